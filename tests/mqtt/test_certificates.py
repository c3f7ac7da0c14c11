"""Certificates under the strict checks of Python 3.13, which these tests turn on in every version."""

import ssl

import pytest

from tests.mqtt.certificates import MOSQUITTOS_WAY, from_the_manual, run, tls_listener
from tests.mqtt.test_subscriber import subscribed
from tests.support.servers import Mosquitto, free_port
from twin.util.errors import InputError
from twin_adapters.emulator.broker_outlet import BrokerOutlet
from twin_adapters.mqtt.broker import Broker


def strict(port, ca_file):
    broker = Broker.from_url(f"mqtts://localhost:{port}", ca_file=ca_file)
    broker.tls.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    return broker


def test_the_manuals_commands_make_certificates_that_pass(tmp_path):
    run(from_the_manual("-out server.crt"), tmp_path)
    port = free_port()
    with Mosquitto(*tls_listener(port, tmp_path)), subscribed(strict(port, tmp_path / "ca.crt")) as (subscriber, _):
        assert subscriber.publish("b/1", "a decision").result(30) is None


def test_a_ca_without_key_usage_is_refused_with_a_remedy_that_works(tmp_path):
    run(MOSQUITTOS_WAY, tmp_path)
    port = free_port()
    advice = r"does not include key usage.*Python 3\.13.*keyUsage=critical,keyCertSign.*docs/operations\.md"
    with Mosquitto(*tls_listener(port, tmp_path)):
        broker = strict(port, tmp_path / "ca.crt")
        with pytest.raises(InputError, match=advice), subscribed(broker):
            pass
        with pytest.raises(InputError, match=advice), BrokerOutlet(broker, "dc1", patience=30) as emulator:
            emulator.wait_until_connected()
        run(from_the_manual("-out ca-strict.crt"), tmp_path)
        with subscribed(strict(port, tmp_path / "ca-strict.crt")) as (subscriber, _):
            assert subscriber.subscribed

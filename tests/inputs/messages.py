"""A small site and its messages, for the decoder's tests."""

import json

from twin.config.site import Site
from twin.util.instants import parse_instant
from twin_adapters.decoding.decoder import Accepted, Decoder
from twin_adapters.mqtt.message import MqttMessage

TIME = "2026-01-05T06:00:00Z"
NOW = parse_instant(TIME)
TOPIC = "warehouse/dc1/z/order"
ZONE = {"kind": "pool", "stations": ["a", "b"]}


def site(**keys):
    return Site.model_validate({"name": "dc1", "zones": {"z": ZONE}} | keys)


def event(**fields):
    return {"id": "e1", "time": TIME, "type": "order.created", "order": "o1"} | fields


def decode(payload, topic=TOPIC, decoder=None, received=NOW):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return (decoder or Decoder(site())).decode(MqttMessage(topic, data), received)


def accepted(*arguments, **options):
    """The one event that a message gives."""
    (outcome,) = decode(*arguments, **options)
    assert isinstance(outcome, Accepted), outcome
    return outcome.event


def reason(*arguments, **options):
    (outcome,) = decode(*arguments, **options)
    return outcome.reason


def verdicts(outcomes):
    return [isinstance(outcome, Accepted) for outcome in outcomes]

"""The subscriber's pauses, against a model of a broker with a window of unacknowledged messages."""

import pytest

from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.mqtt.read_pauses import ReadPauses

READ_SECONDS = 0.001


def reads(published, window, is_busy, size=150, seconds=4.0):
    """The time and the count of each read. Its messages are acknowledged at the next one, as a pause delays that."""
    pauses, found = ReadPauses(0.0), []
    now, taken, unacknowledged = 0.0, 0, 0
    while now < seconds:
        count = unacknowledged = min(int(published(now)) - taken, window - unacknowledged)
        taken += count
        if count:
            found.append((now, count))
            now += pauses.after([MqttMessage("t", b"x" * size)] * count, now, is_busy)
        now += READ_SECONDS
    return found


def steady(now):
    return 400 + 2_000 * now


def test_a_busy_twin_reads_less_often_and_takes_as_much():
    calm, busy = reads(steady, 1_000, False), reads(steady, 1_000, True)
    assert len(busy) < len(calm) / 4
    assert sum(count for _, count in busy) == pytest.approx(steady(4), rel=0.02)


@pytest.mark.parametrize("window", [10, 20, 32, 64])
def test_a_brokers_small_window_brings_no_longer_pauses(window):
    assert reads(steady, window, True) == reads(steady, window, False)


@pytest.mark.parametrize("window", [100, 200, 1_000])
def test_pauses_do_not_hold_a_burst_back(window):
    def burst(now):
        return steady(now) + 20_000 * max(now - 1, 0)

    assert sum(count for _, count in reads(burst, window, True)) > 0.97 * burst(4)


def test_large_messages_are_not_gathered():
    assert reads(steady, 1_000, True, size=15_000) == reads(steady, 1_000, False, size=15_000)

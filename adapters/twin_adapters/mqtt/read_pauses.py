"""How long the subscriber waits between two reads, since waking for each message costs several times its decoding."""

from collections.abc import Sequence

from twin_adapters.mqtt.message import MqttMessage

_FEW_MESSAGES, _FEW_BYTES, _SHORT_SECONDS = 16, 8_000, 0.005
_MANY_MESSAGES, _MANY_BYTES, _LONG_SECONDS = 100, 50_000, 0.04
_WINDOW_SHARE = 0.25
_RATE_SECONDS = 0.25


class ReadPauses:
    """The pauses of one connection.

    They are longer while events queue, which saves the twin the time of many small commits. A broker stops sending
    once its window of unacknowledged messages is full, so a pause gathers at most a quarter of the largest read.
    """

    def __init__(self, now: float) -> None:
        self._largest_read = 0
        self._since = now
        self._count = 0
        self._rate = 0.0

    def after(self, messages: Sequence[MqttMessage], now: float, is_busy: bool) -> float:
        """The seconds to wait after a read that gave these messages."""
        count = len(messages)
        self._largest_read = max(self._largest_read, count)
        self._count += count
        if now - self._since >= _RATE_SECONDS:
            self._rate = self._count / (now - self._since)
            self._since = now
            self._count = 0
        if not 0 < count < 2 * _MANY_MESSAGES:
            return 0.0
        size = sum([len(it.payload) for it in messages])
        usual = _SHORT_SECONDS if count < _FEW_MESSAGES and size < _FEW_BYTES else 0.0
        wanted = min(_MANY_MESSAGES, _MANY_BYTES * count / max(size, 1), _WINDOW_SHARE * self._largest_read)
        if not is_busy or not self._rate or wanted <= _FEW_MESSAGES or count >= 2 * wanted:
            return usual
        return max(min(wanted / self._rate, _LONG_SECONDS), usual)

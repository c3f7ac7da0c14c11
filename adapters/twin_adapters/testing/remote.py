"""A scenario whose twin is a running daemon, reached through its broker and its API."""

import time
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import astuple
from typing import Self, TypeVar
from urllib.parse import quote

from pydantic import TypeAdapter

from twin.schema.decisions import Decision
from twin.schema.events import Event
from twin.schema.reports import EventCounts, OrderReport, SiteReport, ZoneReport
from twin_adapters.decoding.outcomes import Accepted
from twin_adapters.emulator.broker_outlet import BrokerOutlet
from twin_adapters.emulator.emulation import Emulation, fresh_run_id
from twin_adapters.emulator.history import History
from twin_adapters.emulator.messages import Encode
from twin_adapters.emulator.playback import Playback
from twin_adapters.mqtt.broker import Broker
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.testing.base import AnySite, BaseScenario, as_site

Answer = TypeVar("Answer")

_POLL_SECONDS = 0.1
_FOLLOWING_SPEED = 50.0
# A proxy from the environment would be handed the token, and cannot reach a twin on loopback.
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class RemoteScenario(BaseScenario):
    """Use it in a `with` block. Nothing else may feed the daemon meanwhile, since its counts show when it is done.

    `speed` is emulated seconds per real second: flat out by default, and 50 when the floor is to `follow` decisions,
    which take real time to come. Any wait of more than `patience` real seconds raises TimeoutError.
    """

    def __init__(
        self,
        site: AnySite,
        broker: str,
        api: str,
        seed: int = 0,
        *,
        follow: bool = False,
        speed: float | None = None,
        history: History | None = None,
        encode: Encode | None = None,
        token: str | None = None,
        patience: float = 60.0,
    ) -> None:
        self._api, self._patience = api.rstrip("/"), patience
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._speed = _FOLLOWING_SPEED * follow if speed is None else speed
        site, self._broker = as_site(site), Broker.from_url(broker)
        self.wait_until(self._is_ready, f"{self._api}/readyz to turn green")
        state = self._state()
        if absent := [zone for zone in site.zones if zone not in state.zones]:
            raise ValueError(f"the twin at {self._api} does not run the zone {absent[0]!r}")
        if state.site != site.name:
            raise ValueError(f"the twin at {self._api} runs the site {state.site!r}, not {site.name!r}")
        self._counts_before = state.events
        self._decisions_before = {decision.id for decision in self._all_decisions()}
        # An earlier scenario may have left the twin's clock ahead of the wall's.
        start = round(max(time.time(), *(zone.last_event or 0.0 for zone in state.zones.values())), 3)
        emulation = Emulation(site, seed, start, history=history.orders if history else None, run_id=fresh_run_id())
        super().__init__(emulation, site, encode)
        self._outcomes = 0
        self._newest: dict[str, float] = {}
        self._outlet = BrokerOutlet(
            self._broker, site.name, follow=follow, encode=self._counted_messages, patience=patience
        )

    def __enter__(self) -> Self:
        self._outlet.__enter__()
        try:
            self._outlet.wait_until_connected()
        except BaseException:
            self._outlet.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._outlet.__exit__()

    @property
    def counts(self) -> EventCounts:
        pairs = zip(astuple(self._state().events), astuple(self._counts_before), strict=True)
        return EventCounts(*(now - before for now, before in pairs))

    @property
    def decisions(self) -> list[Decision]:
        return [made for made in reversed(self._all_decisions()) if made.id not in self._decisions_before]

    def report(self, zone: str) -> ZoneReport:
        return self._state().zones[zone]

    def order(self, zone: str, order: str) -> OrderReport | None:
        try:
            return self._get(OrderReport, f"zones/{quote(zone, safe='')}/orders/{quote(order, safe='')}")
        except urllib.error.HTTPError as error:
            if error.code != 404:
                raise
            return None

    def wait_until(self, condition: Callable[[], Answer], what: str = "the condition") -> Answer:
        """Poll until the condition is true. A daemon's steady state and decisions trail its counts by a moment."""
        deadline = time.monotonic() + self._patience
        while not (answer := condition()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited {self._patience:g} s for {what}")
            time.sleep(_POLL_SECONDS)
        return answer

    def _run(self, seconds: float) -> None:
        Playback(self._emulation, self._outlet, on_followed=self.followed.append).play(seconds, self._speed)
        while (taken := sum(astuple(self.counts))) < self._outcomes:
            self.wait_until(
                lambda: sum(astuple(self.counts)) > taken,
                f"the twin to take in more than {taken:,} of the {self._outcomes:,} events sent to {self._broker}",
            )
        self.wait_until(self._has_applied_all, "the twin to apply the last events")

    def _counted_messages(self, event: Event) -> list[tuple[str, bytes]]:
        messages = self._messages(event)
        for topic, payload in messages:
            # A decoder like the daemon's says what to wait for, since a message may hold any number of events.
            for outcome in self._decoder.decode(MqttMessage(topic, payload), time.time()):
                self._outcomes += 1
                if isinstance(outcome, Accepted):
                    self._newest[outcome.zone] = max(outcome.event.time, self._newest.get(outcome.zone, 0.0))
        return messages

    def _has_applied_all(self) -> bool:
        zones = self._state().zones
        return all((zones[zone].last_event or 0.0) > newest - 0.001 for zone, newest in self._newest.items())

    def _is_ready(self) -> bool:
        try:
            return bool(self._read("/readyz"))
        except OSError:
            return False

    def _state(self) -> SiteReport:
        return self._get(SiteReport, "state")

    def _all_decisions(self) -> list[Decision]:
        return self._get(list[Decision], "decisions?limit=1000")

    def _get(self, shape: type[Answer], path: str) -> Answer:
        return TypeAdapter(shape).validate_json(self._read(f"/api/v1/{path}"))

    def _read(self, path: str) -> bytes:
        request = urllib.request.Request(self._api + path, headers=self._headers)
        with _DIRECT.open(request, timeout=self._patience) as response:
            return bytes(response.read())

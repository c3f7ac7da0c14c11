"""From a fleet's messages to events."""

from typing import Any

from pydantic import TypeAdapter, ValidationError

from twin.config.feeds import Fleet
from twin.config.site import Site
from twin.util import limits
from twin.util.instants import InstantReader
from twin.util.stream_clock import StreamClock
from twin_adapters.decoding.memory import FeedMemory, MemoryEntry
from twin_adapters.decoding.outcomes import Outcome, reject
from twin_adapters.decoding.validation import EventValidator, explain
from twin_adapters.vda5050.messages import ConnectionMessage, OrderMessage, StateMessage
from twin_adapters.vda5050.vehicle import UNKNOWN_STOP, Events, Vehicle, VehicleState

SUBJECTS = ("state", "order", "connection")

_KIND = "vehicle"

_STATE = TypeAdapter(VehicleState)


class FleetReader:
    """Keeps a `Vehicle` for each of a fleet's topics, and has its state stored whenever that changes."""

    def __init__(
        self, fleet: Fleet, site: Site, validator: EventValidator, clock: StreamClock, memory: FeedMemory
    ) -> None:
        self.topic = fleet.topic
        self.zone = fleet.zone or next(iter(site.zones))
        self.restarted = False
        self._fleet = fleet
        self._stations = {station: station for station in site.zones[self.zone].all_stations} | fleet.nodes
        self._validator = validator
        self._instants = InstantReader(site.timezone, clock)
        self._memory = memory
        self._vehicles: dict[str, Vehicle] = {}
        self._stored: dict[str, bytes] = {}

    def recall(self, entry: MemoryEntry) -> None:
        name = entry.name.removeprefix(f"{self.topic} ")
        if (entry.zone, entry.kind) == (self.zone, _KIND) and name != entry.name:
            self._add(name, _STATE.validate_json(entry.value or ""))

    def read(self, levels: list[str], message: Any, received: float | None, again: bool) -> list[Outcome]:
        """`again` says that the broker may have delivered the message before."""
        name = "/".join(levels[-3:-1])
        vehicle = self._vehicle(name)
        try:
            events = list(self._events(vehicle, levels[-1], message, received, again))
        except ValidationError as error:
            return [reject(self.zone, f"VDA 5050 {levels[-1]}: {explain(error)}", message)]
        if self._memory.is_stored:
            self._store(name, vehicle.state)
        return [self._validator.validate(fields, self.zone, self._instants) for fields in events]

    def _events(self, vehicle: Vehicle, subject: str, message: Any, received: float | None, again: bool) -> Events:
        if subject == "state":
            state = StateMessage.model_validate(message, context=self._instants)
            if not (again and state.timestamp < vehicle.state.last_snapshot):
                yield from vehicle.on_state(state)
        elif subject == "order":
            order = OrderMessage.model_validate(message, context=self._instants)
            if not (again and order.timestamp < vehicle.state.last_order):
                yield from vehicle.on_order(order)
        else:
            connection = ConnectionMessage.model_validate(message, context=self._instants)
            yield from vehicle.on_connection(connection, received)

    def _vehicle(self, name: str) -> Vehicle:
        vehicle = self._vehicles.pop(name, None)
        if vehicle is None:
            # After a restart, a vehicle of which nothing is stored may have been stopped without our knowing.
            return self._add(name, VehicleState(stop=UNKNOWN_STOP if self.restarted else None))
        self._vehicles[name] = vehicle
        return vehicle

    def _add(self, name: str, state: VehicleState) -> Vehicle:
        """At the limit, the vehicle that has been silent the longest is forgotten."""
        if len(self._vehicles) >= limits.ROBOTS:
            silent = next(iter(self._vehicles))
            del self._vehicles[silent]
            self._stored.pop(silent, None)
            self._memory.keep(self.zone, _KIND, f"{self.topic} {silent}", None)
        vehicle = self._vehicles[name] = Vehicle(name, self._fleet, self._stations, self._is_open, state)
        return vehicle

    def _is_open(self, order: str) -> bool:
        return any(order in job.open_orders for it in self._vehicles.values() for job in it.state.jobs.values())

    def _store(self, name: str, state: VehicleState) -> None:
        """Most snapshots change nothing but the time, which is not worth a commit."""
        try:
            essence = _STATE.dump_json(state, exclude={"last_snapshot"})
        except ValueError:  # An id that is not Unicode. Its events are rejected too.
            return
        if self._stored.get(name) != essence and name.isprintable():
            self._stored[name] = essence
            self._memory.keep(self.zone, _KIND, f"{self.topic} {name}", _STATE.dump_json(state).decode())

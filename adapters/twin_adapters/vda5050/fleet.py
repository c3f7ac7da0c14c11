"""From a fleet's messages to events."""

from typing import Any

from pydantic import ValidationError

from twin.config.feeds import Fleet
from twin.config.site import Site
from twin.util import limits
from twin.util.instants import InstantReader
from twin.util.stream_clock import StreamClock
from twin_adapters.decoding.outcomes import Outcome, reject
from twin_adapters.decoding.validation import EventValidator, explain
from twin_adapters.vda5050.messages import ConnectionMessage, OrderMessage, StateMessage
from twin_adapters.vda5050.vehicle import Events, Vehicle

SUBJECTS = ("state", "order", "connection")


class FleetReader:
    def __init__(self, fleet: Fleet, site: Site, validator: EventValidator, clock: StreamClock) -> None:
        self.topic = fleet.topic
        self.zone = fleet.zone or next(iter(site.zones))
        self.restarted = False
        self._fleet = fleet
        self._stations = {station: station for station in site.zones[self.zone].all_stations} | fleet.nodes
        self._validator = validator
        self._instants = InstantReader(site.timezone, clock)
        self._vehicles: dict[str, Vehicle] = {}

    def read(self, levels: list[str], message: Any, received: float | None) -> list[Outcome]:
        try:
            events = self._events(levels, message, received)
        except ValidationError as error:
            return [reject(self.zone, f"VDA 5050 {levels[-1]}: {explain(error)}", message)]
        return [self._validator.validate(fields, self.zone, self._instants) for fields in events]

    def _events(self, levels: list[str], message: Any, received: float | None) -> Events:
        vehicle = self._vehicle("/".join(levels[-3:-1]))
        if levels[-1] == "state":
            return vehicle.on_state(StateMessage.model_validate(message, context=self._instants))
        if levels[-1] == "order":
            return vehicle.on_order(OrderMessage.model_validate(message, context=self._instants))
        return vehicle.on_connection(ConnectionMessage.model_validate(message, context=self._instants), received)

    def _vehicle(self, name: str) -> Vehicle:
        """At the limit, the vehicle that has been silent the longest is forgotten."""
        vehicle = self._vehicles.pop(name, None) or Vehicle(name, self._fleet, self._stations, self.restarted)
        if len(self._vehicles) >= limits.ROBOTS:
            del self._vehicles[next(iter(self._vehicles))]
        self._vehicles[name] = vehicle
        return vehicle

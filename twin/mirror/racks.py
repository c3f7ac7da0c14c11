"""Mirrors racks: where they are, and what they hold."""

from twin.mirror.floor import Floor
from twin.mirror.observations import Observe, RackChanged
from twin.mirror.records import Pick, Rack
from twin.schema.events import PickFinished, RackStocked, RobotArrived, RobotDeparted
from twin.util import limits
from twin.util.stations import NOWHERE


def stock_rack(floor: Floor, event: RackStocked, observe: Observe) -> None:
    rack = floor.racks.get(event.rack)
    if rack is None and len(floor.racks) >= limits.RACKS:
        floor.repaired("rack_overflow")
        return
    if rack is None:
        floor.racks[event.rack] = Rack(dict(event.stock), event.time, event.position)
    elif event.time >= rack.stocked:
        floor.racks[event.rack] = Rack(dict(event.stock), event.time, event.position or rack.position, rack.station)
    observe(RackChanged(event.rack))


def follow_rack(floor: Floor, event: RobotArrived | RobotDeparted | PickFinished, observe: Observe) -> None:
    """Move a rack with its robot, or take a finished pick out of its stock."""
    robot = floor.robots[event.robot]
    name = event.rack or robot.rack or ""
    rack = floor.racks.get(name)
    if rack is None:
        return
    if not isinstance(event, PickFinished):
        rack.station = robot.station if robot.present else NOWHERE
        return
    order = floor.orders.get(event.order)
    line = order.done[-1] if order and order.done else Pick(event.order, None, None)
    sku = event.sku or line.sku
    qty = line.qty if event.qty is None else event.qty
    if sku in rack.stock and event.time >= rack.stocked:
        rack.stock[sku] = max(rack.stock[sku] - (1.0 if qty is None else qty), 0.0)
        if not rack.stock[sku]:
            observe(RackChanged(name))

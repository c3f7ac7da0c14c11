"""A rack floor, with the refill that its section of the site file declares. It is by batch if that says nothing."""

from twin.config.kinds.rack_floor import RackFloorConfig
from twin_adapters.emulator.context import RunContext
from twin_adapters.emulator.routing import OrderRouter
from twin_adapters.emulator.zones.rack_batches import EmulatedBatchFloor
from twin_adapters.emulator.zones.rack_slots import EmulatedSlotFloor
from twin_adapters.emulator.zones.rack_zone import EmulatedRackFloor


def rack_floor(name: str, config: RackFloorConfig, context: RunContext, router: OrderRouter) -> EmulatedRackFloor:
    return (EmulatedSlotFloor if config.refill == "slot" else EmulatedBatchFloor)(name, config, context, router)


ZONE = rack_floor

"""Emulated floors with shifts, dues and carts, and twins that watch them."""

from tests.emulator.sites import instant
from twin.config.site import Site
from twin.engine.site import SiteTwin
from twin.util.local_time import DAY
from twin_adapters.emulator.emulation import Emulation

MONDAY = instant("2026-01-05T00:00+01:00")
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
EARLY = {"days": WEEKDAYS, "start": "06:00", "end": "14:00", "breaks": ["09:00-09:30"], "servers": 3}
LATE = {"days": WEEKDAYS, "start": "14:00", "end": "20:00", "servers": 2}
SLOW_PICKS = {"pick_time": {"mean": 300, "scv": 0.2}}
TWO_SHIFTS = SLOW_PICKS | {"shifts": [EARLY, LATE], "arrival_rate": 0.003}
URGENT = [{"share": 0.3, "due_seconds": 900}, {"share": 0.7, "due_seconds": 14_400}]
BUSY_POOL = {"servers": 2, "arrival_rate": 0.03, "pick_time": {"mean": 60, "scv": 0.5}}
CARTS = {
    "servers": 2,
    "orders_per_trip": 4,
    "order_rate": 0.019,
    "order_sizes": [0.5, 0.3, 0.2],
    "trip_time": {"mean": 200, "scv": 0.1},
    "pick_time": {"mean": 25, "scv": 0.3},
}


def pool_site(zone=None, **site):
    """A site whose one zone, "z", is a pool of one station unless `zone` says otherwise."""
    section = {"kind": "pool", "stations": ["main"]} | (zone or {})
    return Site.model_validate({"name": "dc1", "timezone": "Europe/Amsterdam", "zones": {"z": section}, **site})


def played(zone, days, seed=1, start=MONDAY, **site):
    return list(Emulation(pool_site(zone, **site), seed, start).run(days * DAY))


def watched(events, zone=None, forecasting=False, **site):
    """The twin of a site that declares only `zone`."""
    twin = SiteTwin(pool_site(zone, **site), forecasting=forecasting)
    return fed(twin, events)


def fed(twin, events):
    for each in events:
        twin.submit("z", each)
    twin.flush()
    return twin


def order_times(events):
    created = {it.order: it.time for it in events if it.type == "order.created"}
    return {it.order: it.time - created[it.order] for it in events if it.type == "order.completed"}

"""Zone twins fed straight from the emulator, or from events made by hand."""

from itertools import count

from tests.emulator.sites import site_of
from tests.emulator.watching import unplanned_site
from twin.config.site import Settings
from twin.engine.analysis import analyse
from twin.engine.zone import ZoneTwin
from twin.schema.event_models import event_from
from twin_adapters.emulator.emulation import Emulation

START = 1_767_592_800.0
_ids = count()


def event(kind, seconds, **fields):
    return event_from({"type": kind, "id": f"e{next(_ids)}", "time": START + seconds, **fields})


def new_twin(zone, forecasts=True, settings=None, **changes):
    """It knows the zone's structure and none of its figures."""
    twin = ZoneTwin("z", unplanned_site(zone, **changes).zones["z"], settings or Settings())
    twin.forecasting = forecasts
    return twin


def emulation(zone, seed=1, **changes):
    return Emulation(site_of(zone, **changes), seed, START)


def feed(twin, events):
    for each in events:
        twin.submit(each)
    twin.flush()
    return twin


def full_report(twin):
    return twin.report(analyse(twin.snapshot()))

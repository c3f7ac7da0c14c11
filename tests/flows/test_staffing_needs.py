"""The people needed on a morning that begins with a night's backlog, held against the emulator."""

from copy import deepcopy

import pytest

from benchmarks.buildings import HOUR, late_orders, play
from benchmarks.large_building import EVENING, OPENING, SITE
from benchmarks.what_if import staffed_as_needed
from twin.config.site import Site
from twin.engine.site import SiteTwin
from twin.forecasting import staffing_needs
from twin_adapters.emulator.emulation import Emulation


def morning(packers, seed):
    """A tenth of the large building, at 08:48: its emulator, and its twin."""
    site = deepcopy(SITE)
    for name, servers in {"pick": 17, "check": 6, "pack": packers}.items():
        site["zones"][name]["servers"] = servers
    site["zones"]["pick"]["order_rate"] = 0.11
    site = Site.model_validate(site)
    floor, twin = Emulation(site, seed, EVENING), SiteTwin(site, forecasting=False)
    for event in floor.run(OPENING + 0.8 * HOUR - EVENING):
        twin.submit(event.zone, event)
    twin.flush()
    return floor, twin


@pytest.mark.parametrize("seed", range(3))
def test_the_bottleneck_gets_people_though_orders_queue_longer_before_it(seed):
    floor, twin = morning(packers=18, seed=seed)
    outlook = twin.outlook()
    assert outlook.cutoffs[1].on_time_probability == 0
    floor.change(*staffed_as_needed(outlook, None))
    play(floor, 12 * HOUR)
    assert late_orders(floor, due=outlook.cutoffs[1].due) == 0


def test_trying_a_plan_on_the_heaviest_runs_alone_gives_about_the_same_people(monkeypatch):
    def person_hours():
        return sum(zone.servers_needed for hour in twin.outlook().hours for zone in hour.zones.values())

    _, twin = morning(packers=18, seed=0)
    on_all = person_hours()
    monkeypatch.setattr(staffing_needs, "_STEPS_OF_A_HUGE_RUN", 0)
    assert person_hours() == pytest.approx(on_all, rel=0.03)

"""What the README promises of the demo: a truck comes into danger, the twin names a move, and the truck is made."""

import pytest

from tests.support.trucks import CUTOFF, OPENING, SITE, truck_floor
from twin.util.instants import parse_instant
from twin_adapters.emulator.demo import SPEED, demo_site, opening_time
from twin_adapters.testing import Scenario


def late_orders(floor):
    return sum(it.due == CUTOFF and it.late for it in floor.truth("dock").journeys.values())


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_truck_is_made_only_with_the_twins_move(seed):
    unadvised = truck_floor(seed)
    list(unadvised.run(3_600))
    assert late_orders(unadvised) > 10

    advised = Scenario(SITE, seed, follow=True, forecasts=False, review_seconds=60, start=OPENING)
    advised.run(CUTOFF - OPENING)
    assert advised.followed[0].kind == "move-staff"
    assert all(it.completed for it in advised.truth("dock").journeys.values() if it.due == CUTOFF)
    assert (CUTOFF - OPENING) / SPEED < 120


@pytest.mark.parametrize(
    ("now", "opening"),
    [("2026-07-01T16:00+02:00", "2026-07-01T16:00+02:00"), ("2026-03-29T15:59+02:00", "2026-03-28T16:00+01:00")],
)
def test_the_demo_opens_at_the_latest_four_oclock(now, opening):
    assert opening_time(demo_site(), parse_instant(now)) == parse_instant(opening)

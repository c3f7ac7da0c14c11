"""What the twin learns of a rack floor's rules and figures, from the emulator and from another simulator's log."""

import gzip
import json
import tomllib

import numpy as np
import pytest

from tests.live.twins import emulation, feed
from tests.racks.twins import FLOOR, first_rollouts, pinball, twin_of
from tests.support.shared import shared
from twin.config.site import Site
from twin.engine.zone import ZoneTwin
from twin.schema.event_models import event_from
from twin.zones.kinds import solve
from twin.zones.rack_floor.trips import left_censored_moments

HOUR = 3600


def watched(seconds, told=None, **changes):
    floor = emulation("rack-floor", **FLOOR | changes)
    return feed(twin_of(**told or {}), floor.run(seconds)), floor.truth("z")


@pytest.mark.parametrize(
    "rules",
    [
        {"refill": "batch", "robots": 6},
        {"refill": "slot", "robots": 6, "fill": "emptiest", "fetch": "oldest"},
        {"refill": "slot", "robots": 6, "fill": "any", "fetch": "oldest"},
        {"refill": "slot", "robots": 6, "fill": "fullest", "fetch": "completing", "robots_per_station": 2},
    ],
)
def test_the_rules_are_learned(rules):
    twin, _ = watched(HOUR, **rules)
    assert twin.model.learned() == rules
    assert twin.model.notes() == []


@pytest.mark.parametrize(("declared", "real"), [("batch", "slot"), ("slot", "batch")])
def test_events_outweigh_a_wrong_refill_and_a_note_says_so(declared, real):
    twin, _ = watched(HOUR / 2, {"refill": declared, "robots": 6}, refill=real)
    assert twin.figures().refill == twin.model.learned()["refill"] == real
    assert "robots" not in twin.model.learned()
    assert sum("refill" in note for note in twin.report().notes) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"order_rate": 0.03},
        {"order_rate": 0.1, "swap_time": 3},
        {"robots": 9, "fill": "fullest", "fetch": "completing", "robots_per_station": 3},
        {"order_rate": None, "backlog": 60},
    ],
)
def test_the_measured_steady_state_gives_the_floors_order_time(changes):
    twin, truth = watched(2 * HOUR, refill="slot", **changes)
    assert solve(twin.figures()).order_seconds == pytest.approx(truth.order_time.mean, rel=0.15)


def test_measured_figures_foresee_a_floor_with_fewer_robots():
    twin, _ = watched(2 * HOUR, refill="slot", robots=9)
    fewer = emulation("rack-floor", **FLOOR | {"refill": "slot", "robots": 5})
    list(fewer.run(3 * HOUR))
    before, after = (solve(twin.figures().changed(robots=count)).order_seconds for count in (9, 5))
    assert after > 1.2 * before
    assert after == pytest.approx(fewer.truth("z").order_time.mean, rel=0.2)


def test_times_that_a_queue_hides_are_recovered():
    random = np.random.default_rng(0)
    fetch, queue = random.gamma(9, 60 / 9, 4_000), random.uniform(0, 150, 4_000)
    mean, variance = left_censored_moments(np.maximum(fetch, queue), fetch > queue)
    assert (mean, variance**0.5) == pytest.approx((60, 20), rel=0.05)


@pytest.fixture(scope="module")
def rawsim():
    site = Site.model_validate(tomllib.loads(shared("data/foreign/rawsim.site.toml").read_text()))
    with gzip.open(shared("data/foreign/rawsim.jsonl.gz")) as lines:
        rows = [json.loads(line) for line in lines]
    events = [event_from(row | {"id": str(row["id"])}) for row in rows]
    return ZoneTwin("racks", site.zones["racks"], site.settings), events


def test_another_simulators_floor_is_learned_solved_and_forecast(rawsim):
    twin, events = rawsim
    twin.forecasting = False
    feed(twin, events[:33_000])
    quantiles, seconds, lines = first_rollouts(twin, events[33_000:])
    assert twin.model.learned().items() >= {"refill": "slot", "robots": 32, "fill": "fullest"}.items()
    assert twin.state.floor.repairs == {}
    assert solve(twin.figures()).order_seconds == pytest.approx(179.3, rel=0.1)
    # The best that hindsight can do with the number of lines alone.
    by_lines = np.array([np.quantile(seconds[lines == count], [0.1, 0.5, 0.9]) for count in lines])
    assert pinball(quantiles, seconds) < 0.97 * pinball(by_lines, seconds)

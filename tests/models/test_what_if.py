"""A what-if or a sweep gives what the site file would give, had it been written so."""

import pytest

from tests.emulator.sites import ALL_ZONES, site_of
from tests.models.zones import gamma, zone
from twin.studies.sweep import figures_of, sweep
from twin.studies.what_if import WhatIf, WhatIfError, changed, what_if
from twin.zones.kinds import solve


def config_of(name, **changes):
    return site_of(name, **changes).zones["z"]


@pytest.mark.parametrize(
    ("name", "question", "written"),
    [
        ("sorter", {"demand_factor": 2, "stations": "a"}, {"arrival_rate": [0.06, 0.05, 0.1]}),
        ("sorter", {"order_rate": 0.09}, {"arrival_rate": [0.015, 0.025, 0.05]}),
        ("sorter", {"pick_time": 2, "pick_time_factor": 2}, {"pick_time": 4}),
        ("sorter", {"switch_time": [1, 2], "stations": ["c", "a"]}, {"switch_time": [2, 4, 1]}),
        ("sorter", {"discipline": "limited", "limit": 5}, {"discipline": "limited", "limit": 5}),
        ("milkrun", {"slots": {"z": "a"}}, {"slots": {"x": "a", "y": "b", "z": "a"}}),
        (
            "milkrun",
            {"demand_factor": 0, "stations": "c"},
            {"order_rate": 0.05, "baskets": [{"share": 1, "skus": ["x"]}]},
        ),
        ("priority-sorter", {"pick_time_factor": 0.5}, {"pick_time": gamma(1.5, 0.5), "priority_pick_time": 1}),
        ("priority-sorter", {"demand_factor": 2, "stations": "vip"}, {"priority_arrival_rate": 0.1}),
        ("workstation", {"tote_rate": 0.4, "line_capacity": 3}, {"tote_rate": 0.4, "line_capacity": 3}),
        ("pool", {"servers": 3, "stations": "c"}, {"servers": [2, 1, 3]}),
        ("rack-floor", {"batch_capacity": 8}, {"batch_capacity": 8}),
    ],
)
def test_a_question_is_answered_as_the_changed_site_file(name, question, written):
    result = what_if(config_of(name), WhatIf(**question))
    assert result.before == solve(config_of(name))
    assert result.after.order_seconds == pytest.approx(solve(config_of(name, **written)).order_seconds)
    assert result.after.order_seconds != pytest.approx(result.before.order_seconds)


@pytest.mark.parametrize(
    ("name", "question", "field", "problem"),
    [
        ("sorter", {}, "body", "names no change"),
        ("sorter", {"servers": 2}, "servers", "a sorter zone has no such figure"),
        ("sorter", {"stations": "A", "demand_factor": 2}, "stations", "did you mean 'a'"),
        ("sorter", {"pick_time": [1, 2]}, "pick_time", "has 2 values for 3 stations"),
        ("sorter", {"discipline": "limited"}, "limit", "needs the most picks"),
        ("sorter", {"limit": 2}, "limit", "has no effect"),
        ("sorter", {"discipline": "gated", "stations": "a"}, "stations", "is the whole zone's"),
        ("milkrun", {"slots": {"q": "a"}}, "slots", "has no slot"),
        ("milkrun", {"slots": {"x": "q"}}, "slots", "not in `stations`"),
        ("basket-sorter", {"arrival_rate": 0.1}, "arrival_rate", "several lines"),
        ("workstation", {"demand_factor": 2, "stations": "a"}, "stations", "whole zone only"),
        ("pool", {"switch_time_factor": 2}, "switch_time_factor", "has no `switch_time`"),
    ],
)
def test_a_question_that_does_not_fit_names_its_fault(name, question, field, problem):
    with pytest.raises(WhatIfError, match=problem) as refusal:
        changed(config_of(name), WhatIf(**question))
    assert refusal.value.field == field


@pytest.mark.parametrize("name", ALL_ZONES)
def test_a_zone_turns_unstable_at_a_load_of_one(name):
    low, high, over = sweep(config_of(name), "load", [0.3, 0.95, 1.05]).states
    assert (low.stable, high.stable, over.stable) == (True, True, False)
    assert low.wait_seconds < high.wait_seconds
    assert over.backlog_growth_per_second > 0


@pytest.mark.parametrize("name", ALL_ZONES)
def test_every_planned_figure_can_be_swept_and_its_planned_value_changes_nothing(name):
    config = config_of(name)
    planned = solve(config).order_seconds
    for figure, number in figures_of(config).items():
        if getattr(config, figure.partition(".")[0], True) is not None:
            found = sweep(config, figure, [number(1)])
            if found.planned is not None:
                (state,) = sweep(config, figure, [number(found.planned)]).states
                assert state.order_seconds == pytest.approx(planned), figure


AISLES = {"count": 2, "positions": 2, "across": 1, "along": 2, "next_aisle": 5, "depot": 30}


def test_aisles_make_an_s_shaped_route():
    config = zone("milkrun", 8, aisles=AISLES)
    assert config.aisles.stations() == (
        "a1-p1-L", "a1-p1-R", "a1-p2-R", "a1-p2-L", "a2-p2-L", "a2-p2-R", "a2-p1-R", "a2-p1-L",
    )  # fmt: skip
    assert [time.mean for time in config.switch_time] == [1, 2, 1, 5, 1, 2, 1, 30]


def test_a_sweep_of_the_aisles_lays_the_route_out_again():
    config = zone("milkrun", 8, aisles=AISLES, pick_time=1, order_rate=0.5, baskets=[{"share": 1, "stations": ["s3"]}])
    assert [it.cycle_seconds for it in sweep(config, "aisles.along", [2, 7]).states] == pytest.approx([86, 106])


@pytest.mark.parametrize(
    ("stations", "more", "problem"), [(7, {}, "7 names for the 8"), (8, {"switch_time": 1}, "not both")]
)
def test_aisles_that_contradict_their_zone_are_refused(stations, more, problem):
    with pytest.raises(ValueError, match=problem):
        zone("milkrun", stations, aisles=AISLES, **more)

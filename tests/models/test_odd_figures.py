"""Live estimates can be anything that a site file can say, and every such zone must get a sound answer."""

import math
from dataclasses import asdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.test_right_answers import flattened
from tests.models.zones import gamma, zone
from twin.zones.kinds import solve

pytestmark = pytest.mark.filterwarnings("error")


def figure(usual, most, least=0.0):
    return st.one_of(
        st.floats(usual / 10, usual), st.sampled_from([least, 5e-324, 1e-19, 1e-9, most]), st.floats(least, most)
    )


RATE = figure(0.05, 1e6)
TIME = st.builds(gamma, figure(5, 1e9), figure(2, 1e6))


def shares(count):
    weights = st.lists(figure(1, 1), min_size=count, max_size=count).filter(lambda drawn: sum(drawn) > 1e-6)
    return weights.map(lambda drawn: [weight / sum(drawn) for weight in drawn])


@st.composite
def zones(draw, kind, discipline):
    count = draw(st.integers(1, 4))

    def each(values):
        return draw(values | st.lists(values, min_size=count, max_size=count))

    figures = {"pick_time": each(TIME)} | ({"discipline": discipline} if discipline else {})
    if kind != "pool":
        figures["switch_time"] = each(TIME)
    if kind == "milkrun" or (kind == "sorter" and draw(st.booleans())):
        picks = st.lists(st.integers(0, count - 1).map("s{}".format), min_size=1, max_size=6)
        baskets = [{"share": share, "stations": draw(picks)} for share in draw(shares(draw(st.integers(1, 3))))]
        figures |= {"order_rate": draw(RATE), "baskets": baskets}
    elif kind != "workstation":
        figures["arrival_rate"] = each(RATE)
    extras = {
        "limited": {"limit": st.sampled_from([1, 2, 10_000])},
        "pool": {"servers": st.sampled_from([1, 2, 7, 2_000])},
        "priority-sorter": {
            "priority_station": st.just("vip"),
            "priority_arrival_rate": RATE,
            "priority_pick_time": TIME,
        },
        "workstation": {
            "line_capacity": st.sampled_from([1, 2, 5, 1_000]),
            "order_rate": st.none() | RATE,
            "tote_rate": figure(0.5, 1e6, 5e-324),
            "order_sizes": st.integers(1, 6).flatmap(shares) | st.sampled_from([70, 5_000]).map(only_size),
            "routing": st.none() | shares(count),
        },
    }.get(discipline or kind, {})
    return zone(kind, count, **figures, **draw(st.fixed_dictionaries(extras)))


def only_size(lines):
    return [0.0] * (lines - 1) + [1.0]


def assert_sound(config):
    state = solve(config)
    numbers = {place: value for place, value in flattened(asdict(state)) if isinstance(value, float)}
    assert {place: value for place, value in numbers.items() if not 0 <= value < math.inf} == {}
    assert {type(value) for value in numbers.values()} == {float}
    assert type(state.stable) is bool
    assert tuple(state.stations) == config.all_stations
    assert (state.backlog_growth_per_second is None) == state.stable
    if state.stable and (state.flow_seconds is None or config.order_rate is not None):
        assert None not in [state.wait_seconds, *(station.wait_seconds for station in state.stations.values())]
    if state.flow_seconds is not None:
        assert state.flow_lower_seconds <= state.flow_seconds <= state.flow_upper_seconds
    return state


ROUTES = [(kind, rule) for kind in ("sorter", "milkrun") for rule in ("gated", "exhaustive", "globally-gated")]


@pytest.mark.parametrize(("kind", "discipline"), [*ROUTES, ("pool", None)])
@settings(max_examples=40)
@given(data=st.data())
def test_a_formula_answers_any_valid_figures(kind, discipline, data):
    assert_sound(data.draw(zones(kind, discipline)))


@pytest.mark.parametrize(("kind", "discipline"), [*ROUTES, ("sorter", "limited")])
@settings(max_examples=20)
@given(data=st.data())
def test_a_fleet_answers_any_valid_figures(kind, discipline, data):
    fleet = {"robots": data.draw(st.sampled_from([2, 3, 2_000]))}
    if kind == "milkrun":
        fleet["orders_per_trip"] = data.draw(st.sampled_from([None, 1, 8, 10_000]))
    assert_sound(data.draw(zones(kind, discipline)).changed(**fleet))


@pytest.mark.parametrize(
    ("kind", "discipline"), [("sorter", "limited"), ("priority-sorter", None), ("workstation", None)]
)
@settings(max_examples=25)
@given(data=st.data())
def test_a_simulation_answers_any_valid_figures(kind, discipline, data):
    assert_sound(data.draw(zones(kind, discipline)))

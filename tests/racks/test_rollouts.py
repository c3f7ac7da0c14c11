"""A rack floor's rollouts, held against the emulator before any calibration."""

import numpy as np
import pytest

from tests.live.twins import emulation, feed
from tests.racks.twins import FLOOR, coverage, first_rollouts, pinball, twin_of
from twin.config.site import Site
from twin.engine.site import ReviewSchedule, SiteTwin
from twin.forecasting.deciles import deciles

HOUR = 3600
BACKLOG = {"order_rate": None, "backlog": 40}


def rolled_out(told, key=lambda event: 0, **changes):
    floor = emulation("rack-floor", **FLOOR | changes)
    twin = feed(twin_of(**told), floor.run(HOUR / 2))
    return first_rollouts(twin, floor.run(HOUR), key, every=7 if "backlog" in changes else 1)


@pytest.mark.parametrize("changes", [{"order_rate": 0.04}, {"order_rate": 0.12}, BACKLOG])
def test_slot_refill_is_forecast_without_bias(changes):
    quantiles, seconds, _ = rolled_out({"refill": "slot"}, refill="slot", **changes)
    assert np.median(quantiles[:, 1] / seconds) == pytest.approx(1, abs=0.12)
    assert 0.6 < coverage(quantiles, seconds) < 0.92


@pytest.mark.parametrize("refill", ["batch", "slot"])
@pytest.mark.parametrize("serve", ["priority", "due"])
def test_a_declared_order_of_service_is_honoured(refill, serve):
    mix = [{"share": 0.4, "priority": 1, "due_seconds": 300}, {"share": 0.6, "due_seconds": 600}]
    floor = BACKLOG | {"refill": refill, "serve": serve, "order_mix": mix}
    quantiles, seconds, urgent = rolled_out({"serve": serve}, lambda event: bool(event.priority), **floor)
    assert seconds[~urgent].mean() > 1.7 * seconds[urgent].mean()
    for chosen in urgent, ~urgent:
        assert quantiles[chosen, 1].mean() == pytest.approx(seconds[chosen].mean(), rel=0.15)


@pytest.mark.parametrize(("refill", "follows"), [("batch", True), ("slot", True), ("slot", False)])
def test_open_orders_are_forecast_by_the_plan_only_if_the_floor_follows_plans(refill, follows):
    floor = emulation("rack-floor", **FLOOR | BACKLOG | {"refill": refill})
    zone = twin_of()
    site = SiteTwin(Site(name="dc1", zones={"z": zone.config}), {"z": zone}, forecasting=False)
    schedule, completed, forecasts = ReviewSchedule(site, 15), {}, []
    for step in range(135):
        for event in list(floor.run(15)):
            decisions = schedule.submit("z", event, event.time)
            for decision in decisions if follows else ():
                floor.follow(decision)
            if event.type == "order.completed":
                completed[event.order] = event.time
        if 45 <= step < 105 and step % 6 == 0:
            now = zone.snapshot()
            waiting = [place for place, order in enumerate(now.orders) if order.released is None]
            quantiles = deciles(now.simulation(step).completions)
            forecasts += [(now.orders[place].id, now.time, quantiles[place]) for place in waiting]
    assert ("The floor follows the twin's plans, and forecasts count on that." in zone.model.notes()) == follows
    quantiles = np.array([each for name, _, each in forecasts if name in completed])
    seconds = np.array([completed[name] - time for name, time, _ in forecasts if name in completed])
    assert np.median(quantiles[:, 1] / seconds) == pytest.approx(1, abs=0.15)
    assert pinball(quantiles, seconds) < 0.9 * pinball(np.quantile(seconds, [0.1, 0.5, 0.9]), seconds)

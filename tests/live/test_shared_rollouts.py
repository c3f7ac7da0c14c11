"""One simulation answers for a new order's journey and for its time in the flow's first zone."""

import json
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from tests.live.twins import START
from twin.config.site import Site
from twin.engine.site import SiteTwin
from twin.forecasting import new_orders
from twin.util.batched_calls import BatchedCalls
from twin_adapters.daemon.flow import RunningFlow
from twin_adapters.emulator.emulation import Emulation


def pool(seconds, **more):
    return {"kind": "pool", "stations": ["main"], "pick_time": {"mean": seconds, "scv": 0.02}, **more}


def flow_of(pack_seconds, **zones):
    zones |= {"pick": pool(30, order_rate=0.02, next="pack"), "pack": pool(pack_seconds, transfer_time=100)}
    return Site.model_validate({"name": "dc1", "zones": zones})


def played(site, hours, sample_every=1):
    twin = SiteTwin(site)
    twin.zones["pick"].forecasts.sample_every = sample_every
    for event in Emulation(site, 1, START).run(hours * 3600):
        twin.submit(event.zone, event)
    twin.flush()
    return twin


@pytest.fixture
def simulated(monkeypatch):
    """The number of zones in each simulation for a new order."""
    zones = []
    simulate = new_orders.simulate_network

    def counted(given, seed):
        zones.append(len(given.capacity.zones))
        return simulate(given, seed)

    monkeypatch.setattr(new_orders, "simulate_network", counted)
    return zones


def test_the_first_zone_needs_no_simulation_of_its_own(simulated):
    twin = played(flow_of(20), 2)
    pick, pack = (twin.zones[name].state.forecaster for name in ("pick", "pack"))
    assert (simulated.count(2), simulated.count(1)) == (pick.orders, pack.orders)
    assert pick.scores.report().mae_seconds < 5
    assert twin.flows["pack"].accuracy.mae_seconds < 10


def test_a_long_queue_downstream_does_not_spoil_the_first_zones_forecasts(simulated):
    twin = played(flow_of(400), 4)
    forecaster = twin.zones["pick"].state.forecaster
    assert simulated.count(2) < forecaster.orders / 2
    stays = twin.zones["pick"].take_closed()[-100:]
    assert sum(abs(forecaster.issued[it.order].model - (it.closed - it.created)) for it in stays) / 100 < 6


def test_journeys_are_the_same_to_the_last_bit_whichever_orders_the_first_zone_forecasts():
    every, few = (played(flow_of(60), 4, sample).flows["pack"].state.forecaster.issued for sample in (1, 7))
    assert every == few


def test_each_of_two_first_zones_keeps_its_own_simulation(simulated):
    twin = played(flow_of(10, bulk=pool(30, order_rate=0.01, next="pack")), 1)
    assert simulated.count(1) == sum(zone.state.forecaster.orders for zone in twin.zones.values())


def in_a_daemon(elsewhere):
    """Takes a flow's events as the daemon does, and returns it."""
    site = flow_of(45)
    flow = RunningFlow(SiteTwin(site), "pack", dict.fromkeys(site.zones, 0))
    emulation = Emulation(site, 1, START)
    for _ in range(12):
        events = list(emulation.run(600))
        commit = {name: [it for it in events if it.zone == name] for name in site.zones}
        flow.take(commit, 0.0, lambda _: True, behind=False, elsewhere=elsewhere)
    return flow


def test_a_daemons_rollouts_on_another_thread_change_nothing():
    with ThreadPoolExecutor(1) as executor:
        flows = in_a_daemon(None), in_a_daemon(BatchedCalls(executor, 1))
    for name in "pick", "pack":
        here, there = (flow.zones[name] for flow in flows)
        assert json.loads(here.twin.checkpoint()) == json.loads(there.twin.checkpoint())
        assert here.take_closed() == there.take_closed() != []
        assert there.failures == 0


def test_a_rollout_that_fails_on_another_thread_costs_only_its_orders_forecasts(monkeypatch):
    simulate, calls = new_orders.simulate_network, count()

    def failing_once(given, seed):
        if len(given.capacity.zones) == 2 and next(calls) == 5:
            raise ArithmeticError
        return simulate(given, seed)

    monkeypatch.setattr(new_orders, "simulate_network", failing_once)
    with ThreadPoolExecutor(1) as executor:
        flow = in_a_daemon(BatchedCalls(executor, 1))
    assert flow.zones["pack"].failures == 2
    for forecaster in flow.twin.state.forecaster, flow.twin.zones["pick"].state.forecaster:
        assert len(forecaster.issued) == forecaster.orders - 1 > 100

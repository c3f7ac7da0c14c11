"""What keeps a long backlog cheap must change no result."""

import json
import random
from itertools import pairwise

import numpy as np
import pytest

from tests.live.twins import START
from twin.config.site import Site
from twin.engine.site import SiteTwin
from twin.engine.zone import ZoneTwin
from twin.forecasting.flow_runs import question_for, run_flow
from twin.forecasting.new_orders import NewOrderForecasts, SimulationStart, StandInConditions
from twin.simulation.network import heaps
from twin.simulation.network.open_work import TaskTable
from twin.util.errors import StaleCheckpointError
from twin_adapters.emulator.emulation import Emulation

POOL = {"kind": "pool", "stations": ["a", "b"], "servers": 4, "serve": "due", "pick_time": {"mean": 20}}
PICK = POOL | {"next": "pack", "order_rate": 1.0, "order_sizes": [0.6, 0.4], "due_seconds": 3000}
SITE = Site.model_validate({"name": "dc1", "zones": {"pick": PICK, "pack": POOL}})


def overloaded(forecasting=False):
    twin = SiteTwin(SITE, forecasting=forecasting)
    emulation = Emulation(SITE, 1, START)

    def run(seconds):
        for event in emulation.run(seconds):
            twin.submit(event.zone, event)

    run(500)
    return twin, run


@pytest.mark.parametrize("ranks", [1, 3, 1000])
def test_a_queue_gives_its_tasks_in_turn(ranks):
    chance = random.Random(ranks)
    tasks = np.zeros(400, heaps.QUEUED).view(np.recarray)
    ends = np.full(heaps.CHAINS, heaps.NONE)
    root, waiting, free = heaps.NONE, [], list(range(len(tasks)))
    for turn in range(len(tasks)):
        new = free.pop()
        tasks[new].rank, tasks[new].ready = chance.randrange(ranks), turn
        waiting.append((tasks[new].rank, turn, new))
        root = heaps.with_task(tasks, root, ends, new)
        while waiting and chance.random() < (0.3 if turn < 200 else 0.65):
            assert root == min(waiting)[2]
            waiting.remove(min(waiting))
            free.append(root)
            root = heaps.without_first(tasks, root, ends)


def test_a_frozen_table_stays_as_it_was():
    chance = random.Random(1)
    table, frozen = TaskTable(), []
    for turn in range(3000):
        rows = chance.choice([0, 1, 2, 3] if turn % 1000 < 500 else [0, 0, 0, 1])
        table.put(f"o{chance.randrange(150)}", [(turn, 0, row, 1, 1.0, 0.0, 0.0, 0.0, 0.0, 1) for row in range(rows)])
        if chance.random() < 0.05:
            frozen.append((table.frozen(), table.tasks.tolist(), table.names()))
        while frozen and chance.random() < (0.03 if turn < 2999 else 1):
            copy, tasks, names = frozen.pop(chance.randrange(len(frozen)))
            assert (copy.read()[0].tolist(), copy.read()[1]) == (tasks, names)


def test_snapshots_that_are_read_late_show_the_floor_as_it_was():
    twin, run = overloaded()
    flow, zone = twin.flows["pack"], twin.zones["pick"]
    expected, completions = flow.snapshot(), zone.snapshot().simulation(1).completions
    of_flow, of_zone = flow.lazy_snapshot(), zone.snapshot()
    run(100)
    assert flow.snapshot().orders != of_flow().orders == expected.orders
    assert of_flow().given.state.tasks.tolist() == expected.given.state.tasks.tolist()
    assert np.array_equal(of_zone.simulation(1).completions, completions)


def test_runs_on_two_cores_are_those_made_one_by_one():
    snapshot = overloaded()[0].flows["pack"].snapshot()
    question = question_for(snapshot, 2, most_runs=8)
    together = run_flow(snapshot, question, every_order=True).rollouts
    assert len(np.unique(together.completions.sum(axis=1))) == 8
    for run in 0, 3, 7:
        alone = run_flow(snapshot, question, every_order=True, only=np.array([run])).rollouts
        assert all(one[0].tolist() == every[run].tolist() for one, every in zip(alone, together, strict=True))


def test_nobody_starts_work_between_two_changes_of_staffing():
    snapshot = overloaded()[0].flows["pack"].snapshot()
    question = question_for(snapshot, 2, most_runs=8)
    edges = snapshot.time + 100 * np.arange(20.0)

    def seconds_left(spans):
        changes = [change for span in spans for change in snapshot.more_servers(0, -6, *span)]
        return run_flow(snapshot.with_adjustments(changes), question, every_order=True).rollouts.completions.mean()

    assert seconds_left(pairwise(edges)) == pytest.approx(seconds_left([(edges[0], edges[-1])]), rel=1e-3)


def test_a_checkpoint_in_parts_is_json_and_is_restored_whole_or_not_at_all():
    for name, zone in overloaded(forecasting=True)[0].zones.items():
        data = zone.checkpoint()
        if name == "pick":
            assert {path for path, _ in json.loads(data)["more"]} >= {"floor.orders", "forecaster.issued"}
            assert len(zone.state.floor.orders) > 300
        restored = ZoneTwin.restore(name, zone.config, SITE.settings, data)
        assert list(restored.state.floor.orders) == list(zone.state.floor.orders)
        assert restored.state.forecaster.issued == zone.state.forecaster.issued
        assert (restored.state.flow and restored.state.flow.journeys) == (zone.state.flow and zone.state.flow.journeys)
        assert json.loads(restored.checkpoint()) == json.loads(data)
        with pytest.raises(StaleCheckpointError):
            ZoneTwin.restore(name, zone.config, SITE.settings, data[: data.rindex(b"\n") + 1])


def test_a_stand_in_lasts_until_its_share_of_the_queue_is_done_and_never_lies_in_the_past():
    twin, _ = overloaded()
    zone = twin.zones["pick"]
    now, order = zone.last_event, next(reversed(zone.state.floor.orders.values()))
    given = zone.network.alone(now, zone.network.figures(now, keep=False))
    forecasts, builds = NewOrderForecasts(), []

    def forecast(later, completed, pause=0.0):
        def build():
            builds.append(later)
            return SimulationStart(given._replace(state=given.state._replace(now=now + later)), pause)

        return forecasts.forecast(order, now + later, StandInConditions({"due"}, 0.0, completed), build, 1)()

    first, second = forecast(0, 0), forecast(1, 1)
    assert builds == [0]
    assert second[1] == pytest.approx(first[1], rel=0.1)
    forecast(2, 100)
    forecast(100, 100, pause=1e6)
    assert builds == [0, 2, 100]
    assert forecast(50_000, 100)[0] >= now + 50_000 - order.created - 1e-3
    assert builds == [0, 2, 100]


def test_a_checkpoint_of_format_2_loses_only_its_stand_ins():
    zone = overloaded(forecasting=True)[0].zones["pack"]
    head, rest = zone.checkpoint().split(b',"more":[', 1)
    stored = json.loads(head + b"}") | {"format": 2}
    earlier = {"stand_ins": {"pick": {"until": 1.0, "most_picks": 6.0, "quantiles": [], "steps": 9}}, "assumed": 0.0}
    stored["state"]["new_orders"] = stored["state"]["flow"]["new_orders"] = earlier
    data = json.dumps(stored).encode()[:-1] + b',"more":[' + rest
    restored = ZoneTwin.restore("pack", zone.config, SITE.settings, data).state
    assert restored.flow.new_orders.stand_ins == restored.new_orders.stand_ins == {}
    assert restored.flow.journeys == zone.state.flow.journeys
    assert restored.flow.forecaster.issued == zone.state.flow.forecaster.issued

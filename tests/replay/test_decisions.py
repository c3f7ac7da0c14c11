"""`twin replay --decisions`."""

import io

import pytest

from tests.emulator.sites import site_of
from twin.schema.decisions import Decision
from twin_adapters.replay.backtest import replay
from twin_adapters.testing import Scenario

LOPSIDED = {
    "stations": ["a", "b"],
    "servers": 2,
    "arrival_rate": [0.25, 0.02],
    "pick_time": 10,
    "interchangeable": True,
}


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize(("zone", "changes", "seconds"), [("pool", LOPSIDED, 2_000), ("rack-floor", {}, 400)])
def test_replayed_decisions_equal_those_of_a_scenario_with_the_same_events(tmp_path, zone, changes, seconds, follow):
    site, lines, written = site_of(zone, **changes), [], io.StringIO()

    def record(event):
        lines.append(event.model_dump_json(exclude_none=True))
        return [(f"warehouse/{site.name}/z/{event.type.split('.')[0]}", lines[-1].encode())]

    scenario = Scenario(site, seed=3, follow=follow, forecasts=False, encode=record)
    scenario.run(seconds)
    (tmp_path / "log.jsonl").write_text("\n".join(lines))
    replay(site, [tmp_path / "log.jsonl"], decisions=written)
    replayed = [Decision.model_validate_json(line) for line in written.getvalue().splitlines()]
    assert len(scenario.decisions) > 2
    # A replay goes on to review the last events, which may end a decision or add one.
    settled = [decision for decision in scenario.decisions if decision.status != "open"]
    assert [decision for decision in replayed if decision in settled] == settled
    early = [decision.id for decision in replayed if decision.time <= scenario.decisions[-1].time]
    assert early == [decision.id for decision in scenario.decisions]

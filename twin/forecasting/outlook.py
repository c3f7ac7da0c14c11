"""The outlook: each cut-off's late orders, and each hour's work and people, from a flow's rollouts."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twin.forecasting.deciles import deciles
from twin.forecasting.distribution import Quantiles
from twin.forecasting.flow_runs import FlowRuns, Question, question_for, run_flow
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.forecasting.staffing_needs import hourly_servers, servers_needed
from twin.schema.outlook import CountRange, CutoffOutlook, FlowOutlook, HourOutlook, InstantRange, Outlook, ZoneHour
from twin.simulation.network.open_work import order_key
from twin.simulation.network.random import MOST_RUNS
from twin.util.compiled import Floats, Ints
from twin.util.local_time import HOUR

HOURS_AHEAD = 24
_LEVELS = (0.1, 0.5, 0.9)


class CutoffRuns(NamedTuple):
    """A cut-off in each of MOST_RUNS runs, so that those of several flows can be added up."""

    due: float
    open_orders: int
    expected_orders: float
    late: Floats
    finish: Floats
    queueing: dict[str, float]
    is_shared: bool


class TimesLeft(NamedTuple):
    """The quantiles of the seconds that open orders have left, by their keys in ascending order."""

    keys: Ints
    quantiles: Floats

    def of(self, name: str) -> Quantiles | None:
        key = order_key(name)
        row = int(self.keys.searchsorted(key))
        if row == len(self.keys) or self.keys[row] != key:
            return None
        p10, p50, p90 = self.quantiles[row].tolist()
        return p10, p50, p90


@dataclass(slots=True)
class FlowAnalysis:
    """What a flow's rollouts say."""

    name: str
    time: float
    outlook: FlowOutlook
    cutoffs: list[CutoffRuns] = field(default_factory=list)
    hours: list[HourOutlook] = field(default_factory=list)
    times_left: TimesLeft | None = None


def analyse_flow(snapshot: FlowSnapshot, question: Question | None = None) -> FlowAnalysis:
    """This is slow, and any thread may do it."""
    outlook = FlowOutlook(snapshot.zones, [], 0, snapshot.past, snapshot.note)
    analysis = FlowAnalysis(snapshot.name, snapshot.time, outlook)
    if snapshot.network is None:
        return analysis
    follows_journeys = len(snapshot.zones) > 1 and question is None
    runs = run_flow(snapshot, question or question_for(snapshot, HOURS_AHEAD), every_order=follows_journeys)
    tasks = snapshot.given.state.tasks
    dues = tasks["due"][np.unique(tasks["order"], return_index=True)[1]]
    analysis.cutoffs = _cutoffs(runs, dues)
    analysis.hours = _hours(runs)
    analysis.times_left = TimesLeft(runs.orders, deciles(runs.rollouts.completions))
    outlook.cutoffs = [_report([cutoff]) for cutoff in analysis.cutoffs]
    outlook.overdue_orders = int(np.count_nonzero(dues < snapshot.time))
    return analysis


def site_outlook(analyses: Iterable[FlowAnalysis]) -> Outlook | None:
    """None before the first event."""
    flows = [analysis for analysis in analyses if analysis.time]
    if not flows:
        return None
    by_due: defaultdict[float, list[CutoffRuns]] = defaultdict(list)
    hours: defaultdict[float, dict[str, ZoneHour]] = defaultdict(dict)
    for flow in flows:
        for cutoff in flow.cutoffs:
            by_due[cutoff.due].append(cutoff)
        for hour in flow.hours:
            hours[hour.start] |= hour.zones
    return Outlook(
        max(flow.time for flow in flows),
        [_report(by_due[due]) for due in sorted(by_due)],
        [HourOutlook(start, hours[start]) for start in sorted(hours)],
        {flow.name: flow.outlook for flow in flows},
    )


def _cutoffs(runs: FlowRuns, open_dues: Floats) -> list[CutoffRuns]:
    question = runs.question
    is_own = ~np.isin(open_dues, question.dues[question.dues_from == question.dues])
    repeated = np.arange(MOST_RUNS) % len(runs.late)
    found = []
    for place, (due, due_from) in enumerate(zip(question.dues.tolist(), question.dues_from.tolist(), strict=True)):
        table = runs.rollouts.cutoffs[:, place]
        exactly = int(np.count_nonzero(open_dues == due))
        within = int(np.count_nonzero(is_own & (open_dues > due_from) & (open_dues < due)))
        expected = float(table["to_come"].mean())
        if exactly or within or expected >= 0.5:
            finish = np.maximum(table["finish"], runs.snapshot.time)[repeated]
            queueing = dict(
                zip(runs.snapshot.zones, runs.rollouts.queueing[:, place].mean(axis=0).tolist(), strict=True)
            )
            is_shared = due_from == due or exactly > max(within, 1)
            found.append(
                CutoffRuns(due, exactly + within, expected, table["late"][repeated], finish, queueing, is_shared)
            )
    return found


def _report(parts: list[CutoffRuns]) -> CutoffOutlook:
    late = np.sum([part.late for part in parts], axis=0)
    finish = np.max([part.finish for part in parts], axis=0)
    worst = max(parts, key=lambda part: (part.late.mean(), part.finish.mean()))
    return CutoffOutlook(
        due=parts[0].due,
        open_orders=sum(part.open_orders for part in parts),
        expected_orders=round(sum(part.expected_orders for part in parts), 1),
        late_orders=CountRange(*_count_quantiles(late).tolist()),
        on_time_probability=float((late == 0).mean()),
        finish=InstantRange(*np.quantile(finish, _LEVELS).round().tolist()),
        bottleneck=max(worst.queueing, key=worst.queueing.__getitem__),
        is_shared=any(part.is_shared for part in parts),
    )


def _hours(runs: FlowRuns) -> list[HourOutlook]:
    horizons = runs.question.horizons[:HOURS_AHEAD]
    entered = _count_quantiles(runs.rollouts.counts["entered"]).tolist()
    still_open = _count_quantiles(runs.rollouts.counts["open_orders"]).tolist()
    servers = hourly_servers(runs.snapshot, horizons)[0].tolist()
    needed = servers_needed(runs).tolist()
    return [
        HourOutlook(
            end - HOUR,
            {
                name: ZoneHour(
                    CountRange(*entered[hour][zone]),
                    CountRange(*still_open[hour][zone]),
                    servers[hour][zone],
                    needed[hour][zone],
                )
                for zone, name in enumerate(runs.snapshot.zones)
            },
        )
        for hour, end in enumerate(horizons.tolist())
    ]


def _count_quantiles(counts: Floats) -> Floats:
    """Over the runs, as whole numbers, with the quantile as the last index."""
    return np.moveaxis(np.quantile(counts, _LEVELS, axis=0, method="weibull").round(), 0, -1)

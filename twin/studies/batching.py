"""A milkrun against conventional batch picking, with the same pickers, carts, route and orders."""

from twin.config.kinds.milkrun import MilkrunConfig
from twin.queueing.batch_picking import BatchPicking, Shortcuts, best_batch
from twin.schema.steady_state import SteadyState
from twin.studies.result import Cell, Study, StudyChart, StudyColumn, StudyTable
from twin.studies.routes import LOAD, at_loads, planned_load
from twin.util.wording import counted
from twin.zones.milkrun.steady import solve

_LOADS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_DISCIPLINES = {"exhaustive": "Exhaustive", "gated": "Gated", "globally-gated": "Globally gated"}
_TIMES = tuple(StudyColumn(f"{key.replace('-', '_')}_seconds", title, "seconds") for key, title in _DISCIPLINES.items())
_BATCHES = StudyColumn("batch_seconds", "Batch picking", "seconds"), StudyColumn("batch_size", "Best batch", "count")


def batching(config: MilkrunConfig) -> Study:
    planned = planned_load(config).saturation
    order_times: list[tuple[Cell, ...]] = []
    waits: list[tuple[Cell, ...]] = []
    findings = [f"The planned demand is {planned:.0%} of what the milkrun can take, so it does not keep up."]
    figures: dict[str, Cell] = dict.fromkeys(("order_seconds", "batch_seconds", "batch_size"))
    for load, zone in at_loads(config, _LOADS).items():
        states = {name: solve(zone.model_copy(update={"discipline": name})) for name in _DISCIPLINES}
        batch = best_batch(planned_load(zone), _shortcuts(config))
        size, seconds = batch or (None, None)
        order_times.append((load, *(state.order_seconds for state in states.values()), seconds, size))
        waits.append((load, *(state.wait_seconds for state in states.values())))
        if zone is config:
            findings = _findings(config.discipline, states, batch)
            figures = dict(zip(figures, (states[config.discipline].order_seconds, seconds, size), strict=True))
    findings.append(
        "Batch pickers skip aisles with no pick."
        if config.aisles
        else "Batch pickers walk the whole route here. Plan `aisles` to let them skip those with no pick."
    )
    keys = tuple(column.key for column in _TIMES)
    by_order, by_pick = StudyChart("Mean order time", (*keys, "batch_seconds")), StudyChart("Mean wait of a pick", keys)
    tables = {
        "order_times": StudyTable.of(by_order.title, (LOAD, *_TIMES, *_BATCHES), order_times, planned, by_order),
        "waits": StudyTable.of(by_pick.title, (LOAD, *_TIMES), waits, planned, by_pick),
    }
    return Study(findings, tables, figures)


def _shortcuts(config: MilkrunConfig) -> Shortcuts | None:
    if (aisles := config.aisles) is None:
        return None
    seconds = aisles.positions * aisles.across.mean + (aisles.positions - 1) * aisles.along.mean
    return Shortcuts(2 * aisles.positions, seconds)


def _findings(discipline: str, states: dict[str, SteadyState], batch: BatchPicking | None) -> list[str]:
    times = {name: state.order_seconds or 0.0 for name, state in states.items()}
    own, best = times[discipline], min(times, key=times.__getitem__)
    findings = [f"At the planned demand, the milkrun's orders take {own:,.0f} s under {discipline} service."]
    if batch is None:
        findings.append("With batches of any fixed size, pickers would have no time to spare.")
    else:
        change = batch.order_seconds / own - 1
        findings.append(
            f"Batch picking does best with {counted(batch.size, 'order')} a batch. They then take"
            f" {batch.order_seconds:,.0f} s, which is {abs(change):.0%} {'longer' if change >= 0 else 'shorter'}."
        )
    if times[best] < 0.99 * own:
        findings.append(f"Under {best} service the milkrun's orders would take {times[best]:,.0f} s.")
    return findings

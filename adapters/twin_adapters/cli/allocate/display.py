"""A plan or a sweep, as JSON and as tables."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict

from rich import box
from rich.console import Console
from rich.table import Column, Table

from twin.optimization.allocation.first_come import first_come
from twin.optimization.allocation.floor import FloorSpec
from twin.optimization.allocation.methods import AllocationMethod, SweepPoint
from twin.optimization.allocation.plan import Allocation, trips
from twin.schema.event_fields import printable
from twin.util.wording import counted

_MOST_BATCHES_SHOWN = 40


def plan_json(plan: Allocation) -> dict[str, object]:
    proof = {} if plan.bound is None else {"bound": plan.bound, "gap": plan.gap}
    figures = {"cost": plan.cost, "imbalance": plan.imbalance, "distance": plan.distance}
    return {"batches": [asdict(batch) for batch in plan.batches], **figures, **proof}


def sweep_json(points: Sequence[SweepPoint]) -> dict[str, object]:
    return {"sweep": [{"imbalance_cost": weight, **plan_json(plan)} for weight, plan in points]}


def show_plan(floor: FloorSpec, plan: Allocation, method: AllocationMethod, seconds: float) -> None:
    console = _console()
    if not plan.batches:
        console.print("There are no orders, so the plan is empty.")
        return
    if len(plan.batches) <= _MOST_BATCHES_SHOWN:
        console.print(_batches(floor, plan))
    console.print(_stations(floor, plan))
    lines = [
        f"{counted(len(floor.orders), 'order')} in {counted(len(plan.batches), 'batch', 'batches')}: cost"
        f" {plan.cost:,.2f}, from a distance of {_number(plan.distance)} and an imbalance of"
        f" {counted(plan.imbalance, 'unit')}."
    ]
    if method != "fcfs":
        lines.append(f"{_comparison(plan, first_come(floor))} Searched for {seconds:.2f} s.")
    if plan.bound is not None:
        gap = f"No plan costs less than {plan.bound:,.2f}: the gap is {plan.gap:.1%}."
        lines.append(gap if plan.gap else "This plan is proved optimal.")
    lines.append("--json lists every batch with its picks.")
    console.print("\n".join(lines), soft_wrap=True)


def show_sweep(floor: FloorSpec, points: Sequence[SweepPoint], seconds: float) -> None:
    table = Table(*_figures("Imbalance cost", "Imbalance", "Distance", "Batches", "Cost"), box=box.SIMPLE_HEAD)
    for weight, plan in points:
        label = f"{'(in use) ' if weight == floor.imbalance_cost else ''}{weight:g}"
        table.add_row(label, *map(_number, (plan.imbalance, plan.distance, len(plan.batches))), f"{plan.cost:,.2f}")
    console = _console()
    console.print(table)
    console.print(f"Distance costs {floor.distance_cost:g} throughout. Searched for {seconds:.2f} s.", soft_wrap=True)


def _batches(floor: FloorSpec, plan: Allocation) -> Table:
    names = (Column(title, overflow="fold") for title in ("Station", "Orders", "Racks"))
    table = Table(*names, *_figures("Units", "Distance"), box=box.SIMPLE_HEAD)
    places = {station.id: place for place, station in enumerate(floor.stations)}
    rows = zip(plan.batches, trips(floor, plan.batches), strict=True)
    for batch, distance in sorted(rows, key=lambda row: places[row[0].station]):
        ids = _ids([batch.station]), _ids(batch.orders), _ids(batch.racks)
        table.add_row(*ids, _number(batch.units), _number(distance))
    return table


def _stations(floor: FloorSpec, plan: Allocation) -> Table:
    titles = "Batches", "Orders", "Units", "Rack trips", "Distance"
    totals = {station.id: Counter[str]() for station in floor.stations}
    for batch, distance in zip(plan.batches, trips(floor, plan.batches), strict=True):
        figures = 1, len(batch.orders), batch.units, len(batch.racks), distance
        totals[batch.station].update(dict(zip(titles, figures, strict=True)))
    table = Table(Column("Station", overflow="fold"), *_figures(*titles), box=box.SIMPLE_HEAD)
    for station, total in totals.items():
        table.add_row(_ids([station]), *(_number(total[title]) for title in titles))
    return table


def _comparison(plan: Allocation, usual: Allocation) -> str:
    if plan.cost >= usual.cost:
        return f"First come, first served would cost {usual.cost:,.2f}."
    return f"That is {1 - plan.cost / usual.cost:.0%} less than first come, first served ({usual.cost:,.2f})."


def _figures(*titles: str) -> list[Column]:
    return [Column(title, justify="right", no_wrap=True) for title in titles]


def _ids(ids: Iterable[str | int]) -> str:
    return printable(", ".join(map(str, ids)))


def _number(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0")


def _console() -> Console:
    return Console(markup=False, emoji=False, highlight=False)

"""Finds the columns that name orders, stations and workers. Their values must bear out what their names say."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from twin.util import limits
from twin_adapters.drafting.columns import Column, named, varying
from twin_adapters.drafting.layout import Work
from twin_adapters.drafting.times import TimeColumn
from twin_adapters.drafting.vocabulary import SURE

_NEARLY_ALL = 0.9
_MOST_AREAS = 30
_MOST_STATIONS = 300
_MOST_UNNAMED = 6
_MEASUREMENT = re.compile(r"-?\d+[.,]\d+")


def order_candidates(columns: Sequence[Column], times: Sequence[TimeColumn]) -> list[Column]:
    """The columns that could name orders, the likeliest first. Unnamed ones count where no name is plain."""
    plausible = [it for it in columns if _could_name_orders(it)]
    most = max((it.counts.total() for it in named(plausible, "order")), default=0)
    by_name = sorted(named(plausible, "order"), key=lambda it: it.counts.total() < most / 2)
    if by_name and by_name[0].score >= SURE:
        return by_name
    unnamed = [it for it in plausible if it.role is None and len(it.counts) >= max(it.counts.total() / 30, 3)]
    candidates = [*by_name, *sorted(unnamed, key=lambda it: -len(it.counts))]
    if len(times) == 1:
        candidates.sort(key=lambda it: not comes_in_bursts(it, times[0]))
    return candidates[:_MOST_UNNAMED] or named(columns, "order")[:1]


def comes_in_bursts(column: Column, time: TimeColumn) -> bool:
    """Whether its values come several times within a short while and then never again, as orders do and SKUs do not."""

    def span(rows: Sequence[int]) -> float:
        instants = [it for row in rows if (it := time.instants[row])]
        return max(instants, default=0.0) - min(instants, default=0.0)

    several = [rows for rows in column.groups() if len(rows) > 1]
    short = span(time.rows) / 10
    return len(several) >= max(len(column.counts) / 5, 10) and sum(span(it) < short for it in several) > 0.8 * len(
        several
    )


def find_station_and_worker(
    columns: Sequence[Column], work: Work, jobs: Sequence[Sequence[int]]
) -> tuple[Column | None, Column | None]:
    """`jobs` are groups of records that must be at one station."""
    present = [it for it in columns if not work.picks or it.filled(work.picks) >= _NEARLY_ALL]
    present = [it for it in present if len(it.counts) <= _MOST_STATIONS]
    steady = [it for it in present if varying(it.texts, jobs) < 1 - _NEARLY_ALL]
    workers = [it for it in named(columns, "worker") if it.filled(work.picks) > 0.3]
    worker = next((it for it in workers if len(it.counts) > 1), workers[0] if workers else None)
    station = next(iter(named(present, "station")), None)
    resources = [it for it in named(columns, "resource") if it.filled(work.picks) > 0.3]
    if not resources and not worker and not station:
        resources = _serving_one_at_a_time([it for it in present if it.role is None], work)
    for resource in resources[:1]:
        chosen_early = resource.filled(work.creations) >= _NEARLY_ALL
        is_machine = worker is not None and _loyalty(resource, worker, work.picks) < _NEARLY_ALL
        if not station and resource in steady and (chosen_early or is_machine):
            station = resource
        else:
            worker = worker or resource
    levels = [it for it in steady if it.place.origin == "topic" and it is not worker]
    areas = (it for it in [*named(steady, "area"), *levels] if _has_own_queues(it, worker, work))
    return station or next(areas, None), worker


def _has_own_queues(area: Column, worker: Column | None, work: Work) -> bool:
    """Places between which the workers roam, and storage bins, are not stations."""
    is_level = area.place.origin == "topic"
    if len(area.counts) < 2 or (not is_level and len(area.counts) > min(_MOST_AREAS, area.counts.total() / 2)):
        return False
    if worker is None or not work.picks:
        return is_level or bool(work.picks)
    return area.texts != worker.texts and _loyalty(worker, area, work.picks) >= 0.8


def _could_name_orders(column: Column) -> bool:
    counts = column.counts
    if any(len(text) > limits.LABEL_LENGTH for text in counts) or all(map(_MEASUREMENT.fullmatch, counts)):
        return False
    return len(counts) > min(counts.total() / 20, 10) or counts.total() < 20


def _loyalty(column: Column, other: Column, rows: Sequence[int]) -> float:
    """The share of these records in which a column's value goes with its usual value of the other."""
    pairs = defaultdict[str, Counter[str]](Counter)
    for row in rows:
        pairs[column.texts[row]][other.texts[row]] += 1
    return sum(max(it.values()) for it in pairs.values()) / max(len(rows), 1)


def _serving_one_at_a_time(columns: Sequence[Column], work: Work) -> list[Column]:
    """Those whose values each have one job at a time, though jobs overlap. The fewest values come first."""

    def overlapping(texts: Sequence[str] | None) -> float:
        spans = sorted((texts[row] if texts else "", start, end) for row, start, end in work.spans)
        return sum(a[0] == b[0] and b[1] < a[2] for a, b in pairwise(spans)) / len(spans)

    if len(work.spans) < 30 or (overall := overlapping(None)) < 0.2:
        return []
    few = [it for it in columns if 1 < len(it.counts) <= len(work.spans) / 10]
    # By chance, one of n values would overlap about a nth as often as all do.
    fitting = [it for it in few if overlapping(it.texts) < 0.1 * overall / len(it.counts)]
    return sorted(fitting, key=lambda it: len(it.counts))

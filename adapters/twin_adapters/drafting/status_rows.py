"""Reads a sample as a row or message for each change of an order's status."""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from itertools import combinations

from twin.util.wording import listed, shown
from twin_adapters.drafting.columns import Column, either, groups_of, named, never_together, varying
from twin_adapters.drafting.findings import Findings
from twin_adapters.drafting.layout import Layout, Rule, Work
from twin_adapters.drafting.steps import CANCELLED, COMPLETED, CREATED, PICKED, STARTED, events_of_steps, usual_place
from twin_adapters.drafting.times import TimeColumn
from twin_adapters.drafting.vocabulary import Step, step_of

MOST_STATUSES = 60

_COMMON = 0.3
_JOBS_COMPARED = 1_000
_EQUIPMENT_STEPS: dict[Step | None, str] = {
    "arrived": "robot.arrived",
    "departed": "robot.departed",
    "stopped": "robot.stopped",
    "resumed": "robot.resumed",
    "tote": "tote.arrived",
}


class _Histories:
    """The statuses that each job went through. A job ends where its first status comes again after another."""

    def __init__(self, key: Sequence[Column], status: Column, instants: Sequence[float | None]) -> None:
        self.status = status
        self.instants = [float(row) if it is None else it for row, it in enumerate(instants)]
        self.jobs: list[dict[str, list[int]]] = []
        for rows in groups_of(key):
            job: dict[str, list[int]] = {}
            for row in sorted((row for row in rows if status.texts[row]), key=self._sequence):
                word = status.texts[row]
                if len(job) > 1 and word == next(iter(job)) and not self._repeats_for_lines(job, word):
                    self.jobs.append(job)
                    job = {}
                job.setdefault(word, []).append(row)
            self.jobs += [job] * bool(job)
        self.counts = Counter(word for job in self.jobs for word in job)
        self.before = Counter(
            (first, second)
            for job in self.jobs[:_JOBS_COMPARED]
            for first, second in combinations(job, 2)
            if self.instants[job[first][0]] < self.instants[job[second][0]]
        )

    @property
    def changing(self) -> float:
        """The share of the jobs that have more than one status."""
        return sum(len(job) > 1 for job in self.jobs) / max(len(self.jobs), 1)

    @property
    def regularity(self) -> float:
        """The share of the pairs of statuses that come in their usual sequence."""
        usual = sum(count for (first, second), count in self.before.items() if count > self.before[second, first])
        return usual / max(self.before.total(), 1)

    def common(self) -> list[str]:
        """The statuses that many jobs have, in their usual sequence."""
        least = _COMMON * max(self.counts.values())
        words = [word for word, count in self.counts.items() if count >= least and step_of(word) != "cancelled"]

        def place(word: str) -> tuple[int, int]:
            return sum(self.before[it, word] > self.before[word, it] for it in words), usual_place(step_of(word))

        return sorted(words, key=place)

    def rows(self, words: Sequence[str]) -> list[int]:
        """The records with one of these statuses."""
        return [row for job in self.jobs for word in words for row in job.get(word, ())]

    def share_with(self, word: str, others: Sequence[str]) -> float:
        """Of the jobs that have a status, the share that also have one of the others."""
        return sum(word in job and any(it in job for it in others) for job in self.jobs) / self.counts[word]

    def share_at(self, word: str, place: int) -> float:
        """Of the jobs that have a status, the share that begin (0) or end (-1) with it."""
        return sum(list(job)[place] == word for job in self.jobs) / self.counts[word]

    def _sequence(self, row: int) -> tuple[float, int]:
        return self.instants[row], usual_place(step_of(self.status.texts[row]))

    def _repeats_for_lines(self, job: dict[str, list[int]], word: str) -> bool:
        return self.instants[job[word][-1]] == self.instants[next(reversed(job.values()))[0]]


def read_status_rows(
    order: Column, columns: Sequence[Column], times: Sequence[TimeColumn], announced: bool
) -> Layout | None:
    """None if no column holds a status that changes. With `announced`, another feed creates the orders."""
    groups = order.groups()
    time = _time_of_change(times, groups)
    instants = time.instants if time else [None] * len(order.texts)
    steps = {it.step for it in times if it.rows and varying(it.instants, groups)}
    has_own_times = "started" in steps and bool(steps & {"picked", "finished"}) and time in times
    candidates = [
        (score, histories)
        for column in columns
        if column is not order and 1 < len(column.counts) <= MOST_STATUSES and varying(column.texts, groups)
        if (score := _score(histories := _Histories([order], column, instants), columns, has_own_times))
    ]
    if not candidates:
        return None
    histories = max(candidates, key=lambda it: it[0])[1]
    key = [order]
    if not announced and (step := _step_column(order, histories, columns)):
        key.append(step)
        histories = _Histories(key, histories.status, instants)
    return _layout(key, histories, time, columns, announced)


def _time_of_change(times: Sequence[TimeColumn], groups: list[list[int]]) -> TimeColumn | None:
    """The time that moves on with the status. Each kind of message may have its own key for it."""
    usable = [it for it in times if it.step not in ("due", "planned")]
    if not usable:
        return None
    best = max(usable, key=lambda it: (round(varying(it.instants, groups), 1), len(it.rows), it.step != "finished"))
    parts = [best]
    for other in usable:
        if other is not best and not other.clock and all(never_together(other.column, it.column) for it in parts):
            parts.append(other)
    if len(parts) == 1 or best.clock:
        return best
    column = reduce(either, (it.column for it in parts))
    instants = [next(filter(None, each), None) for each in zip(*(it.instants for it in parts), strict=True)]
    return TimeColumn(column, instants, column.source(), None)


def _score(histories: _Histories, columns: Sequence[Column], has_own_times: bool) -> float:
    """How much a column looks like a status, or 0. Line numbers also come in sequence, but go with products."""
    column = histories.status
    if histories.changing < _COMMON or histories.regularity < 0.75 or column.role not in (None, "status", "activity"):
        return 0.0
    steps = {step_of(word) for word in column.counts} - {None}
    is_named = column.role == "status"
    if has_own_times and not (is_named and "created" in steps):
        return 0.0
    if not is_named and len(steps) < 2:
        rows = [[row for rows in job.values() for row in rows] for job in histories.jobs]
        has_lines = any(varying(sku.texts, rows) > _COMMON for sku in named(columns, "sku"))
        last = histories.common()[-1:]
        ends_most = bool(last) and histories.counts[last[0]] > 0.6 * len(histories.jobs)
        if has_lines or histories.regularity < 0.98 or not ends_most:
            return 0.0
    return (
        4 * is_named * column.score
        + min(len(steps), 3)
        + histories.regularity
        + column.counts.total() / len(column.texts)
    )


def _step_column(order: Column, histories: _Histories, columns: Sequence[Column]) -> Column | None:
    """Where a case goes through the statuses once for each of its steps, the column that tells the steps apart."""
    first = histories.common()[:1]
    rows = [row for row, word in enumerate(histories.status.texts) if word in first and order.texts[row]]
    steps = len({(order.texts[row], histories.instants[row]) for row in rows})
    cases = len({order.texts[row] for row in rows})
    if steps <= 1.1 * cases:
        return None

    def fit(column: Column) -> int:
        begun = len({(order.texts[row], column.texts[row]) for row in rows})
        whole = column.counts.total() >= 0.99 * order.counts.total()
        return begun if whole and len(groups_of([order, column])) < 1.2 * begun else 0

    others = [it for it in columns if it not in (order, histories.status)]
    best = max(others, key=lambda it: (fit(it), it.role == "activity"), default=None)
    return best if best and fit(best) >= 0.8 * steps else None


def _layout(
    key: list[Column], histories: _Histories, time: TimeColumn | None, columns: Sequence[Column], announced: bool
) -> Layout | None:
    status = histories.status
    table = _table(histories, columns)

    def words(event: str) -> list[str]:
        return [word for word, types in table.items() if event in types]

    if not any(table.values()):
        return None
    creates = bool(words(CREATED))
    ends = [[row for word in words(PICKED) for row in job.get(word, ())] for job in histories.jobs]
    skus = named(columns, "sku")[:1]
    several_ends = varying(histories.instants, ends) > 0.05
    has_lines = several_ends and (
        any(varying(it.texts, ends) for it in skus) or "picked" in map(step_of, words(PICKED))
    )
    has_lines |= announced and any(varying(it.texts, key[0].groups()) > 0.05 for it in skus)
    for types in table.values():
        if has_lines and types == [PICKED, COMPLETED]:
            types.remove(COMPLETED)
        if STARTED in types and not creates and not announced:
            types.insert(0, CREATED)
    work = Work(histories.rows(words(CREATED)) * creates, histories.rows(words(STARTED) + words(PICKED)))
    for job, end in zip(histories.jobs, ends, strict=True):
        if end and (start := next((job[word][0] for word in words(STARTED) if word in job), None)) is not None:
            work.spans.append((start, histories.instants[start], histories.instants[end[0]]))
    when = status.has_value() if status.counts.total() < len(status.texts) else []
    rule = Rule(time, when=when, status=status, table=table)
    repeats = not has_lines and not several_ends and any(len(rows) > 1 for rows in ends)
    findings = _findings(status, table, time)
    return Layout("each change of status", key, [rule], work, findings, {status}, has_lines, repeats, creates)


def _table(histories: _Histories, columns: Sequence[Column]) -> dict[str, list[str]]:
    """The events of each status."""
    steps = {word: step_of(word) for word in histories.status.counts}
    table: dict[str, list[str]] = {word: [] for word in steps}
    for pair in ({"arrived", "departed"}, {"stopped", "resumed"}, {"tote"}):
        if pair <= set(steps.values()):
            table |= {word: [_EQUIPMENT_STEPS[step]] for word, step in steps.items() if step in pair}
    common = [word for word in histories.common() if not table[word]]
    for step in ("started", "finished"):
        if step not in map(steps.get, common) and not (step == "finished" and "picked" in map(steps.get, common)):
            rare = [word for word in histories.counts if steps[word] == step][:1]
            place = next((n for n, it in enumerate(common) if usual_place(steps[it]) > usual_place("picked") - 1), None)
            common[slice(place, place) if step == "started" and place else slice(len(common), None)] = rare
    if common:
        workers = named(columns, "worker", "resource")[:1]
        staffed = (word for word in common if any(it.filled(histories.rows([word])) > 0.9 for it in workers))
        table |= events_of_steps({word: steps[word] for word in common}, next(staffed, None))
    for word in histories.counts:
        if not table[word]:
            table[word] = _events_of_other(word, histories, table, columns)
    return table


def _events_of_other(
    word: str, histories: _Histories, table: dict[str, list[str]], columns: Sequence[Column]
) -> list[str]:
    """A status beside the usual ones counts where it takes the place of one of them."""
    step = step_of(word)

    def replaces(event: str) -> bool:
        usual = [it for it, types in table.items() if event in types]
        return bool(usual) and histories.share_with(word, usual) < 0.1

    if step == "cancelled":
        return [CANCELLED]
    if step in ("created", "assigned", None) and histories.share_at(word, 0) > 0.9 and replaces(CREATED):
        return [CREATED]
    if step == "started" and replaces(STARTED):
        return [STARTED]
    if step in ("picked", "finished") and replaces(PICKED):
        return [PICKED, COMPLETED] if replaces(COMPLETED) else [PICKED]
    if step is None and histories.counts[word] > 2 and histories.share_at(word, -1) > 0.95 and replaces(COMPLETED):
        return [CANCELLED]
    if step == "assigned":
        creations = histories.rows([it for it, types in table.items() if CREATED in types])
        for station in named(columns, "station")[:1]:
            is_news = station.filled(creations) < 0.5 or ["tote.arrived"] in table.values()
            if is_news and station.filled(histories.rows([word])) == 1:
                return ["order.assigned"]
    return []


def _findings(status: Column, table: dict[str, list[str]], time: TimeColumn | None) -> Findings:
    findings = Findings(guessed=[f"The status is {status}, and its time is {time or 'that of receipt'}."])
    for word, types in table.items():
        if types:
            basis = "" if step_of(word) else ", by its place in the sequence alone"
            findings.guessed.append(f"{shown(word)} gives {' and '.join(types)}{basis}.")
    if ignored := [shown(word) for word, types in table.items() if not types]:
        findings.guessed.append(f"These statuses are ignored: {listed(ignored)}.")
    return findings

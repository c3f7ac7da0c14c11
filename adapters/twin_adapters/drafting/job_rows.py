"""Reads a sample as a row or message for each job, order line or pick, with a column for each of its times."""

from collections.abc import Sequence
from dataclasses import replace

from twin.util.wording import listed, shown
from twin_adapters.drafting.columns import Column, groups_of, named, varying
from twin_adapters.drafting.findings import Findings
from twin_adapters.drafting.layout import Layout, Rule, Work
from twin_adapters.drafting.steps import CANCELLED, COMPLETED, CREATED, PICKED, STARTED, events_of_steps, usual_place
from twin_adapters.drafting.times import DAY, TimeColumn
from twin_adapters.drafting.vocabulary import Step, seconds_per_unit, step_of

_FEW = 0.05
_ENDS: tuple[Step, ...] = ("picked", "finished", "shipped")


class JobRows:
    """Works out the layout of such a sample.

    `hint` is the step that its topic or file is named for. With `announced`, another feed creates the orders.
    """

    def __init__(
        self, order: Column, columns: Sequence[Column], times: Sequence[TimeColumn], hint: Step | None, announced: bool
    ) -> None:
        self._order = order
        self._columns = columns
        self._times = times
        self._hint = hint
        self._announced = announced
        self._groups = order.groups()
        self._findings = Findings()
        self._used: set[Column] = set()
        statuses = (it for it in named(columns, "status") if it.place.is_testable and len(it.counts) <= 20)
        self._status = next((it for it in statuses if any(map(step_of, it.counts))), None)

    def layout(self) -> Layout:
        """The layout, whose rules are empty if the sample has no time to go by."""
        rules = self._rules()
        self._add_duration(rules)
        created, start, end = (
            next((it for it in rules if name in it.types), None) for name in (CREATED, STARTED, PICKED)
        )
        layout = Layout("each job, with its times", [self._order], rules, Work(), self._findings, self._used)
        layout.creates = created is not None
        self._settle_repeated_orders(layout, created, start, end)
        if start and start in rules and not created and not self._announced and not layout.has_lines:
            start.types.insert(0, CREATED)
        layout.work.picks = [row for it in (start, end) if it for row in self._rows(it)]
        if start and end and start.time and end.time and start.time is not end.time:
            spans = enumerate(zip(start.time.instants, end.time.instants, strict=True))
            layout.work.spans = [(row, began, ended) for row, (began, ended) in spans if began and ended]
        for rule in rules:
            if rule.time_shift is None:
                basis = ", by the values alone" if rule.time and rule.time.step is None and len(rules) > 1 else ""
                self._findings.guessed.append(f"{rule.time or 'Receipt'} dates {' and '.join(rule.types)}{basis}.")
        self._add_final_status(layout, end)
        self._add_midnight(rules)
        return layout

    def _rows(self, rule: Rule) -> list[int]:
        return rule.time.rows if rule.time else list(range(len(self._order.texts)))

    def _varies(self, rule: Rule | None) -> bool:
        """Whether the rows of one order differ in a rule's time."""
        if rule and rule.time:
            return varying(rule.time.instants, self._groups) > _FEW
        return rule is not None and rule.types != [CREATED] and len(self._groups) < self._order.counts.total()

    def _statuses(self, *steps: Step) -> list[str]:
        return [word for word in (self._status.counts if self._status else ()) if step_of(word) in steps]

    def _ended(self) -> list[str]:
        """The conditions for `when` under which a row's status says that it is done. Of codes, that is the highest."""
        if self._status:
            return self._status.is_one_of(words) if (words := self._statuses(*_ENDS)) else []
        for status in named(self._columns, "status")[:1]:
            if status.score > 0.85 and status.place.is_testable and all(map(str.isdecimal, status.counts)):
                usual = [code for code, count in status.counts.items() if count > 0.3 * status.counts.total()]
                return status.is_one_of([max(usual, key=int)]) if usual else []
        return []

    def _rules(self) -> list[Rule]:
        times = [it for it in self._times if it.step not in ("due", "planned", "changed", "cancelled")]
        changed = [it for it in self._times if it.step == "changed"][:1]
        times = [it for it in times if not it.days_only] or times or changed
        times = [it for it in times if it.step or not any(_copies(it, other) for other in times if other.step)]
        if changed != times and all(it.step in ("created", "assigned", "started") for it in times) and self._ended():
            times += changed
        if len(times) < 2:
            time = times[0] if times else None
            if time is None and self._order.place.origin == "column":
                return []
            return [Rule(time, self._only_step(time), time.has_value() if time else [])]
        steps: dict[TimeColumn, Step | None] = {
            it: "finished" if it.step == "changed" else it.step for it in _in_sequence(times)
        }
        # An unnamed time before the creation, such as that of payment, is not where the order comes in.
        while "created" in steps.values() and next(iter(steps.values())) is None:
            del steps[next(iter(steps))]
        first = next(iter(steps))
        if first.step in _ENDS and self._varies(Rule(first)):
            return [Rule(first, [PICKED], first.has_value())]
        return [Rule(time, types, time.has_value()) for time, types in events_of_steps(steps).items() if types]

    def _only_step(self, time: TimeColumn | None) -> list[str]:
        """The lines of an order come in together, and its picks one after another and by someone."""
        step: Step | None = time.step if time and time.step != "changed" else None
        if self._order.place.origin != "column":
            only_status = self._status and len(self._status.counts) == 1 and step_of(next(iter(self._status.counts)))
            step = only_status or self._hint or step
        workers = named(self._columns, "worker", "resource")
        several = [rows for rows in self._groups if len(rows) > 1]
        spread = time is not None and _spread(time, several)
        if step is None and self._hint in ("created", *_ENDS):
            step = self._hint
        if step == "cancelled":
            return [CANCELLED]
        if step == "started":
            return [STARTED]
        if step in ("finished", "shipped") and self._announced and not several and not workers:
            return [COMPLETED]
        if step in _ENDS or (spread and workers) or (step is None and (spread or workers)):
            return (
                [PICKED] if step not in ("finished", "shipped") or named(self._columns, "sku") else [PICKED, COMPLETED]
            )
        return [CREATED]

    def _add_duration(self, rules: list[Rule]) -> None:
        """A duration gives the end of the work from its start, or the start from its end."""
        duration = next((it for it in named(self._columns, "duration") if it.is_numeric), None)
        known = [rule for rule in rules if STARTED in rule.types or PICKED in rule.types]
        if duration is None or len(known) != 1:
            return
        unit = seconds_per_unit(duration.name)
        rule = known[0]
        is_start = STARTED in rule.types
        shift = duration.source(scale=(unit or 1.0) * (1 if is_start else -1))
        other = Rule(rule.time, [PICKED, COMPLETED] if is_start else [STARTED], rule.when + duration.has_value(), shift)
        rules.insert(rules.index(rule) + is_start, other)
        if not is_start and len(rules) == 2 and COMPLETED not in rule.types:
            rule.types.append(COMPLETED)
        self._used.add(duration)
        assumed = "" if unit else " It is taken to be in seconds; `scale` changes that."
        self._findings.guessed.append(f"{duration} is how long the work took.{assumed}")

    def _settle_repeated_orders(
        self, layout: Layout, created: Rule | None, start: Rule | None, end: Rule | None
    ) -> None:
        """The rows of one order are its lines, or jobs of their own, or copies of one another."""
        rules = layout.rules
        several = any(len(rows) > 1 for rows in self._groups)
        if not start and not end:
            layout.has_lines = several and created is not None
            layout.shape = "each order line" if layout.has_lines else "each order"
        elif not created and not start and end and COMPLETED not in end.types:
            layout.has_lines = True
        elif not self._varies(end or start):
            dated = [set(self._rows(rule)) for rule in rules]
            layout.repeats = any(len(rows.intersection(group)) > 1 for rows in dated for group in self._groups)
        elif self._varies(created) or (not created and not self._announced and self._varies(start)):
            layout.key = self._key_of_a_row(created or start)
            self._findings.guessed.append(
                f"The rows of one {self._order} begin at different times, so each row counts as an order of its own."
            )
        else:
            layout.has_lines = True
            layout.shape = "each order line, with its times"
            if end and COMPLETED in end.types:
                end.types.remove(COMPLETED)
            if start and end and not self._varies(start):
                rules.remove(start)
                self._findings.guessed.append(f"{start.time} is the start of a whole order, and is not used.")
                if not created and not self._announced:
                    rules.insert(0, replace(start, types=[CREATED]))
        if layout.has_lines and not any({CREATED, STARTED} & set(rule.types) for rule in rules):
            layout.shape = "each confirmed pick"

    def _key_of_a_row(self, first: Rule | None) -> list[Column]:
        rows = self._order.counts.total()
        for column in named(self._columns, "order"):
            if len(column.counts) == rows and column.score >= 0.5:
                return [column]
        for column in named(self._columns, "line", "activity", "order", "sku"):
            if len(groups_of([self._order, column])) == rows:
                return [self._order, column]
        time = first.time if first else None
        parts = [*named(self._columns, "activity", "sku")[:1], *((time.column, time.clock) if time else ())]
        return [self._order, *(it for it in parts if it and it.counts.total() >= rows)]

    def _add_final_status(self, layout: Layout, end: Rule | None) -> None:
        """A cancelled job never completes, and one that is still open has not, whatever its times say."""
        status = self._status
        rules = layout.rules
        cancelled_at = next((it for it in self._times if it.step == "cancelled"), None)
        cancelled = self._statuses("cancelled")
        if end and end.time and end.time.step == "changed" and end is not rules[0]:
            end.when += self._ended()
            self._used.update(named(self._columns, "status")[:1])
            self._findings.doubts.append(
                f"No column says when a job ended. {end.time} stands in for it, and any later edit moves that time."
            )
        elif status and end and end.time and self._statuses(*_ENDS):
            dated = {status.texts[row] for row in end.time.rows}
            unfinished = [it for it in self._statuses("created", "assigned", "started", "cancelled") if it in dated]
            for rule in rules:
                rule.when += status.is_none_of(unfinished) * bool({PICKED, COMPLETED} & set(rule.types))
        if status and cancelled and (layout.has_lines or not layout.creates):
            self._used.add(status)
            for rule in rules:
                rule.when += status.is_none_of(cancelled)
            self._findings.guessed.append(f"Rows whose {status} is {listed(map(shown, cancelled))} are left out.")
        elif cancelled_at and not layout.has_lines:
            rules.append(Rule(cancelled_at, [CANCELLED], cancelled_at.has_value()))
            self._findings.guessed.append(f"{cancelled_at} dates {CANCELLED}.")
        elif status and cancelled and len(status.counts) > len(cancelled):
            rows = {row for row, word in enumerate(status.texts) if word in cancelled}
            times = [rule.time for rule in rules if rule.time] + [it for it in self._times if it.step == "changed"]
            if time := next((it for it in reversed(times) if rows <= set(it.rows)), times[0] if times else None):
                rules.append(Rule(time, [CANCELLED], time.has_value() + status.is_one_of(cancelled)))
                self._used.add(status)
                self._findings.guessed.append(f"{listed(map(shown, cancelled))} in {status} cancels a job, at {time}.")

    def _add_midnight(self, rules: list[Rule]) -> None:
        """Where the times of a row share one date, a time of day before the first is on the next day."""
        first = rules[0].time if rules else None
        if not first or not first.clock or not _sorts_as_text(first.clock):
            return
        for rule in list(rules):
            time = rule.time
            if time and time.clock and time is not first and time.column is first.column and rule.time_shift is None:
                pairs = zip(first.instants, time.instants, strict=True)
                if _sorts_as_text(time.clock) and all(a - b > DAY / 2 for a, b in pairs if a and b and b < a):
                    clocks = time.clock.place.expression(), first.clock.place.expression()
                    next_day = replace(rule, when=[*rule.when, " < ".join(clocks)], time_shift={"value": int(DAY)})
                    rules.insert(rules.index(rule) + 1, next_day)
                    rule.when.append(" >= ".join(clocks))


def looks_like_deadline(time: TimeColumn, times: Sequence[TimeColumn]) -> bool:
    """Whether an unnamed time is set and not measured: many orders share it, or it is a fixed time after another."""
    rows = time.rows
    if time.step is not None or len(rows) < 20:
        return False
    for other in times:
        gaps = [a - b for a, b in zip(time.instants, other.instants, strict=True) if a and b]
        is_shared = 10 * len(set(time.instants)) < len(set(other.instants)) and not time.days_only
        if len(times) > 2 and len(gaps) == len(rows) and min(gaps) > 0 and (is_shared or len(set(gaps)) == 1):
            return min(gaps) >= 600 or is_shared
    return False


def _in_sequence(times: Sequence[TimeColumn]) -> list[TimeColumn]:
    """By their values, except that names which say start and end are believed, for the replay to check."""

    steps = [it.step for it in times]

    def follows(time: TimeColumn, other: TimeColumn) -> bool:
        plain = {time.step, other.step} <= {"created", "started", "finished"} and time is not other
        if plain and steps.count(time.step) == steps.count(other.step) == 1:
            return usual_place(time.step) > usual_place(other.step)
        return sum((a > b) - (a < b) for a, b in zip(time.instants, other.instants, strict=True) if a and b) > 0

    return sorted(times, key=lambda time: (sum(follows(time, other) for other in times), usual_place(time.step)))


def _copies(time: TimeColumn, other: TimeColumn) -> bool:
    return 2 * sum(time.instants[row] == other.instants[row] for row in time.rows) > len(time.rows)


def _spread(time: TimeColumn, groups: list[list[int]]) -> bool:
    """Whether the rows of most orders lie more than a moment apart."""
    instants = [[it for row in rows if (it := time.instants[row])] for rows in groups]
    return 2 * sum(max(each) - min(each) > 2 * len(each) for each in instants if each) > len(groups)


def _sorts_as_text(clock: Column) -> bool:
    return clock.place.is_testable and all(text[2:3] == ":" and text[-1].isdigit() for text in clock.counts)

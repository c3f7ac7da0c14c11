"""Turns an adviser's proposals into decisions, and follows each to its end."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from hashlib import sha256
from itertools import chain
from math import inf
from typing import Any

from twin.advice.evidence import Evidence
from twin.advice.noise import has_settled_demand
from twin.advice.pacing import is_due, is_lasting
from twin.advice.progress import progress
from twin.forecasting.snapshot import Snapshot
from twin.schema.decisions import Decision, Proposal, Status

_KEPT_PER_KIND = 50
CALLS_UNTIL_QUIET = 3
_OPPOSITES = {"limit-priority": "lift-priority-limit", "lift-priority-limit": "limit-priority"}


def new_decision(zone: str, now: float, proposal: Proposal, previous_id: str | None) -> Decision:
    """Its id follows from its content, so that the same events give the same ids."""
    content = zone, now, previous_id, proposal.action.model_dump_json()
    return Decision(
        id=sha256(ascii(content).encode()).hexdigest()[:16],
        time=now,
        zone=zone,
        kind=proposal.action.kind,
        action=proposal.action,
        reason=proposal.reason,
        predicted=proposal.predicted,
        expires=now + proposal.lifetime_seconds,
    )


class Decider:
    """One zone's decisions, of which at most one of each kind is open. It runs on event time, on one thread."""

    def __init__(
        self,
        zone: str,
        advise: Callable[[Snapshot[Any]], list[Proposal]],
        pace: float,
        earlier: Iterable[Decision] = (),
    ) -> None:
        """`pace` is the event time that must pass between two calls of `advise`."""
        self._zone = zone
        self._advise = advise
        self._pace = pace
        self._made: defaultdict[str, deque[Decision]] = defaultdict(lambda: deque(maxlen=_KEPT_PER_KIND))
        for decision in sorted(earlier, key=lambda decision: (decision.time, decision.status == "open")):
            self._made[decision.kind].append(decision)
        self._begun: set[str] = set()
        self._evidence: dict[str, Evidence] = {}
        self._advised_at: float | None = None
        self._advised_on: object = None
        self._last_seen: object = None
        self._repeats = 0

    def review(self, snapshot: Snapshot[Any]) -> list[Decision]:
        """The decisions whose status has changed, then the new ones."""
        # The adviser goes first, so that no change of status is lost if it fails.
        proposals = []
        if self._take_turn(snapshot):
            proposals = self._advise(replace(snapshot, decisions=list(chain(*self._made.values()))))
        changed = self._settle(snapshot)
        for proposal in proposals:
            if is_due(proposal, self._standing(proposal.action.kind), snapshot.time):
                changed += self._decide(proposal, snapshot)
                if is_lasting(proposal.action):
                    self._advised_on = None  # Each was priced without the others, so the rest wait for the next turn.
                    break
        return changed

    def _standing(self, kind: str) -> list[Decision]:
        """The decisions of a kind since the last of its opposite."""
        since = max((it.time for it in self._made.get(_OPPOSITES.get(kind, ""), ())), default=-inf)
        return [decision for decision in self._made[kind] if decision.time > since]

    def _take_turn(self, snapshot: Snapshot[Any]) -> bool:
        """Ask the adviser at its own pace, and once more when the stream stops, since event time stops with it."""
        seen = (snapshot.time, len(snapshot.orders), len(snapshot.racks), snapshot.basket_samples)
        self._repeats = self._repeats + 1 if seen == self._last_seen else 0
        self._last_seen = seen
        if not snapshot.time or seen == self._advised_on:
            return False
        too_soon = self._advised_at is not None and 0 <= snapshot.time - self._advised_at < self._pace
        if too_soon and self._repeats < CALLS_UNTIL_QUIET:
            return False
        self._advised_at, self._advised_on = snapshot.time, seen
        return True

    def _settle(self, snapshot: Snapshot[Any]) -> list[Decision]:
        changed = []
        for made in self._made.values():
            for place, decision in enumerate(list(made)):
                if decision.status == "open" and (status := self._status(decision, snapshot)) != "open":
                    changed.append(self._close(made, place, status))
        if any(decision.kind == "change-discipline" and decision.status == "followed" for decision in changed):
            changed += self._close_latest("move-skus", "expired")  # They were chosen for the old discipline.
        return changed

    def _status(self, decision: Decision, snapshot: Snapshot[Any]) -> Status:
        shown = progress(decision.action, snapshot)
        if shown.done:
            self._begun.add(decision.id)  # A moved order may have left by the time the rest have moved.
        if not shown.pending:
            return "followed" if decision.id in self._begun else "expired"
        if decision.id not in self._evidence and has_settled_demand(snapshot):  # It was made before a restart.
            self._evidence[decision.id] = Evidence(decision.action, snapshot)
        if decision.id in self._evidence and self._evidence[decision.id].shows_obedience(snapshot):
            return "followed"
        return "expired" if snapshot.time >= decision.expires else "open"

    def _close(self, made: deque[Decision], place: int, status: Status) -> Decision:
        made[place] = made[place].model_copy(update={"status": status})
        self._begun.discard(made[place].id)
        self._evidence.pop(made[place].id, None)
        return made[place]

    def _close_latest(self, kind: str, status: Status) -> list[Decision]:
        made = self._made[kind]
        return [self._close(made, -1, status)] if made and made[-1].status == "open" else []

    def _decide(self, proposal: Proposal, snapshot: Snapshot[Any]) -> list[Decision]:
        kind, now = proposal.action.kind, snapshot.time
        made = self._made[kind]
        superseded = self._close_latest(kind, "superseded")
        if kind in _OPPOSITES:
            superseded += self._close_latest(_OPPOSITES[kind], "superseded")
        decision = new_decision(self._zone, now, proposal, made[-1].id if made else None)
        decision.supersedes = superseded[0].id if superseded else None
        made.append(decision)
        self._evidence[decision.id] = Evidence(decision.action, snapshot)
        return [*superseded, decision]

"""The hysteresis that stops advice from flapping: whether a proposal becomes a decision, given the earlier ones."""

from collections.abc import Sequence

from twin.advice.progress import ROUTING_TOLERANCE, routing_gap
from twin.schema import decisions
from twin.schema.decisions import Action, Decision, Predicted, Proposal

_HOUR = 3600.0
_SETTLE_SECONDS = 300.0
_LONGEST_LAG_SECONDS = 8 * _HOUR
_MATERIAL_CHANGE = 1.3

# How long advice that ran out unheeded is not given again.
_SILENCE_SECONDS = {"change-discipline": 7 * 24 * _HOUR, "tune-line": 24 * _HOUR, "move-skus": 2 * _HOUR}
# How long advice that was followed is not undone.
_COMMITMENT_SECONDS = {"change-discipline": 8 * _HOUR, "tune-line": 2 * _HOUR, "move-skus": 4 * _HOUR}
_DEFAULT_SECONDS = _HOUR / 2


def is_lasting(action: Action) -> bool:
    """Whether the action changes how the zone runs, rather than the course of some open orders."""
    return not isinstance(action, decisions.MoveOrders | decisions.Allocate)


def is_due(proposal: Proposal, earlier: Sequence[Decision], now: float) -> bool:
    """Whether to decide on `proposal` now. `earlier` holds the decisions of its kind, oldest first."""
    if not earlier or isinstance(proposal.action, decisions.Allocate):
        return True  # No plan is proposed while the last one stands.
    if is_lasting(proposal.action):
        return _change_is_due(proposal, earlier, now)
    return _order_moves_are_due(proposal.action, earlier, now)


def _change_is_due(proposal: Proposal, earlier: Sequence[Decision], now: float) -> bool:
    last = earlier[-1]
    if now - last.time < _SETTLE_SECONDS:
        return False
    repeats = _is_alike(proposal.action, last.action)
    if last.status == "open":
        return not repeats and _prediction_differs(proposal.predicted, last.predicted)
    if last.status == "followed" and repeats and _estimates_lag(proposal.predicted, last, now):
        return False
    if proposal.predicted.before is None:
        return True  # An overload is never left without advice.
    commitment = _COMMITMENT_SECONDS.get(last.kind, _DEFAULT_SECONDS)
    kept = (made for made in earlier if made.status == "followed" and now - made.time < commitment)
    if any(_undoes(proposal.action, made.action) for made in kept):
        return False
    if last.status == "expired" and now - last.expires < _SILENCE_SECONDS.get(last.kind, _DEFAULT_SECONDS):
        return not repeats and _prediction_differs(proposal.predicted, last.predicted)
    return True


def _estimates_lag(predicted: Predicted, followed: Decision, now: float) -> bool:
    """Whether the estimates have yet to catch up with the floor: they may take hours, but improve meanwhile."""
    then = followed.predicted.before
    improving = predicted.before is not None and (then is None or predicted.before < then)
    return now - followed.time < (_LONGEST_LAG_SECONDS if improving else _DEFAULT_SECONDS)


def _order_moves_are_due(action: Action, earlier: Sequence[Decision], now: float) -> bool:
    last = earlier[-1]
    if last.status == "open":
        return action != last.action and now >= (last.time + last.expires) / 2
    return not any(_undoes(action, made.action) for made in earlier if made.status == "followed")


def _is_alike(action: Action, other: Action) -> bool:
    match action, other:
        case decisions.MoveSkus(moves=moves), decisions.MoveSkus(moves=others):
            return 2 * sum(move in others for move in moves) > max(len(moves), len(others))
        case decisions.LimitPriority() as limit, decisions.LimitPriority() as old_limit:
            return not _differ(limit.max_priority_arrival_rate, old_limit.max_priority_arrival_rate)
        case decisions.RouteOrders(routing=routing), decisions.RouteOrders(routing=other_routing):
            return routing_gap(routing, other_routing) <= ROUTING_TOLERANCE
        case decisions.TuneLine() as new, decisions.TuneLine() as old:
            return not (_differ(new.line_capacity, old.line_capacity) or _differ(new.tote_rate, old.tote_rate))
    return action == other


def _undoes(action: Action, followed: Action) -> bool:
    match action, followed:
        case decisions.MoveSkus(moves=moves), decisions.MoveSkus(moves=made):
            return not {move.sku for move in moves}.isdisjoint(move.sku for move in made)
        case decisions.MoveOrders() as new, decisions.MoveOrders() as old:
            left = {(move.order, move.from_station) for move in old.moves}
            return any((move.order, move.to_station) in left for move in new.moves)
        case decisions.MoveServers(servers=servers), decisions.MoveServers(servers=made_servers):
            return not servers.keys().isdisjoint(made_servers)
    return isinstance(action, decisions.ChangeDiscipline | decisions.TuneLine)


def _prediction_differs(now: Predicted, then: Predicted) -> bool:
    return now.measure != then.measure or _differ(now.before, then.before) or _differ(now.after, then.after)


def _differ(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is not other
    return max(one, other) > _MATERIAL_CHANGE * min(one, other)

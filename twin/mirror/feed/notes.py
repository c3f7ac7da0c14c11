"""What a zone's report says of its feed."""

from twin.mirror.floor import Floor
from twin.util.wording import listed

_SHOWN_SECONDS = 86_400.0
_CLOCKS_NAMED = 3

_PHRASES = {
    "unset_clocks": "Times from a clock that was not set, dated on receipt",
    "future_times": "Times from a clock far ahead, dated on receipt",
    "repeated_hour_times": "Times in the hour that came twice, placed by the times around them",
    "reused_ids": "Ids used again for other events",
    "reused_numbers": "Open orders closed because a new order took their number",
    "trimmed_names": "Events with padding taken off a name",
    "leading_zeros": "Events whose number differs in leading zeros",
    "ambiguous_orders": "Events left out because their number fits several open orders",
    "repeated_states": "Events left out because they only repeat a state",
    "joined_lines": "Messages that added lines to an order",
    "unreadable_fields": "Events that lost an optional field which could not be read",
    "refused_orders": "Orders or updates that a vehicle refused",
    "vehicle_restarts": "Orders cancelled because their vehicle came back without them",
    "assumed_pick_starts": "Picks that were over between two states, timed from the earlier one",
}


def clock_offsets(floor: Floor) -> dict[str, float]:
    """By source, the seconds that its clock is ahead, for those that were corrected in the last day."""
    clocks = floor.feed.clocks.items()
    return {source: clock.seconds_ahead for source, clock in clocks if floor.now - clock.time < _SHOWN_SECONDS}


def feed_notes(floor: Floor) -> list[str]:
    """A sentence on the clocks that are off, and one for each other cause of repair that arose in the last day."""
    notes = []
    if offsets := sorted(clock_offsets(floor).items(), key=lambda item: -abs(item[1])):
        clocks = (f"{name!r} is {abs(by):,.0f} s {'ahead' if by > 0 else 'behind'}" for name, by in offsets)
        notes.append(f"Times are corrected for a clock that is off: {listed(clocks, _CLOCKS_NAMED)}.")
    for cause, phrase in _PHRASES.items():
        example = floor.feed.examples.get(cause)
        if example is not None and floor.now - example.time < _SHOWN_SECONDS:
            notes.append(f"{phrase}: {floor.repairs.get(cause, 0):,}. The latest: {example.particulars}.")
    return notes

"""MQTT topic filters."""

from collections.abc import Iterable


def covers(topic_filter: str, other: str) -> bool:
    """Whether a filter matches a topic, or every topic of another filter."""
    if other.startswith("$") and topic_filter[0] in "+#":
        return False
    ours, theirs = topic_filter.split("/"), other.split("/")
    for depth, level in enumerate(ours):
        if level == "#":
            return True
        if depth == len(theirs) or theirs[depth] == "#" or level not in ("+", theirs[depth]):
            return False
    return len(ours) == len(theirs)


def without_repeats(filters: Iterable[str]) -> list[str]:
    """Brokers deliver a message once for each filter that it matches, so drop those that another covers."""
    distinct = list(dict.fromkeys(filters))
    return [one for one in distinct if not any(other != one and covers(other, one) for other in distinct)]

"""When two events are the same one."""

from twin.schema.events import Event
from twin_adapters.decoding.outcomes import Accepted


def subject_of(event: Event) -> str:
    """What an event is about. An id that comes again is a duplicate only if this is the same too."""
    order, robot = getattr(event, "order", ""), getattr(event, "robot", "")
    return f"{event.type}\n{order}\n{robot}\n{getattr(event, 'station', None) or ''}"


def mark_reused_id(accepted: Accepted) -> None:
    accepted.amend("reused_ids", f"id {accepted.event.id!r}")


class SeenEvents:
    """Finds duplicates in memory, for runs that have no journal."""

    def __init__(self) -> None:
        self._first_subjects: dict[tuple[str, str], str] = {}
        self._later_subjects: set[tuple[str, str, str]] = set()

    def is_new(self, accepted: Accepted) -> bool:
        key = accepted.zone, accepted.event.id
        subject = subject_of(accepted.event)
        if key not in self._first_subjects:
            self._first_subjects[key] = subject
            return True
        if self._first_subjects[key] == subject or (*key, subject) in self._later_subjects:
            return False
        self._later_subjects.add((*key, subject))
        mark_reused_id(accepted)
        return True

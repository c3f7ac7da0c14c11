"""Sees lost events in the gaps of each publisher's `seq`."""

from dataclasses import dataclass, field

from twin.util import limits

_MOST_HOLES = 200


@dataclass(slots=True)
class Publisher:
    """A source's highest sequence number, when it came, and the numbers below it that have not."""

    seq: int
    time: float
    holes: list[tuple[int, int]] = field(default_factory=list)
    """Runs of missing numbers, both ends included."""

    def fill(self, seq: int) -> bool:
        for index, (first, last) in enumerate(self.holes):
            if first <= seq <= last:
                self.holes[index : index + 1] = [run for run in ((first, seq - 1), (seq + 1, last)) if run[0] <= run[1]]
                return True
        return False


@dataclass(slots=True)
class Sequences:
    """The sequence numbers of all of a zone's sources."""

    publishers: dict[str, Publisher] = field(default_factory=dict)
    missing: int = 0
    """It falls again when a missing event turns up."""

    def see(self, source: str, seq: int, time: float) -> None:
        publisher = self.publishers.get(source)
        if publisher is None:
            if len(self.publishers) >= limits.SOURCES:
                del self.publishers[next(iter(self.publishers))]
            self.publishers[source] = Publisher(seq, time)
        elif seq > publisher.seq:
            if seq > publisher.seq + 1:
                self.missing += seq - publisher.seq - 1
                publisher.holes = [*publisher.holes[-_MOST_HOLES:], (publisher.seq + 1, seq - 1)]
            publisher.seq, publisher.time = seq, time
        elif publisher.fill(seq):
            self.missing -= 1
        elif time > publisher.time:  # The publisher has restarted its count.
            self.publishers[source] = Publisher(seq, time)

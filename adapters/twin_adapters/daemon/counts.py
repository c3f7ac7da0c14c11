"""What a daemon counts from its start, through reloads and takeovers."""

from dataclasses import dataclass, field
from typing import get_args

from twin_adapters.read_model import PostOutcome, WebhookHealth


@dataclass(slots=True)
class DaemonCounts:
    """Each has one writing thread. None is stored."""

    posts: dict[PostOutcome, int] = field(default_factory=lambda: dict.fromkeys(get_args(PostOutcome), 0))
    webhook: WebhookHealth = field(default_factory=WebhookHealth)
    reloads: int = 0
    recovered_events: int = 0

    def count_recovered(self, events: int) -> None:
        self.recovered_events += events

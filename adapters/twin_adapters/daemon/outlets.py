"""The ways by which decisions leave the daemon: the broker, a webhook, both or neither."""

import threading
from collections.abc import Callable
from functools import partial

from twin_adapters.daemon.options import Options
from twin_adapters.daemon.outbox import Outbox
from twin_adapters.daemon.webhook import Webhook
from twin_adapters.mqtt.subscriber import Subscriber
from twin_adapters.read_model import PublishProblem, WebhookHealth
from twin_adapters.sql.decisions import open_outlets
from twin_adapters.sql.writer import Writer


class Outlets:
    """The readers of the decisions' outbox that a daemon has."""

    def __init__(self, options: Options, writer: Writer, subscriber: Subscriber | None, health: WebhookHealth) -> None:
        self._broker = subscriber and Outbox(writer, subscriber)
        webhook = options.notify and Webhook(options.notify, writer, health)
        self._all = {name: it for name, it in (("broker", self._broker), ("webhook", webhook)) if it}
        writer.write(partial(open_outlets, bookmarks=options.bookmarks, names=writer.names, outlets=self._all))

    def tasks(self) -> dict[str, Callable[[threading.Event], None]]:
        """By the name of its thread, what each outlet runs until the event is set."""
        return {f"{name} outbox": outlet.run for name, outlet in self._all.items()}

    def wake(self) -> None:
        """Call it after storing a decision."""
        for outlet in self._all.values():
            outlet.wake()

    def problem(self, zone: str) -> PublishProblem | None:
        """Why the zone's decisions do not get out through the broker, if they do not."""
        return self._broker.problem(zone) if self._broker else None

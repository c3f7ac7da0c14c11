"""Plays timed messages as a daemon would take them, with or without a restart after each one."""

import json
from dataclasses import dataclass, field

from tests.inputs.messages import NOW, site
from twin.engine.zone import ZoneTwin
from twin_adapters.decoding.decoder import Accepted, Decoder
from twin_adapters.decoding.identity import SeenEvents
from twin_adapters.mqtt.message import MqttMessage

STATES = {
    "QUEUED": "order.created",
    "STARTED": "robot.pick_started",
    "DONE": ["robot.pick_finished", "order.completed"],
}


def job_site(timed=True, **keys):
    fields = {"order": "no", "station": "bench", "robot": "bench", "sku": "item"} | ({"time": "at"} if timed else {})
    return site(mappings=[{"topic": "job/#", "type": {"path": "state", "table": STATES}, "fields": fields}], **keys)


def job(at, number, state, bench="a", topic="job", **more):
    """A message of `job_site`, received `at` seconds into the test."""
    return NOW + at, topic, {"at": NOW + at, "no": number, "state": state, "bench": bench} | more


def whole_job(at, number, seconds=30, **more):
    return [job(at + after, number, state, **more) for after, state in zip((0, 8, seconds), STATES, strict=True)]


def native(at, kind, off=0, **fields):
    """An event whose clock is `off` seconds ahead."""
    event = {"id": f"{kind}{at}", "time": NOW + at + off, "type": kind} | fields
    return NOW + at + 0.05, f"warehouse/dc1/z/{kind.partition('.')[0]}", event


@dataclass
class Played:
    """What a zone made of some messages."""

    twin: ZoneTwin
    rejected: list = field(default_factory=list)
    duplicates: int = 0
    closed: list = field(default_factory=list)

    @property
    def report(self):
        return self.twin.report()

    @property
    def seconds(self):
        return [round(it.closed - it.created) for it in self.closed if it.status == "completed" and it.closed]


def play(plant, messages, restarts=False, after=0):
    """Each message is its time of receipt, its topic, and its JSON or bytes. Restarts begin `after` so many."""
    (name,) = plant.zones
    played = Played(ZoneTwin(name, plant.zones[name], plant.settings))
    seen = SeenEvents()
    memory = {}
    decoder = last_event = None
    for count, (received, topic, value) in enumerate(messages):
        if decoder is None or (restarts and count >= after):
            decoder = Decoder(plant)
            decoder.resume(name, last_event)
            decoder.recall(entry for entry in memory.values() if entry.value)
            played.twin = ZoneTwin.restore(name, plant.zones[name], plant.settings, played.twin.checkpoint())
            played.twin.forecasting = False
        played.twin.tick(received)
        payload = value if isinstance(value, bytes) else json.dumps(value).encode()
        for outcome in decoder.decode(MqttMessage(topic, payload), received):
            if not isinstance(outcome, Accepted):
                played.rejected.append(outcome.reason)
            elif seen.is_new(outcome):
                last_event = max(last_event or 0, outcome.event.time)
                played.twin.submit(outcome.event, received)
            else:
                played.duplicates += 1
        memory |= {entry[:3]: entry for entry in decoder.take_memory()}
        played.closed += played.twin.take_closed()
    played.twin.flush()
    played.closed += played.twin.take_closed()
    return played


def capture(path, messages):
    """Save messages as `mosquitto_sub -F %J` does."""
    lines = (json.dumps({"tst": received, "topic": topic, "payload": value}) for received, topic, value in messages)
    path.write_text("\n".join(lines))
    return path

"""PostgreSQL databases that are not in UTF8, and other text that a database refuses."""

import json
import random

import pytest

from tests.daemon.floor import SITE, START, TOPIC, created, query, running
from twin.schema.decisions import Decision
from twin.schema.events import OrderCreated, event_json
from twin.util.errors import InputError
from twin_adapters.decoding.outcomes import Accepted
from twin_adapters.sql.database import Database
from twin_adapters.sql.decisions import latest_decisions, store_decisions
from twin_adapters.sql.journal import Journal, JournalBatch
from twin_adapters.sql.migrate import migrate
from twin_adapters.sql.writer import Writer

FOREIGN = "箱😀"
MESSAGES = [
    (TOPIC, [created(1, order="Zoë"), created(2, order=FOREIGN), created(3, id=FOREIGN), created(4, order="5 €")]),
    (TOPIC, created(2, order=FOREIGN)),
    (TOPIC, json.dumps(created(5, source=FOREIGN), ensure_ascii=False)),
    (TOPIC, created(6, station=FOREIGN)),
    (TOPIC, f"not JSON: {FOREIGN}"),
    (TOPIC, "x" * 5_000),  # The ellipsis that ends its excerpt is not in LATIN1.
    (f"warehouse/dc1/{FOREIGN}/order", created(7)),
    (TOPIC, {"id": "done", "time": START + 8, "type": "order.completed", "order": "Zoë"}),
]


@pytest.mark.parametrize(("encoding", "refused"), [("WIN1252", 3), ("LATIN1", 4), ("SQL_ASCII", 0)])
def test_no_text_stops_intake_and_the_database_is_named_as_the_cause(broker, postgres, caplog, encoding, refused):
    url = postgres.new_database(encoding)
    counts = {"applied": 6 - refused, "duplicate": 0 if refused else 1, "rejected": 4 + refused}
    with running(broker, url) as twin:
        broker.publish(MESSAGES)
        assert twin.wait_for_events(**counts) == counts
        blamed = [it for it in twin.reads.rejects(20) if f"the database's encoding, {encoding}," in it.reason]
        assert [(it.zone, it.topic) for it in blamed] == [("line", TOPIC)] * refused
        assert (f"has the encoding {encoding}" in caplog.text) == bool(refused)
        assert (twin.reads.order("line", FOREIGN) is None) == bool(refused)
    if refused:
        assert FOREIGN in [json.loads(it.payload)["order"] for it in blamed], "the payload can be sent again"
    assert query(url, "SELECT order_id FROM orders") == [("Zoë",)]
    query(url, "DELETE FROM checkpoints")
    with running(broker, url) as twin:
        assert twin.counts() == counts
        assert twin.reads.order("line", "Zoë").status == "completed"


@pytest.mark.parametrize(
    "change",
    [
        {"name": FOREIGN},
        {"zones": {FOREIGN: {"kind": "pool", "stations": ["a"]}}},
        {"zones": {"é": {"kind": "pool", "stations": ["a", FOREIGN]}}},
    ],
    ids=["site", "zone", "station"],
)
def test_a_site_whose_names_the_database_cannot_hold_is_refused_at_the_start(broker, postgres, change):
    url = postgres.new_database("WIN1252")
    cause = f"encoding, WIN1252, cannot hold the name '{FOREIGN}'"
    with pytest.raises(InputError, match=cause), running(broker, url, SITE | change):
        pass


@pytest.fixture
def latin1_writer(postgres):
    database = Database(postgres.new_database("LATIN1"))
    migrate(database)
    writer = Writer(database, "dc1", ["a"])
    assert writer.claim()
    yield writer
    writer.close()
    database.engine.dispose()


def test_a_decision_keeps_text_that_the_database_lacks(latin1_writer):
    decision = Decision.model_validate(
        {
            "id": "d1",
            "time": "2026-01-05T07:00:00Z",
            "zone": "a",
            "kind": "move-skus",
            "action": {"kind": "move-skus", "moves": [{"sku": FOREIGN, "from_station": "s1", "to_station": "s2"}]},
            "reason": f"Move {FOREIGN}.",
            "predicted": {"before": 2.0, "after": 1.0, "measure": "wait_seconds"},
            "expires": "2026-01-05T08:00:00Z",
        }
    )
    latin1_writer.write(lambda connection: store_decisions(connection, "dc1", "a", [decision], {}))
    assert latin1_writer.write(lambda connection: latest_decisions(connection, "dc1", ["a"], 5)) == [decision]


def test_any_batch_keeps_exactly_what_the_encoding_holds_in_order(latin1_writer):
    chance = random.Random(1)
    journal = Journal(latin1_writer)
    refused = 0
    for number in range(15):
        names = [f"{number}-{place}{chance.choice('aé€箱')}" for place in range(chance.randint(1, 12))]
        events = [OrderCreated(id=name, time=1e9, zone="a", order="o") for name in names]
        stored = journal.append(JournalBatch(number, [Accepted("a", it, event_json(it)) for it in events]))
        held = [name for name in names if name[-1] in "aé"]
        assert [event.id for zone in stored.values() for event in zone.events] == held
        refused += len(names) - len(held)
    assert Journal(latin1_writer).tallies["a"].rejected == refused


def test_an_event_that_the_database_refuses_for_another_cause_is_rejected_alone(postgres, broker):
    url = postgres.new_database()
    with running(broker, url) as twin:
        query(url, "ALTER TABLE events ALTER COLUMN id TYPE varchar(5)")
        broker.publish([(TOPIC, [created(1), created(2, id="too long"), created(3)])])
        assert twin.wait_for_events(applied=2, rejected=1) == {"applied": 2, "duplicate": 0, "rejected": 1}
        assert "the database cannot store this event: value too long" in twin.reads.rejects(1)[0].reason

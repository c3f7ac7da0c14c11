import json
import random

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import event, select, text

from tests.support.servers import wait_until
from twin.config.site import Site
from twin.schema.events import OrderCreated, event_json
from twin.util.errors import InputError
from twin_adapters.decoding.outcomes import Accepted
from twin_adapters.read_model import Reject
from twin_adapters.sql import bulk, id_index, schema
from twin_adapters.sql.checkpoints import Checkpoint, save_checkpoint
from twin_adapters.sql.database import Database
from twin_adapters.sql.export import stored_events
from twin_adapters.sql.journal import Journal, JournalBatch
from twin_adapters.sql.migrate import migrate
from twin_adapters.sql.rejects import Refusal
from twin_adapters.sql.retention import Retention, prune
from twin_adapters.sql.sessions import load_session
from twin_adapters.sql.writer import OwnershipLostError, Writer

DAY = 86_400


def accepted(zone, name, order="o"):
    created = OrderCreated(id=name, time=1e9, zone=zone, order=order)
    return Accepted(zone, created, event_json(created))


def refusal(packet, redelivered=False):
    return Refusal(Reject(1e9, "a", "topic", "reason", "payload"), "print", packet, redelivered, False)


def test_the_migrations_give_the_schema(database):
    migrate(database)
    with database.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "twin_version"})
        assert compare_metadata(context, schema.metadata) == []


def test_a_newer_database_is_refused(database):
    with database.engine.begin() as connection:
        connection.execute(text("UPDATE twin_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="needs a newer version"):
        migrate(database)


def test_any_batches_keep_the_first_of_each_id_in_order(writer, database):
    chance, journal, seen, offered = random.Random(1), Journal(writer), {}, 0
    names = [
        *map(str, range(60)),
        "1.0",
        "01",
        "null",
        "É",
        "é",
        "e\u0301",
        "😀" * 256,
        '"\\',
        "%s",
        "\\u0000",
        "a ",
        "a",
    ]
    for number in range(40):
        batch = [(chance.choice("ab"), chance.choice(names)) for _ in range(chance.randint(1, 12))]
        new = [key for key in dict.fromkeys(batch) if key not in seen]
        stored = journal.append(JournalBatch(number, [accepted(*key) for key in batch]))
        for zone, (events, _) in stored.items():
            assert [it.id for it in events] == [name for of, name in new if of == zone]
        seen |= dict.fromkeys(new)
        offered += len(batch)
    tallies = Journal(writer).tallies.values()
    assert (sum(it.applied for it in tallies), sum(it.duplicate for it in tallies)) == (len(seen), offered - len(seen))
    exported = [json.loads(line)["id"] for line in stored_events(database, None, ["b"])]
    assert exported == [name for zone, name in seen if zone == "b"]


@pytest.fixture
def quick_merges(monkeypatch):
    for name, value in {"_IDS_PER_MERGE": 20, "_SMALLEST_SLICE": 3, "_SLICE_PER_EVENT": 1, "_IDS_AT_ONCE": 7}.items():
        monkeypatch.setattr(id_index, name, value)


def ids_in(writer, table):
    return set(writer.write(lambda it: it.execute(select(table.c.zone_id, table.c.id, table.c.position)).all()))


@pytest.mark.usefixtures("quick_merges")
def test_duplicates_are_found_through_merges_restarts_and_reused_ids(writer):
    chance = random.Random(2)
    journal = Journal(writer)
    seen = set()
    for number in range(120):
        if chance.random() < 0.15:
            journal = Journal(writer)
        batch = [(chance.choice("ab"), str(chance.randrange(150)), chance.choice("oop")) for _ in range(6)]
        new = [key for key in dict.fromkeys(batch) if key not in seen]
        stored = journal.append(JournalBatch(number, [accepted(*key) for key in batch]))
        for zone, (events, _) in stored.items():
            assert [(zone, it.id, it.order) for it in events] == [key for key in new if key[0] == zone]
        seen.update(new)
    merged = ids_in(writer, schema.event_ids)
    assert merged <= ids_in(writer, schema.events)
    assert len(seen) - 60 < len(merged) <= len(seen)


@pytest.mark.usefixtures("quick_merges")
@pytest.mark.parametrize("old", [5, 25, 200], ids=["in memory", "being merged", "merged"])
def test_an_id_is_forgotten_with_its_event(writer, old):
    journal = Journal(writer)

    def append(day, names):
        return sum(len(journal.append(JournalBatch(day * DAY * 1000, [accepted("a", it)]))["a"].events) for it in names)

    append(1, map(str, range(old)))
    writer.write(lambda it: save_checkpoint(it, "dc1", "a", Checkpoint(old, 0, 0, b"")))
    prune(writer, Retention(events=30), 100 * DAY)
    assert append(99, ["4", "4", "3"]) == 2
    assert append(99, [f"new {number}" for number in range(50)] + ["3", "4"]) == 50
    assert ids_in(writer, schema.event_ids) <= ids_in(writer, schema.events)


def test_a_batch_too_large_for_one_statement_is_stored_whole_and_in_order(writer, database, monkeypatch):
    monkeypatch.setattr(bulk, "_DOCUMENT_BYTES", 500)
    sizes = []
    event.listen(database.engine, "before_cursor_execute", lambda *call: sizes.append(len(str(call[3]))))
    names = [str(number) for number in range(50)]
    stored = Journal(writer).append(JournalBatch(0, [accepted("a", name) for name in names * 2]))
    assert [it.id for it in stored["a"].events] == names
    assert 0 < max(sizes) < 1_000


def test_a_commit_whose_answer_is_lost_counts_once(writer, database, monkeypatch):
    journal, dialect = Journal(writer), database.engine.dialect
    commit = dialect.do_commit

    def unanswered(connection):
        commit(connection)
        monkeypatch.undo()
        raise dialect.loaded_dbapi.OperationalError("the connection was lost")

    monkeypatch.setattr(dialect, "do_commit", unanswered)
    assert len(journal.append(JournalBatch(0, [accepted("a", "1")], refusals=[refusal(1)]))["a"].events) == 1
    tally = Journal(writer).tallies["a"]
    assert (tally.applied, tally.duplicate, tally.rejected) == (1, 0, 1)
    assert journal.tallies["a"] == tally


def test_a_redelivered_reject_counts_once_and_a_repeated_one_again(writer):
    journal = Journal(writer)
    journal.append(JournalBatch(0, refusals=[refusal(1), refusal(2)]))
    journal.append(JournalBatch(0, refusals=[refusal(2, redelivered=True), refusal(3, redelivered=True), refusal(1)]))
    assert journal.tallies["a"].rejected == 4


def test_a_writer_whose_zones_were_taken_meanwhile_stops(writer, database):
    journal = Journal(writer)
    writer._hang_up()
    successor = Writer(database, "dc1", ["b"])
    wait_until(successor.claim)
    successor.close()
    with pytest.raises(OwnershipLostError):
        journal.append(JournalBatch(0, [accepted("a", "1")]))
    assert not list(stored_events(database, None, []))


def test_retention_keeps_young_events_and_those_past_the_checkpoint(writer, database):
    journal, now = Journal(writer), 100 * DAY
    for day in (1, 2, 99):
        journal.append(JournalBatch(day * DAY * 1000, [accepted(zone, f"day {day}") for zone in "ab"]))
    for zone, position in (("a", 3), ("b", 1)):
        writer.write(lambda it: save_checkpoint(it, "dc1", zone, Checkpoint(position, 0, 0, b"")))  # noqa: B023
    prune(writer, Retention(events=0), now)
    assert len(list(stored_events(database, None, []))) == 6
    prune(writer, Retention(events=30), now)
    left = [(it["zone"], it["id"]) for it in map(json.loads, stored_events(database, None, []))]
    assert left == [("b", "day 2"), ("a", "day 99"), ("b", "day 99")]


def test_the_session_follows_the_zones(writer, database):
    site = Site.model_validate({"name": "dc1", "zones": {name: {"kind": "pool", "stations": ["s"]} for name in "ab"}})
    whole = load_session(writer, site, None)
    assert load_session(writer, site, None).client_id == whole.client_id
    writer.close()
    ids = []
    for name in "aba":
        part = Writer(database, "dc1", [name])
        wait_until(part.claim)
        ids.append(load_session(part, site, None).client_id)
        part.close()
    assert ids[1] != ids[0] == ids[2]


def test_export_names_what_is_wrong(writer, database, tmp_path):
    with pytest.raises(InputError, match="no zone 'c'"):
        list(stored_events(database, None, ["c"]))
    with pytest.raises(InputError, match="no site 'dc2'"):
        list(stored_events(database, "dc2", []))
    with pytest.raises(InputError, match="no such file"):
        list(stored_events(Database(str(tmp_path / "absent.db")), None, []))
    assert not (tmp_path / "absent.db").exists()


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://me:hush@127.0.0.1/x?password=hush",
        "postgresql://me:hu@sh@127.0.0.1/x",
        "password=hush",
        "x://:hush@",
    ],
)
def test_no_password_is_shown(address):
    try:
        shown = str(Database(address))
    except InputError as error:
        shown = str(error)
    assert "sh" not in shown

"""A daemon that polls, and what keeps the other system's database and password safe."""

import copy
import json

import pytest

from tests.daemon.floor import SITE, query, running
from tests.support.command import twin_in_process
from tests.support.servers import wait_until
from tests.support.streams import write_site
from tests.support.warehouse_system import WarehouseSystem
from twin.config.polls import Poll
from twin.util.errors import InputError
from twin_adapters.files.site_file import parse_site
from twin_adapters.polling.source import PolledQuery, PollError, check_polls
from twin_adapters.prometheus.scrape import scrape

JOBS = """CREATE TABLE jobs (job numeric(9, 2), bench char(6), queued timestamp, started timestamp,
          finished timestamp, note text, "Version" integer)"""
POLL = {"name": "jobs", "url": "sqlite:///wms.db", "query": "SELECT * FROM jobs", "cursor": "version"}


def jobs_site(poll):
    def step(column, types):
        fields = {"time": column, "order": "Job", "station": "Bench"} | (
            {} if column == "queued" else {"robot": "Bench"}
        )
        return {"zone": "pack", "when": column, "type": types, "fields": fields}

    steps = [step("queued", "order.created"), step("started", "robot.pick_started")]
    steps.append(step("finished", ["robot.pick_finished", "order.completed"]))
    return SITE | {"timezone": "Europe/Berlin", "mappings": steps, "polls": [poll]}


def queue(wms, job, bench, version):
    values = f"{job}, '{bench}', '2026-01-05 08:00:00', {version}"
    wms.run(f'INSERT INTO jobs (job, bench, queued, "Version") VALUES ({values})')


@pytest.mark.parametrize(("wms", "key"), [("sqlite", []), ("postgres", "job")], indirect=["wms"], ids=["no key", "key"])
def test_a_row_that_gains_its_steps_gives_each_event_once(wms, tmp_path, key):
    wms.run(JOBS)
    queue(wms, 701, "", 1)
    site = jobs_site(wms.poll("SELECT * FROM jobs", "version", key=key))
    with running(None, f"{tmp_path}/twin.db", site) as twin:
        wms.run("""UPDATE jobs SET started = '2026-01-05 08:00:10', bench = 'p1', "Version" = 2""")
        twin.wait_for_events(applied=2)
    wms.run("""UPDATE jobs SET finished = '2026-01-05 08:00:40', "Version" = 3""")
    with running(None, f"{tmp_path}/twin.db", site) as twin:
        assert twin.wait_for_events(applied=4) == {"applied": 4, "duplicate": 0, "rejected": 0}
        assert twin.reads.health().polls["jobs"].rows == 1
        assert (twin.zone("pack").completed_orders, twin.zone("pack").open_orders) == (1, 0)
        assert twin.reads.order("pack", "701").created == 1_767_596_400
    assert query(f"{tmp_path}/twin.db", "SELECT count(*) FROM events") == [(4,)]


@pytest.mark.parametrize("wms", ["postgres"], indirect=True)
def test_order_lines_make_one_order_and_a_placeholder_date_ends_none(wms, tmp_path):
    wms.run("CREATE TABLE lines (id serial, job text, sku text, at timestamptz, done timestamptz)")
    rows = [{"sku": sku, "done": done} for sku, done in [("tea", None), ("soap", "1970-01-01"), ("salt", "9999-12-31")]]
    wms.run("INSERT INTO lines (job, sku, at, done) VALUES ('o1', :sku, now(), :done)", rows)
    mappings = [
        {"type": "order.created", "fields": {"time": "at", "order": "job", "sku": "sku", "station": {"value": "p1"}}},
        {"type": "order.completed", "when": "done", "fields": {"time": "done", "order": "job"}},
    ]
    site = SITE | {"mappings": [it | {"zone": "pack"} for it in mappings]}
    with running(None, f"{tmp_path}/twin.db", site | {"polls": [wms.poll("SELECT * FROM lines", "id")]}) as twin:
        assert twin.wait_for_events(applied=3) == {"applied": 3, "duplicate": 0, "rejected": 2}
        assert (twin.zone("pack").open_orders, twin.zone("pack").stations["p1"].queue_length) == (1, 3)


@pytest.mark.parametrize("wms", ["sqlite"], indirect=True)
def test_a_rejected_row_is_stored_once_and_applied_once_it_fits(wms, tmp_path):
    wms.run(JOBS)
    queue(wms, 701, "p1", 1)
    queue(wms, 702, "p3", 1)
    site = jobs_site(wms.poll("SELECT * FROM jobs", "version"))
    edited = copy.deepcopy(site)
    edited["zones"]["pack"]["stations"].append("p3")
    with running(None, f"{tmp_path}/twin.db", site) as twin:
        assert [(it.topic, "p3" in it.reason) for it in twin.reads.rejects(9)] == [("poll jobs", True)]
        twin.reload(edited)
        wms.run("""UPDATE jobs SET started = '2026-01-05 08:00:10', "Version" = 2 WHERE job = 702""")
        assert twin.wait_for_events(applied=3) == {"applied": 3, "duplicate": 0, "rejected": 1}
        assert twin.zone("pack").open_orders == 2


@pytest.mark.parametrize("wms", ["postgres"], indirect=True)
def test_a_failing_query_is_shown_and_tried_again(wms, tmp_path):
    wms.run("CREATE TABLE other (id integer)")
    site = jobs_site(wms.poll("SELECT * FROM jobs", "version"))
    with running(None, f"{tmp_path}/twin.db", site, ready=False) as twin:
        twin.wait(lambda: any("does not exist" in it for it in twin.reads.health().problems))
        assert b'twin_polls_failing{site="dc1"} 1.0' in scrape(twin.reads)
        wms.run(JOBS)
        queue(wms, 701, "p1", 1)
        twin.wait_for_events(applied=1)
        assert twin.reads.health().ready


def test_the_cursor_is_committed_with_its_events_or_not_at_all(tmp_path):
    database = f"{tmp_path}/twin.db"
    with WarehouseSystem(f"sqlite:///{tmp_path}/wms.db") as wms:
        wms.run(JOBS)
        with running(None, database, jobs_site(wms.poll("SELECT * FROM jobs", "version"))) as twin:
            query(database, "CREATE TRIGGER full BEFORE INSERT ON polled_rows BEGIN SELECT * FROM no_room; END")
            queue(wms, 701, "p1", 1)
            wait_until(lambda: not twin.reads.health().database_up)
            assert query(database, "SELECT count(*) FROM events") == [(0,)]
            assert query(database, """SELECT name FROM intake_bookmarks WHERE value LIKE '%"int"%'""") == []
            query(database, "DROP TRIGGER full")
            assert twin.wait_for_events(applied=1)["applied"] == 1
            assert query(database, """SELECT name FROM intake_bookmarks WHERE value LIKE '%"int"%'""") != []


def test_a_query_cannot_write(postgres):
    with WarehouseSystem(postgres.new_database()) as wms:
        wms.run("CREATE TABLE t (id integer)")
        wms.run("CREATE FUNCTION grow() RETURNS integer AS 'INSERT INTO t VALUES (1) RETURNING id' LANGUAGE sql")
        polled = PolledQuery(Poll(**wms.poll("SELECT grow() AS id", "id")))
        polled.describe()
        with pytest.raises(PollError, match="read-only transaction"):
            polled.rows_from(None, 10)
        assert wms.run("SELECT count(*) FROM t") == [(0,)]


def test_a_missing_sqlite_file_is_not_created(tmp_path):
    with pytest.raises(PollError, match="unable to open"):
        PolledQuery(Poll(**POLL | {"url": f"sqlite:///{tmp_path}/wms.db"})).describe()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"query": "DELETE FROM jobs RETURNING *"}, "one SELECT"),
        ({"query": "SELECT 1; DROP TABLE jobs"}, "one SELECT"),
        ({"url": "postgresql://twin:s3cret@localhost/wms"}, "holds a password"),
        ({"url": "postgresql://twin:a/s3cret@localhost/wms"}, "holds a password"),
        ({"url": "postgresql://localhost/wms?password=s3cret"}, "holds a password"),
        ({"url": "mssql+pyodbc:///?odbc_connect=UID%3Dtwin%3BPWD%3Ds3cret"}, "holds a password"),
        ({"url": "mssql+pyodbc:///?odbc_connect=PWD=s3cret"}, "holds a password"),
        ({"url": "host=localhost password=s3cret"}, "holds a password"),
        ({"password": "s3cret"}, "unknown key"),
        ({"password_variable": "s3cret"}, "no variable of that name"),
        ({"password_variable": "s3cret!"}, "no variable of that name"),
        ({"password_file": "nowhere"}, "No such file"),
        ({"url": "mysql+pymysql://twin@localhost/wms"}, "package pymysql"),
        ({"url": "excel://s3cret"}, "another SQLAlchemy URL"),
    ],
)
def test_a_poll_that_will_not_do_is_refused_without_its_password(change, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        check_polls(parse_site(jobs_site(POLL | change), "site.toml"))
    assert "s3cret" not in str(refusal.value)


def test_the_password_signs_in_and_is_shown_nowhere(postgres, tmp_path, caplog):
    secret = tmp_path / "password"
    secret.write_text("wrong-s3cret\n")
    with WarehouseSystem(postgres.new_database()) as wms:
        wms.run(JOBS)
        queue(wms, 701, "p1", 1)
        wms.run("CREATE ROLE reader LOGIN PASSWORD 'p@ss/s3cret'; GRANT SELECT ON jobs TO reader")
        rules = postgres.directory / "data/pg_hba.conf"
        rules.write_text("host all reader 127.0.0.1/32 scram-sha-256\n" + rules.read_text())
        wms.run("SELECT pg_reload_conf()")
        poll = POLL | {"url": wms.url.replace("twin@", "reader@"), "password_file": str(secret), "every_seconds": 0.05}
        with running(None, f"{tmp_path}/twin.db", jobs_site(poll), ready=False) as twin:
            shown = twin.wait(lambda: [it for it in twin.reads.health().problems if "authentication failed" in it])
            secret.write_text("p@ss/s3cret\n")
            twin.wait_for_events(applied=1)
    assert "authentication failed" in caplog.text
    assert "s3cret" not in caplog.text + shown[0]


def test_check_shows_what_the_rows_of_a_poll_become(wms, tmp_path, monkeypatch, capsys):
    def check(poll, *options, expect=0):
        path = write_site(tmp_path, jobs_site(poll))
        return twin_in_process(monkeypatch, capsys, "check", path, "--poll", "jobs", *options, expect=expect)

    wms.run(JOBS)
    queue(wms, 701, "p1", 1)
    queue(wms, 702, "p3", 2)
    answer = json.loads(check(wms.poll("SELECT * FROM jobs", "version"), "--json"))
    assert answer["counts"] == {"events": 1, "duplicate": 0, "rejected": 1, "ignored": 0}
    assert answer["messages"][0]["events"][0]["order"] == "701"
    assert "has no column 'id'" in check(wms.poll("SELECT * FROM jobs", "id"), expect=2)
    assert "mapping 1 needs the column 'Bench'" in check(wms.poll("SELECT job, queued FROM jobs", "job"), expect=2)

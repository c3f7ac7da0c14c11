"""Each row of a query is taken once, in whatever order the rows are committed."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.warehouse_system import WarehouseSystem
from twin.config.polls import Poll
from twin_adapters.polling import cursors, window
from twin_adapters.polling.source import PolledQuery, PollError
from twin_adapters.polling.window import Window

LATE = 10


class Reader:
    """A window on a clock of the test's, with what a daemon would have stored."""

    def __init__(self, wms, query="SELECT * FROM t"):
        self.now = 0.0
        self.names = []
        self.known = set()
        self.bookmark = None
        self.restart(wms, query)

    def restart(self, wms, query="SELECT * FROM t"):
        poll = Poll(**wms.poll(query, "at", late_seconds=LATE))
        self.query = PolledQuery(poll)
        self.query.describe()
        self.window = Window(poll, self.query, self.bookmark, set(self.known), lambda: self.now)

    def read(self, after=0, sweep=True):
        self.now += after
        count = len(self.names)
        for step in self.window.sweep() if sweep or self.window.must_sweep else self.window.read_newest():
            self.names += [cells[0] for cells in step.rows]
            self.known = (self.known | set(step.taken)) - step.left
            self.bookmark = json.loads(json.dumps(step.bookmark))
        self.query.close()
        return self.names[count:]


def add(wms, **rows):
    wms.run("INSERT INTO t VALUES (:name, :at)", [{"name": name, "at": at} for name, at in rows.items()])


@pytest.fixture(autouse=True, scope="module")
def small_pages():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(window, "PAGE_ROWS", 3)
        yield


WRITES = st.tuples(st.just("write"), st.booleans(), st.integers(0, LATE))
ACTIONS = st.lists(WRITES | WRITES | st.tuples(st.sampled_from(["sweep", "newest", "restart"]), st.integers(0, 7)))


@given(actions=ACTIONS, more=ACTIONS)
def test_rows_that_commit_late_or_share_a_value_are_taken_once(tmp_path_factory, actions, more):
    with WarehouseSystem(f"sqlite:///{tmp_path_factory.mktemp('wms')}/wms.db") as wms:
        wms.run("CREATE TABLE t (name text, at bigint)")
        reader = Reader(wms)
        value = 1
        written, uncommitted = [], {}
        for action, *details in [*actions, *more, ("sweep", LATE), ("sweep", LATE + 1), ("sweep", LATE + 1)]:
            if action == "write":
                value += details[0]
                written.append(f"r{len(written)}")
                uncommitted[written[-1]] = (value, reader.now + details[1])
                continue
            reader.now += details[0]
            for name in [name for name, (_, commit) in uncommitted.items() if commit <= reader.now]:
                add(wms, **{name: uncommitted.pop(name)[0]})
            if action == "restart":
                reader.restart(wms)
            else:
                reader.read(sweep=action == "sweep")
        assert sorted(reader.names) == sorted(written)
        assert len(reader.known) == wms.run("SELECT count(*) FROM t WHERE at = (SELECT max(at) FROM t)")[0][0]


def test_a_transaction_that_stays_open_is_not_missed(postgres):
    with WarehouseSystem(postgres.new_database()) as wms:
        wms.run("CREATE TABLE t (name text, at timestamptz DEFAULT now())")
        reader = Reader(wms)
        with wms.engine.begin() as slow:
            slow.exec_driver_sql("INSERT INTO t VALUES ('slow')")
            wms.run("INSERT INTO t SELECT 'quick' || n FROM generate_series(1, 7) AS n")
            assert len(reader.read()) == 7
            assert reader.read(after=LATE - 1) == []
        reader.restart(wms)
        assert reader.read(after=100 * LATE) == ["slow"]


def test_a_row_from_a_wrong_clock_does_not_carry_the_cursor_away(wms):
    wms.run("CREATE TABLE t (name text, at timestamp)")
    add(wms, a="2026-01-05 08:00:00", wrong="9999-12-31 00:00:00")
    reader = Reader(wms)
    assert reader.read() + reader.read(after=2 * LATE) + reader.read(after=2 * LATE) == ["a", "wrong"]
    add(wms, b="2026-01-05 08:00:01")
    assert reader.read(sweep=False) == ["b"]


def test_a_counter_that_starts_again_is_followed(wms):
    wms.run("CREATE TABLE t (name text, at integer)")
    add(wms, a=500)
    reader = Reader(wms)
    assert reader.read() + reader.read(after=2 * LATE) == ["a"]
    wms.run("DELETE FROM t")
    add(wms, b=1, c=2)
    assert reader.read() + reader.read() == ["b", "c"]


def test_a_column_added_to_the_query_does_not_make_old_rows_new(wms):
    wms.run("CREATE TABLE t (name text, at integer)")
    add(wms, a=1, b=2)
    reader = Reader(wms)
    reader.read()
    add(wms, c=3)
    reader.restart(wms, "SELECT t.*, '10:30 %' AS shift FROM t; -- edited")
    assert reader.read() + reader.read() == ["c"]


def test_a_long_history_leaves_a_bounded_window(wms, monkeypatch):
    monkeypatch.setattr(window, "WINDOW_ROWS", 6)
    wms.run("CREATE TABLE t (name text, at integer)")
    add(wms, **{f"r{number}": number // 2 for number in range(40)})
    reader = Reader(wms)
    assert len(set(reader.read() + reader.read())) == len(reader.names) == 40
    assert len(reader.known) <= 6
    add(wms, **{f"same{number}": 99 for number in range(7)})
    with pytest.raises(PollError, match="more than 6 rows have the value '99'"):
        reader.read()


@pytest.mark.parametrize("value", ["14.03.2026 08:00", "9", "b2f1c7"])
def test_a_cursor_that_does_not_sort_by_age_is_refused(wms, value):
    wms.run("CREATE TABLE t (name text, at text)")
    add(wms, a=value)
    with pytest.raises(PollError, match="does not sort by age"):
        Reader(wms).read()


@pytest.mark.parametrize(
    "value", [2**63, 1.25, Decimal("12.50"), "2026-01-05", b"\0\xff", date(2026, 1, 5), datetime.now(UTC)], ids=type
)
def test_a_cursor_is_stored_with_its_type(value):
    restored = cursors.restored(json.loads(json.dumps(cursors.stored(value))))
    assert (restored, type(restored)) == (value, type(value))


@pytest.mark.parametrize("spelling", [datetime.fromisoformat, str, "{}+02:00".format])
def test_a_local_time_is_not_passed_before_its_hour_has_come_twice(spelling):
    def ahead_at(utc):
        now = datetime.fromisoformat(f"2025-10-26T{utc}Z").timestamp()
        return cursors.is_ahead(spelling("2025-10-26 02:30:00"), None, now, ZoneInfo("Europe/Berlin"))

    assert [ahead_at("00:31"), ahead_at("01:29"), ahead_at("01:31")] == [True, True, False]


def test_a_number_is_ahead_only_if_it_counts_time():
    now = 1_767_600_000
    assert cursors.is_ahead((now + 60) * 1000, (now - 5) * 1000, now, None)
    assert not cursors.is_ahead(4_500_012_346, 4_500_012_345, now, None)

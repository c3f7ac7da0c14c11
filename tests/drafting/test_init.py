import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.emulator.sites import ALL_ZONES, emulation_of
from tests.live.twins import emulation
from tests.racks.twins import FLOOR
from tests.support.command import twin
from tests.support.shared import shared
from twin.config.site import Site
from twin.schema.events import event_json
from twin.util.errors import InputError
from twin.zones.kinds import solve
from twin_adapters.drafting.draft import draft_site
from twin_adapters.drafting.site_text import site_text
from twin_adapters.drafting.starters import STARTERS
from twin_adapters.emulator.emulation import Emulation
from twin_adapters.files.site_file import load_site
from twin_adapters.replay.backtest import replay
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.trial import Trial


def drafted(path, kind=None):
    """As it reads back from the text that `twin init` would write."""
    site, _ = draft_site([path], {"timezone": "UTC"}, kind, ReadOptions(), lambda *_: None)
    return Site.model_validate(tomllib.loads(site_text(site, [])))


def saved(tmp_path, text):
    (tmp_path / "recording").write_text(text, encoding="utf-8")
    return tmp_path / "recording"


@pytest.mark.parametrize("kind", STARTERS)
def test_a_starter_solves_and_emulates_as_it_stands(kind, tmp_path):
    twin("init", kind, "--name", 'dc "é"', "--out", tmp_path / "site.toml")
    site = load_site(tmp_path / "site.toml")
    assert (site.name, site.zones[kind].kind) == ('dc "é"', kind)
    assert solve(site.zones[kind]).stable
    assert "order.completed" in {event.type for event in Emulation(site).run(900)}


def test_init_overwrites_nothing_and_explains_itself(tmp_path):
    mine = saved(tmp_path, "mine")
    assert "is there already" in twin("init", "pool", "--out", mine, expect=2).stderr
    assert mine.read_text() == "mine"
    assert "did you mean 'milkrun'" in twin("init", "milk-run", expect=2).stderr
    assert "name a kind of zone" in twin("init", expect=2).stderr
    assert "is not a time zone" in twin("init", "pool", "--timezone", "Mars", expect=2).stderr


LOSSY = [{"kind": "lost-messages", "share": 0.002}]


@pytest.mark.parametrize(
    ("zone", "changes"),
    [
        *((zone, {}) for zone in ALL_ZONES),
        ("sorter", {"discipline": "exhaustive", "trouble": LOSSY}),
        ("sorter", {"discipline": "globally-gated"}),
        ("milkrun", {"discipline": "gated", "trouble": LOSSY}),
        ("milkrun", {"discipline": "globally-gated"}),
    ],
)
def test_a_draft_finds_the_zone_that_wrote_the_log(zone, changes, tmp_path):
    floor = emulation_of(zone, **changes)
    events = list(floor.run(6_000))
    # A milkrun's depot is found wherever the log starts.
    log = saved(tmp_path, "\n".join(map(event_json, events[8 if zone == "milkrun" else 0 :])))
    real, draft = floor.site.zones["z"], drafted(log).zones["z"]
    for key in ("kind", "stations", "discipline", "limit", "priority_station", "line_capacity", "servers"):
        assert getattr(draft, key, None) == getattr(real, key, None), key
    assert draft.pick_time[0].mean == pytest.approx(real.pick_time[0].mean, rel=0.2)
    assert solve(draft).stable


@pytest.mark.parametrize("refill", ["batch", "slot"])
def test_a_draft_names_a_rack_floors_refill_and_solves_to_its_order_time(refill, tmp_path):
    floor = emulation("rack-floor", **FLOOR | {"refill": refill})
    log = saved(tmp_path, "\n".join(map(event_json, floor.run(6_000))))
    twin("init", "--from", log, "--out", tmp_path / "site.toml")
    draft = load_site(tmp_path / "site.toml").zones["z"]
    assert (draft.refill, draft.robots) == (refill, FLOOR["robots"])
    assert "`batch_capacity` of z" in (tmp_path / "site.toml").read_text()
    assert solve(draft).order_seconds == pytest.approx(floor.truth("z").order_time.mean, rel=0.2)


@pytest.mark.parametrize(
    ("recording", "completed"), [("trier-factory/jobs.csv", 3_157), ("vda5050/two-virtual-agvs.jsonl", 2)]
)
def test_a_draft_replays_a_real_recording(recording, completed, tmp_path):
    path = shared(f"data/{recording}")
    twin("init", "--from", path, "--out", tmp_path / "site.toml")
    report = replay(load_site(tmp_path / "site.toml"), [path]).report
    assert [zone.completed_orders for zone in report.zones.values()] == [completed]
    assert report.events.rejected == 0


def captured(*messages):
    return "\n".join(json.dumps({"topic": topic, "payload": json.dumps(it)}) for topic, it in messages)


AT = [1_767_592_800_000 + 1_000 * second for second in range(9)]
FOREIGN = {
    "a column for each step": (
        "Job No;Bench;Created At;Started At;Finished At\n"
        "1;x;15.01.2026 08:00;15.01.2026 08:01;15.01.2026 08:02\n2;y;15.01.2026 08:01;;\n"
    ),
    "a date and a clock": (
        "date,time,status,order,station\n2026-01-15,08:00:00,NEW,1,x\n2026-01-15,08:00:10,PICKING,1,x\n"
        "2026-01-15,08:00:20,LABELLED,1,x\n2026-01-15,08:00:30,DONE,1,x\n2026-01-15,08:00:30,NEW,2,y\n"
    ),
    "types and stations in topics": captured(
        ("line/x/created", {"ts": AT[0], "order": {"id": 1}, "items": [{"sku": "k", "qty": 2}]}),
        ("line/y/created", {"ts": AT[1], "order": {"id": 2}, "items": [{"sku": "k"}]}),
        ("line/x/started", {"ts": AT[2], "order": {"id": 1}}),
        ("line/x/done", {"ts": AT[3], "order": {"id": 1}}),
    ),
    "batches": captured(
        (
            "wms/out",
            {"sent": "2026-01-15T08:00:00Z", "rows": [{"job": n, "lane": at, "step": "new"} for n, at in ("1x", "2y")]},
        ),
        ("wms/out", {"sent": "2026-01-15T08:01:00Z", "rows": [{"job": "1", "lane": "x", "step": "shipped"}]}),
    ),
}


@pytest.mark.parametrize("text", FOREIGN.values(), ids=FOREIGN)
def test_a_draft_maps_a_foreign_feed(text, tmp_path):
    path = saved(tmp_path, text)
    report = replay(drafted(path), [path]).report
    zone = report.zones["floor"]
    assert {name: station.queue_length for name, station in zone.stations.items()} == {"x": 0, "y": 1}
    assert (zone.completed_orders, zone.open_orders, report.events.rejected) == (1, 1, 0)


@pytest.mark.parametrize("kind", STARTERS)
def test_a_given_kind_overrules_the_guess(kind, tmp_path):
    assert drafted(saved(tmp_path, FOREIGN["a date and a clock"]), kind).zones["floor"].kind == kind


@pytest.mark.parametrize("text", ["", "colour,size\nred,2\n", '{"temperature": 21}', "[1, 2]", "a,b\n"])
def test_a_recording_with_no_orders_is_refused(text, tmp_path):
    with pytest.raises(InputError, match="found no events"):
        drafted(saved(tmp_path, text))


NAMES = st.sampled_from(["order", "Order No.", "station", "type", "status", "time", "id", "sku", "zone", "", 'a"b'])
WORDS = st.sampled_from(
    ["new", "done", "order.created", "2026-01-15 08:00", "08:00", "a/b", "\\", "é", "", 1, 1.5, None]
)
MESSAGES = st.dictionaries(
    NAMES, st.recursive(WORDS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner), max_leaves=3)
)


@settings(max_examples=100)
@given(st.lists(MESSAGES, min_size=1, max_size=3), st.booleans())
def test_any_recording_gives_a_valid_site_or_a_refusal(tmp_path_factory, messages, timed):
    sound = {"order": 1, "time": "2026-01-15 08:00"} if timed else {}
    path = saved(tmp_path_factory.mktemp("draft"), captured(*(("a/b", sound | it) for it in messages)))
    try:
        site = drafted(path)
    except InputError as refusal:
        assert str(path) in str(refusal)  # noqa: PT017
    else:
        assert any(it.events for it in Trial(site, path, ReadOptions()).verdicts())

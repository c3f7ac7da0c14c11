"""The live page in headless Chromium, on a real daemon and broker."""

import json
import re
from itertools import islice

import pytest

from tests.daemon.test_decisions import LOPSIDED
from tests.support.servers import Daemon, Mosquitto
from tests.support.shared import ROOT
from tests.support.streams import emulated, messages, write_site
from tests.web.pages import MARKUP, PHONE, UNFORMATTED, WALL, clipped, search
from twin.schema.events import event_json
from twin_adapters.emulator.demo import demo_site
from twin_adapters.emulator.emulation import Emulation

expect = pytest.importorskip("playwright.sync_api").expect

SITE = ROOT / "adapters/twin_adapters/emulator/demo.toml"


@pytest.fixture(scope="module")
def twin():
    """The demo's floor, well into a surge at the packing benches that nobody has done anything about."""
    floor = Emulation(demo_site(), seed=1)
    with Mosquitto() as broker, Daemon("run", SITE, "--broker", broker.url) as daemon:
        sent = [(f"warehouse/demo/{event.zone}/order", event_json(event)) for event in floor.run(1_500)]
        marked = {"id": "marked", "time": floor.now, "type": "order.created", "order": MARKUP, "station": "bench-a"}
        broker.publish([*sent, *(("warehouse/demo/packing/order", each) for each in (marked, MARKUP))])
        daemon.wait_for_events(applied=len(sent) + 1, rejected=1)
        daemon.wait(lambda: all(zone["backlog"] for zone in daemon.state()["zones"].values()), 240)
        yield daemon


def test_the_overview_names_the_zone_in_trouble_and_what_to_do(page, twin):
    page.goto(twin.url)
    expect(page.get_by_role("heading", name=re.compile("packing.* needs? attention"))).to_be_visible()
    expect(page.locator(".cards .card")).to_have_count(len(demo_site().zones))
    card = page.locator(".card[data-key=packing]")
    expect(card).to_contain_text("Overloaded")
    expect(card.locator(".step.now")).to_contain_text("bench-a")
    card.click()
    expect(page.get_by_label("Verdict")).to_contain_text("the backlog grows by")
    expect(page.get_by_label("Orders at risk").get_by_role("row").nth(1)).to_contain_text(re.compile(r"over\s90%"))


@pytest.mark.parametrize("size", [WALL, PHONE], ids=["wall", "phone"])
def test_every_zone_is_drawn_whole_at_both_sizes(page, twin, size):
    page.set_viewport_size(size)
    for name, zone in [("", {"stations": ()}), *twin.state()["zones"].items()]:
        page.goto(f"{twin.url}/#zone={name}")
        expect(page.locator("h1")).to_contain_text(name or "cut-off")
        for station in zone["stations"]:
            expect(page.locator(".area-floor")).to_contain_text(station)
        assert not re.search(UNFORMATTED, page.locator("#view").inner_text()), name
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], name
        assert clipped(page, "#trail > *") == [], name


@pytest.mark.parametrize("width", [390, 760, 1200, 1300, 1920])
def test_a_cards_long_figures_each_stay_on_one_line(page, twin, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(twin.url)
    script = """row => {
        const figures = [...row.querySelectorAll("b")];
        ["387%", "2.6\\u00a0min", "920", "120"].forEach((text, place) => { figures[place].textContent = text; });
        const lines = figures.map(it => Math.round(it.offsetHeight / parseFloat(getComputedStyle(it).lineHeight)));
        return [lines, row.scrollWidth - row.clientWidth];
    }"""
    assert page.locator(".card[data-key=packing] .figures").evaluate(script) == [[1, 1, 1, 1], 0]


def test_an_order_is_found_with_its_forecast(page, twin):
    order = twin.api("zones/packing")["riskiest_orders"][0]["order"]
    page.goto(twin.url)
    expect(search(page, order).locator("article", has_text="packing")).to_contain_text("chance of being late")
    expect(search(page, "unheard of")).to_contain_text("No zone has an order unheard of.")


def test_a_what_if_compares_before_and_after(page, twin):
    page.goto(f"{twin.url}/#zone=sorter")
    page.get_by_label("Demand, % more").fill("200")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#outcome")).to_contain_text("The zone would be overloaded.")
    page.get_by_label("Demand, % more").fill("-50")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#outcome")).to_contain_text(re.compile(r"Orders would take \d+% less time"))
    page.get_by_label("Discipline").select_option("limited")
    page.get_by_role("button", name="Compare").click()
    expect(page.get_by_label("Picks a visit, if limited")).to_have_attribute("aria-invalid", "true")


def test_a_what_if_names_the_one_overloaded_station_and_fits_a_phone(page, twin):
    page.set_viewport_size(PHONE)
    page.goto(f"{twin.url}/#zone=packing")
    expect(page.get_by_label("Verdict")).to_contain_text("Overloaded")
    page.locator("#what-if select[name=stations]").select_option("bench-b")
    page.get_by_label("Demand, % more").fill("-90")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#outcome")).to_contain_text("The zone would still be overloaded at bench-a.")
    assert clipped(page, "#outcome .scroll, #outcome td, #trail > *") == []


def test_markup_in_an_order_id_or_a_reject_stays_text(page, twin):
    page.goto(f"{twin.url}/#zone=packing")
    expect(search(page, MARKUP).locator("article b.id")).to_have_text(MARKUP)
    expect(page.locator("#rejects pre")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    assert page.title() != "run"


def test_the_page_tells_of_a_cold_start_a_lost_broker_and_a_lost_daemon(page, tmp_path):
    site = tmp_path / "site.json"
    site.write_text(json.dumps({"name": "dc1", "zones": {"z": {"kind": "pool", "stations": ["a"]}}}))
    token = "a+b" * 12
    with Mosquitto() as broker, Daemon("run", site, "--broker", broker.url, env={"TWIN_TOKEN": token}) as daemon:
        page.goto(daemon.url)
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Open").click()
        expect(page.locator(".card")).to_contain_text("No event has arrived yet.")
        broker.stop()
        expect(page.get_by_role("alert")).to_contain_text("not taking in events")
        broker.start()
        daemon.stop()
        expect(page.locator("#pulse")).to_contain_text("Disconnected")
        expect(page.get_by_role("alert")).to_contain_text("These figures are from")
        daemon.start()
        expect(page.locator("#pulse")).to_contain_text("Live")


def test_the_page_says_why_decisions_do_not_get_out(page, tmp_path):
    rules = tmp_path / "acl"
    rules.write_text("topic read warehouse/#\ntopic write warehouse/dc1/pack/order\n")
    site = write_site(tmp_path, LOPSIDED)
    with Mosquitto(f"acl_file {rules}") as broker, Daemon("run", site, "--broker", broker.url) as daemon:
        broker.publish(messages(LOPSIDED, islice(emulated(LOPSIDED), 1_500), 1_500))
        page.goto(daemon.url)
        expect(page.get_by_role("alert")).to_contain_text("Decisions for pack may not be reaching the floor.")
        expect(page.get_by_role("alert")).to_contain_text("warehouse/dc1/pack/decision: not authorized")
        expect(page.locator("#pulse")).to_contain_text("Live")

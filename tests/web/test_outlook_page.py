"""The page's outlook in headless Chromium, on a real daemon whose next cut-off is at risk."""

import json
import re

import pytest

from tests.support.trucks import CUTOFF, ZONES, play, truck_at_risk
from tests.web.pages import MARKUP, PHONE, UNFORMATTED, WALL, clipped, search

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(scope="module")
def at_risk(tmp_path_factory):
    with truck_at_risk(tmp_path_factory.mktemp("trucks")) as daemon_and_floor:
        yield daemon_and_floor


@pytest.fixture
def twin(at_risk):
    return at_risk[0]


def with_state(page, change):
    """For what a daemon shows only after days of events."""

    def answer(route):
        state = route.fetch().json()
        change(state)
        route.fulfill(json=state)

    page.route("**/api/v1/state", answer)


@pytest.mark.parametrize("size", [WALL, PHONE], ids=["wall", "phone"])
def test_it_opens_on_the_cutoff_at_risk_and_the_one_thing_to_do(page, twin, size):
    page.set_viewport_size(size)
    page.goto(twin.url)
    expect(page.locator("h1")).to_contain_text("The 16:30 cut-off is at risk")
    first, second = page.locator(".cutoff").nth(0), page.locator(".cutoff").nth(1)
    expect(first).to_contain_text(re.compile(r"under\s10%"))
    expect(first).to_contain_text(re.compile(r"finish; 16:[3-5]\d to 16:[3-5]\d"))
    expect(first.locator(".step.now")).to_contain_text(
        re.compile(r"Move \d people from aisles to boxing until \d\d:\d\d")
    )
    expect(first).to_be_in_viewport(ratio=1)
    expect(second).to_contain_text("18:30")
    expect(second.locator(".step.now")).to_have_count(0)
    assert not re.search(UNFORMATTED, page.locator("#view").inner_html())
    assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
    assert clipped(page, ".figure, .stage, .step, .lists .scroll") == []


def test_the_flow_the_backlog_and_the_staffing_point_at_the_bottleneck(page, twin):
    page.goto(twin.url)
    expect(page.locator(".stage b")).to_have_text(ZONES)
    expect(page.locator(".stage.bottleneck")).to_contain_text(re.compile("^boxing.*Bottleneck for 16:30"))
    boxing = page.get_by_role("img", name=re.compile("^boxing: .* open now"))
    expect(boxing.locator("path.band")).to_have_count(1)
    expect(boxing.locator("path.due")).to_have_count(12)
    expect(boxing.locator("path.due.bad")).to_have_count(1)
    expect(boxing.locator("path.thin")).to_have_count(8)
    expect(page.locator(".staffing .short").first).to_have_attribute(
        "title", re.compile(r"^16:00: \d+ needed and 4 at work")
    )


def test_a_journey_shows_where_the_order_is_and_what_is_left(page, at_risk):
    twin, floor = at_risk
    *_, last = (it for it in floor.truth("dock").journeys.values() if it.completed is None and len(it.stays) == 2)
    page.goto(twin.url)
    journey = search(page, last.order).locator(".journey")
    expect(journey.locator(".stays small")).to_contain_text(["completed in", "here for", "not reached yet"])
    expect(journey).to_contain_text("chance of being late")
    expect(page.locator("#order article")).to_have_count(1)


def test_a_what_if_from_the_floor_compares_the_cutoffs_and_fits_a_phone(page, twin):
    page.set_viewport_size(PHONE)
    page.goto(twin.url)
    form = page.get_by_label("What if, from the floor")
    form.get_by_label("Zone").select_option("boxing")
    form.get_by_role("button").click()
    expect(form).to_contain_text("Enter a change first.")
    form.get_by_label("People, more").fill("5")
    form.get_by_label("Until").fill("17:00")
    with page.expect_request("**/what-if") as asked:
        form.get_by_role("button").click()
    assert asked.value.post_data_json == {"changes": [{"zone": "boxing", "add_servers": 5, "until": CUTOFF + 1_800}]}
    expect(form.get_by_role("row").nth(1)).to_contain_text(re.compile(r"16:30under\s10% → over\s90%"))
    assert clipped(page, "#floor-what-if .scroll") == []
    form.get_by_label("People, more").fill("99999999")
    form.get_by_role("button").click()
    expect(form.get_by_label("People, more")).to_have_attribute("aria-invalid", "true")
    expect(form).to_contain_text("People, more: ")


def test_moves_that_are_advised_together_are_shown_together(page, twin):
    [move, *_] = twin.api("decisions?zone=boxing")
    other = move | {"id": "other", "action": move["action"] | {"from_zone": "dock", "count": 1}}
    page.route(re.compile(r"decisions\?zone=boxing"), lambda route: route.fulfill(json=[move, other]))
    page.goto(twin.url)
    expect(page.locator(".cutoff .step.now")).to_contain_text(
        re.compile(r"from aisles to boxing .* Move 1 person from dock to boxing .* Late orders: about \d+ without")
    )


def test_a_zone_shows_what_was_learned_as_text(page, twin):
    shifts = [{"days": ["mon", "tue"], "start": "06:00", "end": "14:00", "breaks": ["09:00-09:15"], "servers": 4}]
    learned = {"shifts": shifts, "serve": "due", "trip_time": {"mean": 90, "scv": 0.1}, "new_rule": MARKUP}
    with_state(page, lambda state: state["zones"]["boxing"].update(learned=learned))
    page.goto(f"{twin.url}/#zone=boxing")
    expect(page.get_by_label("Learned from events").locator("dd")).to_have_text(
        ["mon tue, 06:00–14:00, 4 at work, breaks 09:00-09:15", "earliest due first", "90 s", MARKUP]
    )
    page.unroute_all(behavior="ignoreErrors")


def test_markup_in_a_journeys_order_stays_text(page, at_risk):
    twin, floor = at_risk
    event = {"id": "m", "time": floor.now, "zone": "aisles", "type": "order.created", "station": "shelves"}
    twin.post("/api/v1/events", json.dumps(event | {"order": MARKUP}))
    page.goto(twin.url)
    expect(search(page, MARKUP).locator(".journey b.id")).to_have_text(MARKUP)
    assert page.locator("main img").count() == 0


def test_a_missed_cutoff_is_owned_up_to(page, at_risk):
    """It moves the floor on, so it comes last."""
    twin, floor = at_risk
    play(twin, floor, CUTOFF + 300 - floor.now)
    [past] = twin.api("outlook")["flows"]["dock"]["past"]
    page.goto(twin.url)
    expect(page.locator(".outcome")).to_have_text(f"The 16:30 cut-off was missed by {past['actual']} orders.")
    expect(page.get_by_label("Past outlooks")).to_contain_text("of 1 cut-off came out within the forecast range")
    expect(page.locator("h1")).to_contain_text(re.compile(r"The (?!16:30).*cut-off is"))

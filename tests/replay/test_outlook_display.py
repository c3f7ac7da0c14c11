"""The outlook and the learned rules, as `twin replay` shows them to a person."""

import re
import tomllib

from tests.support.command import twin
from tests.support.streams import write_site
from tests.support.trucks import AFTER_THE_WAVE, SITE, truck_floor
from twin.schema.events import event_json
from twin_adapters.replay.outlook_display import learned_lines


def test_the_cutoffs_are_shown_on_the_sites_clock(tmp_path):
    log = tmp_path / "log.jsonl"
    log.write_text("\n".join(map(event_json, truck_floor().run(AFTER_THE_WAVE))))
    shown = twin("replay", write_site(tmp_path, SITE), log, encoding="utf-8").stdout
    assert "Outlook for dock: the cut-offs of the next 24 hours (Europe/Amsterdam)" in shown
    assert re.search(r"Sun 16:30 +\d+ +\d+ +under 10% +\d+–\d+ +16:[3-5]\d +boxing", shown)
    assert "Mon 14:30" in shown


def test_learned_rules_can_be_pasted_into_a_site_file():
    shifts = [{"days": ["mon"], "start": "06:00", "end": "14:00", "servers": [2, 1]}]
    learned = {"shifts": shifts, "serve": "due", "orders_per_trip": 6, "trip_time": {"mean": 196.2, "scv": 0.1}}
    assert tomllib.loads("\n".join(learned_lines(learned))) == learned

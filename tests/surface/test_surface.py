"""Today's code against the recorded surface of each release."""

import pytest

from tests.support.shared import ROOT
from tests.surface.checkout import Checkout
from tests.surface.record import READERS
from tests.surface.surface import RECORDS, Surface


@pytest.mark.parametrize("part", READERS)
def test_nothing_that_a_release_offered_is_lost(part, tmp_path):
    records = {release.name: Surface.load(release / f"{part}.json") for release in RECORDS.iterdir()}
    assert records
    options = {}
    if part == "metrics":
        options["wanted"] = {fact.split()[0] for record in records.values() for fact in record.facts}
    today = READERS[part](Checkout(ROOT, tmp_path), **options)
    lost = [f"{release}: {each}" for release, record in records.items() for each in record.broken_by(today)]
    assert not lost, "\n".join(lost)

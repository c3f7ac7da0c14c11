"""A kind of zone may leave out its `advice` module."""

from types import SimpleNamespace

import pytest

import twin.zones
from twin.zones import kinds


@pytest.fixture
def zones_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(twin.zones, "__path__", [*twin.zones.__path__, str(tmp_path)])
    return tmp_path


def test_a_kind_with_no_advice_module_proposes_nothing(zones_folder):
    (zones_folder / "plain_belt").mkdir()
    config = SimpleNamespace(kind="plain-belt")
    assert kinds.advise(SimpleNamespace(figures=config)) == []
    assert kinds.review_seconds(config) > 0


def test_a_broken_advice_module_is_not_taken_for_a_missing_one(zones_folder):
    (zones_folder / "broken_belt").mkdir()
    (zones_folder / "broken_belt" / "advice.py").write_text("import no_such_module\n")
    with pytest.raises(ModuleNotFoundError, match="no_such_module"):
        kinds.review_seconds(SimpleNamespace(kind="broken-belt"))

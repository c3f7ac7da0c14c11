"""The trees that correct the simulation where the floor has a rule that no model knows."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from msgspec.structs import replace

from tests.floors.floors import fed, pool_site
from tests.live.twins import event
from twin.engine.site import SiteTwin, site_clock
from twin.engine.zone import ZoneTwin
from twin.forecasting import boosting
from twin.forecasting.boosting import Trainer, grow_forest, predict

SITE = pool_site({"servers": 20})


@pytest.fixture(scope="module")
def events():
    """Orders with a distant due time are held for 400 s after their pick, and no event says so."""
    random = np.random.default_rng(1)
    made = []
    for number in range(900):
        time, is_held, name = 120.0 * number, random.random() < 0.5, f"o{number}"
        created = event("order.created", time, order=name, station="main")
        pick = {"order": name, "station": "main", "robot": f"r{number % 20}"}
        picked = time + round(random.uniform(20, 40))
        made += [
            replace(created, due=created.time + (20_000 if is_held else 1_000)),
            event("robot.pick_started", time + 1, **pick),
            event("robot.pick_finished", picked, **pick),
            event("order.completed", picked + 400 * is_held, order=name),
        ]
    return sorted(made, key=lambda it: it.time)


@pytest.fixture(scope="module")
def steady(events):
    return fed(SiteTwin(SITE), events).zones["z"]


def test_a_rule_that_no_model_knows_is_learned(steady):
    accuracy = steady.report().accuracy
    assert accuracy.recent_mae_seconds < 0.25 * accuracy.recent_baseline_mae_seconds


def test_restarts_and_a_training_thread_change_nothing(events, steady):
    with ThreadPoolExecutor(1) as thread:
        zone = ZoneTwin("z", SITE.zones["z"], SITE.settings, clock=site_clock(SITE))
        twin = SiteTwin(SITE, {"z": zone}, trainer=Trainer(thread))
        restarts_in_training = 0
        for number, each in enumerate(events):
            if number % 500 == 0 or zone.state.forecaster.learned.until_adoption == 5:
                restarts_in_training += bool(len(zone.state.forecaster.learned.training))
                zone = ZoneTwin.restore("z", zone.config, SITE.settings, zone.checkpoint(), site_clock(SITE))
                twin = SiteTwin(SITE, {"z": zone}, trainer=Trainer(thread))
            twin.submit("z", each)
        twin.flush()
    assert restarts_in_training
    assert json.loads(zone.checkpoint()) == json.loads(steady.checkpoint())


def test_the_kept_trees_predict_what_lightgbm_does():
    random = np.random.default_rng(2)
    features = random.random((600, 4))
    targets = 3 * features[:, 0] + features[:, 1] * random.normal(size=600)
    forest = grow_forest(features, targets, np.ones(600), together=0)
    lightgbm = boosting.load_lightgbm()
    settings = boosting._SETTINGS | {"min_data_in_leaf": 20, "alpha": 0.9}
    theirs = lightgbm.train(settings, lightgbm.Dataset(features, targets, weight=np.ones(600), params=settings), 60)
    assert [predict(*forest, row)[2] for row in features[:50]] == pytest.approx(theirs.predict(features[:50]))


def test_forecasts_go_on_where_lightgbm_does_not_load(events, monkeypatch):
    monkeypatch.setattr(boosting, "load_lightgbm", lambda: OSError("libgomp.so.1: cannot open shared object file"))
    zone = fed(SiteTwin(SITE), events[:1_600]).zones["z"]
    assert zone.state.forecaster.learned.forest is None
    assert zone.state.forecaster.scores.report().checked > 350

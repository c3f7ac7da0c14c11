import pytest

from tests.support import intake_faults
from tests.support.faults import clean_run, faulty_run, outcome


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_faults_change_neither_counts_nor_queues(database, request):
    postgres = request.getfixturevalue("postgres") if database == "postgres" else None
    state, load = faulty_run(postgres, kills=2, broker_restarts=1, outage_seconds=1, rate=300, seed=3)
    assert outcome(state) == outcome(clean_run(load))
    assert (state["events"]["applied"], state["events"]["rejected"]) == (load.events, load.garbage)


def test_posts_and_polls_end_with_a_clean_runs_counts(postgres):
    state, clean, load = intake_faults.faulty_and_clean_run(
        postgres, kills=1, reloads=0, outage_seconds=0.5, rate=300, seed=3
    )
    assert intake_faults.outcome(state) == intake_faults.outcome(clean)
    assert (state["events"]["applied"], state["events"]["rejected"]) == (load.events, load.garbage)
    assert load.resent

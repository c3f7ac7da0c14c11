"""No counter of the database runs out."""

from tests.daemon.floor import SITE, TOPIC, created, query, running

LARGEST_32_BIT = 2**31 - 1
WITH_A_NEW_ZONE = SITE | {"zones": SITE["zones"] | {"new": {"kind": "pool", "stations": ["a1"]}}}


def send_one_by_one(broker, twin, numbers):
    for number in numbers:
        broker.publish([(TOPIC, created(number)), (TOPIC, b"ON")])
        twin.wait_for_events(applied=number, rejected=number)


def test_commits_and_restarts_use_up_no_narrow_sequence(broker, postgres):
    url = postgres.new_database()
    narrow = "SELECT sequencename, last_value FROM pg_sequences WHERE data_type <> 'bigint'::regtype"
    with running(broker, url) as twin:
        at_first = query(url, narrow)
        send_one_by_one(broker, twin, [1, 2])
    with running(broker, url):
        assert query(url, narrow) == at_first


def test_a_database_whose_sequence_has_run_out_starts_again_and_takes_new_zones(broker, postgres):
    url = postgres.new_database()
    with running(broker, url) as twin:
        send_one_by_one(broker, twin, [1])
    query(url, f"SELECT setval('zones_id_seq', {LARGEST_32_BIT})")
    query(url, f"INSERT INTO zones (id, site, name) VALUES ({LARGEST_32_BIT}, 'dc2', 'added last')")
    with running(broker, url, WITH_A_NEW_ZONE) as twin:
        broker.publish([(TOPIC, created(2)), ("warehouse/dc1/new/order", created(3))])
        twin.wait_for_events(applied=3)
        assert (twin.zone().open_orders, twin.zone("new").open_orders) == (2, 1)


def test_every_count_passes_32_bits(broker, db_url):
    with running(broker, db_url) as twin:
        send_one_by_one(broker, twin, [1])
    counts = ["batch", "position", "applied", "duplicate", "rejected", "unzoned_rejects", "sessions_lost"]
    query(db_url, "UPDATE zones SET " + ", ".join(f"{name} = {LARGEST_32_BIT}" for name in counts))
    query(db_url, f"UPDATE rejects SET serial = {LARGEST_32_BIT}")
    if db_url.startswith("postgres"):
        query(db_url, f"SELECT setval('rejects_serial_seq', {LARGEST_32_BIT})")
        assert query(db_url, f"SELECT setval('decisions_serial_seq', {2**32})") == [(2**32,)]
    with running(broker, db_url) as twin:
        broker.publish([(TOPIC, [created(2), created(2)]), (TOPIC, b"OFF")])
        twin.wait(lambda: len(query(db_url, "SELECT serial FROM rejects")) == 2)
    assert query(db_url, "SELECT max(serial) FROM rejects") == [(2**31,)]
    assert query(db_url, "SELECT applied, duplicate, rejected FROM zones WHERE name = 'line'") == [(2**31,) * 3]


def test_a_new_zone_does_not_inherit_the_events_of_a_deleted_one(broker, db_url):
    with running(broker, db_url) as twin:
        send_one_by_one(broker, twin, [1])
    query(db_url, "DELETE FROM zones")
    with running(broker, db_url) as twin:
        broker.publish([(TOPIC, created(2))])
        twin.wait_for_events(applied=1)
        twin.wait(lambda: twin.reads.order("line", "o2"))
        assert twin.zone().open_orders == 1

"""PostgreSQL URLs as libpq reads them, with one host or several."""

import shutil
import subprocess

import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import event

from tests.daemon.floor import TOPIC, created, query, running
from tests.support.command import twin
from tests.support.servers import Postgres, free_port, program
from twin.util.errors import InputError
from twin_adapters.sql.database import Database

LIBPQ_URLS = [
    "postgresql://",
    "postgresql:///dc?host=/run/postgresql",
    "postgresql://%2Frun%2Fpostgresql/dc",
    "postgresql://:5433/dc",
    "postgres://me:hush@one:5433/dc",
    "postgresql://me@one,two/dc",
    "postgresql://one:5433,two:5434",
    "postgresql://me:hu%40sh@one:5433,two,three:5435/dc?target_session_attrs=primary",
    "postgresql://me:hush,a:1@one,two:5434/dc",
    "postgresql://[::1]/dc",
    "postgresql://me@[::1]:5433,[2001:db8::2],three:5435/dc",
    "postgresql://%2Frun%2Fpostgresql,two:5434/dc",
    "postgresql://one,two/dc?port=5433",
    "postgresql://one:5433/dc?host=two",
    "postgresql:///dc?host=one,two&port=5433",
    "postgresql:///dc?host=::1,two&port=5433,5434&password=hush",
    "postgresql:///dc?hostaddr=127.0.0.1,127.0.0.2&port=5433,5434",
    "postgresql://one:5433,two:5434/dc?user=me@corp&password=hu@sh",
]


class NotConnectedError(Exception):
    pass


def driver_arguments(url):
    """What the driver would be given. It is never called."""
    engine = Database(url).engine

    @event.listens_for(engine, "do_connect")
    def stop(_dialect, _record, _arguments, keywords):
        raise NotConnectedError(keywords)

    with pytest.raises(NotConnectedError) as stopped:
        engine.connect()
    return {name: str(value) for name, value in stopped.value.args[0].items()}


@pytest.mark.parametrize("url", LIBPQ_URLS)
def test_a_url_means_what_it_means_to_libpq(url):
    expected = {name: value for name, value in conninfo_to_dict(url).items() if value.strip(",")}
    found = driver_arguments(url)
    assert found.items() >= expected.items()
    assert found.keys() & {"host", "port", "user", "password", "dbname"} <= expected.keys()
    assert "sh" not in str(Database(url))


def test_sqlalchemys_list_of_hosts_is_read_too():
    found = driver_arguments("postgresql+psycopg://me@/dc?host=one:5433&host=two&host=three:5435")
    assert (found["host"], found["port"]) == ("one,two,three", "5433,,5435")


def test_the_log_names_every_host():
    shown = str(Database("postgresql://me:hush@[::1]:5433,two/dc?sslpassword=hush"))
    assert shown == "postgresql://me@[::1]:5433,two/dc"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("postgresql://me:hush@one:5433,two:x/dc", "a port must be a number"),
        ("postgresql://me:hush@one:70000/dc", "a port must be a number"),
        ("postgresql://me:hush/dc", "a port must be a number"),
        ("postgresql://me:hush@::1,two/dc", "in brackets"),
        ("postgresql://me:hush@/dc?host=a,b,c&port=1,2", "one for each host"),
        ("postgresql://me:hu@sh@one,two/dc", "%40"),
        ("postgresql://me:hu@sh?x@one/dc?a=b", "%40"),
    ],
)
def test_a_bad_url_is_refused_with_its_cause_and_without_its_password(url, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        Database(url)
    assert "sh" not in str(refusal.value)


def make_standby(server, of):
    server.stop()
    data = server.directory / "data"
    shutil.rmtree(data)
    source = f"--dbname=postgresql://twin@127.0.0.1:{of.port}"
    options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync"]
    command = [program("pg_basebackup"), source, f"--pgdata={data}", *options]
    subprocess.run(command, check=True, user=server.directory.stat().st_uid, cwd=server.directory)
    server.start()


def test_the_daemon_passes_a_dead_host_and_a_standby_and_follows_a_failover(broker, caplog):
    with Postgres() as first, Postgres() as second:
        name = first.new_database().rpartition("/")[2]
        make_standby(second, of=first)
        hosts = ",".join(f"127.0.0.1:{port}" for port in (free_port(), second.port, first.port))
        url = f"postgresql://twin:hush@{hosts}/{name}"
        standby = f"postgresql://twin@127.0.0.1:{second.port}/{name}"
        with running(broker, url) as daemon:
            broker.publish([(TOPIC, created(1))])
            daemon.wait_for_events(applied=1)
            assert query(f"{url}?target_session_attrs=standby", "SELECT inet_server_port()") == [(second.port,)]
            first.stop()  # A clean stop sends the standby everything.
            problem = daemon.wait(lambda: [it for it in daemon.reads.health().problems if "read-only" in it])[0]
            assert all(str(server.port) in problem for server in (first, second))
            assert len(twin("export", "--db", url).stdout.splitlines()) == 1
            query(standby, "SELECT pg_promote()")
            broker.publish([(TOPIC, created(2))])
            daemon.wait_for_events(applied=2)
        assert query(standby, "SELECT count(*) FROM events") == [(2,)]
    assert "hush" not in caplog.text + problem


def test_a_lasting_fault_at_one_host_is_not_hidden_by_a_dead_host_after_it(postgres, broker):
    url = f"postgresql://twin:hush@127.0.0.1:{postgres.port},127.0.0.1:{free_port()}/absent"
    with pytest.raises(InputError, match='"absent" does not exist') as refusal, running(broker, url):
        pass
    assert "hush" not in str(refusal.value)

"""Real servers on free loopback ports. Each is a context manager that can also be stopped and started again."""

import http.client
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.command import TWIN
from tests.support.streams import Publisher

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90, what="the condition"):
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what() if callable(what) else what}"
        time.sleep(0.05)
    return value


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name):
    places = [os.environ["PATH"], "/usr/sbin", *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin")))]
    return shutil.which(name, path=os.pathsep.join(places)) or pytest.skip(f"{name} is not installed")


class Server:
    stop_signal = signal.SIGTERM

    def __init__(self):
        self.port = free_port()
        self.directory = Path(tempfile.mkdtemp(prefix="twin-test-"))
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.directory, ignore_errors=True)

    def start(self):
        raise NotImplementedError

    def stop(self):
        """A clean stop. Returns the exit status."""
        self.process.send_signal(self.stop_signal)
        return self.process.wait(90)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def log(self):
        return (self.directory / "log").read_text(errors="replace")

    def wait(self, condition, seconds=90):
        """Like `wait_until`, but fails at once, with the log, if the process ends."""

        def alive_and_true():
            assert self.process.poll() is None, f"it ended with {self.process.returncode}:\n{self.log()}"
            return condition()

        return wait_until(alive_and_true, seconds, lambda: f"{type(self).__name__}:\n{self.log()[-4000:]}")

    def _launch(self, command, **options):
        with (self.directory / "log").open("ab") as log:
            self.process = subprocess.Popen([*map(str, command)], stdout=log, stderr=log, **options)


class Mosquitto(Server):
    """`settings` are further lines of its configuration. A persistent one keeps its queues over `stop()`."""

    def __init__(self, *settings, persistent=False, anonymous=True):
        self._program = program("mosquitto")
        super().__init__()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        lines = [
            "user root" if os.geteuid() == 0 else "",
            f"persistence {str(persistent).lower()}",
            f"persistence_location {self.directory}/",
            "max_queued_messages 5000000",
            "max_inflight_messages 1000",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {str(anonymous).lower()}",
            *settings,
        ]
        (self.directory / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def start(self):
        self._launch([self._program, "-c", self.directory / "mosquitto.conf"])
        self.wait(lambda: accepts(self.port))
        return self

    @contextmanager
    def listening(self, topic_filter, read):
        """Yields a list that gains `read(message)` for each message on the filter."""
        from twin_adapters.mqtt.broker import Broker

        heard, subscribed = [], []
        client = Broker.from_url(self.url).client()
        client.on_connect = lambda *_: client.subscribe(topic_filter, 1)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _client, _data, message: heard.append(read(message))
        client.loop_start()
        try:
            wait_until(lambda: subscribed)
            yield heard
        finally:
            client.disconnect()
            client.loop_stop()

    def publish(self, messages, retain=False):
        """Sends (topic, payload) pairs at QoS 1, and returns once the broker has them all."""
        with Publisher(self.port, retain) as publisher:
            publisher.send((topic, it if isinstance(it, str | bytes) else json.dumps(it)) for topic, it in messages)


class Postgres(Server):
    stop_signal = signal.SIGINT

    def __init__(self, durable=False):
        pytest.importorskip("psycopg")
        self._programs = Path(program("initdb")).resolve().parent
        super().__init__()
        self._durable = durable
        # PostgreSQL refuses to run as root.
        self._as_user = {"user": "nobody", "cwd": self.directory} if os.geteuid() == 0 else {}
        if self._as_user:
            shutil.chown(self.directory, "nobody")
        initdb = [self._programs / "initdb", "-D", self.directory / "data", "-U", "twin", "-A", "trust", "-E", "UTF8"]
        subprocess.run([*initdb, "--no-sync", "--no-locale"], check=True, capture_output=True, **self._as_user)

    def start(self):
        options = ["-D", self.directory / "data", "-p", self.port, "-h", "127.0.0.1", "-k", ""]
        self._launch([self._programs / "postgres", *options, *([] if self._durable else ["-F"])], **self._as_user)
        ready = [self._programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.port), "-U", "twin"]
        self.wait(lambda: subprocess.run([*ready, "-d", "postgres"]).returncode == 0)
        return self

    def kill(self):
        """Ends it without a checkpoint, as a crash would, but takes its child processes along."""
        if self.process:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait()

    def new_database(self, encoding="UTF8"):
        """The SQLAlchemy URL of an empty database."""
        import psycopg

        name = f"t{uuid.uuid4().hex}"
        with psycopg.connect(host="127.0.0.1", port=self.port, user="twin", dbname="postgres", autocommit=True) as db:
            db.execute(f"create database {name} encoding '{encoding}' template template0")
        return f"postgresql+psycopg://twin@127.0.0.1:{self.port}/{name}"


class Daemon(Server):
    """`twin` with the given arguments and `--listen`, run in a directory of its own.

    As in `with Daemon("run", site, "--broker", broker.url) as twin`, which returns once /readyz is green.
    """

    def __init__(self, *arguments, ready=True, env=None, command=TWIN):
        super().__init__()
        self.url = f"http://127.0.0.1:{self.port}"
        self._command = [*command, *arguments, "--listen", f"127.0.0.1:{self.port}"]
        self._ready = ready
        self._env = os.environ | (env or {})

    def start(self, wait=True):
        self._launch(self._command, cwd=self.directory, env=self._env)
        if self._ready and wait:
            self.wait(self.is_ready)
        return self

    def get(self, path, headers=None, body=None):
        """The status and the text, or (None, "") while nothing answers."""
        try:
            with _DIRECT.open(urllib.request.Request(self.url + path, body, headers or {}), timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except (OSError, http.client.HTTPException):
            return None, ""

    def post(self, path, text):
        return self.get(path, body=text.encode())

    def is_ready(self):
        return self.get("/readyz")[0] == 200

    def api(self, path):
        status, text = self.get(f"/api/v1/{path}")
        assert status == 200, f"{status} {text}\n{self.log()[-4000:]}"
        return json.loads(text)

    def state(self):
        return self.api("state")

    def wait_for_events(self, seconds=90, **counts):
        """Returns the first state whose event counts have reached those given, such as `applied=10`."""

        def reached():
            state = self.state()
            return all(state["events"][name] >= count for name, count in counts.items()) and state

        return self.wait(reached, seconds)

    def metric(self, name, **labels):
        """The sum of the samples with that name and those labels."""
        from prometheus_client.parser import text_string_to_metric_families

        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [s for f in families for s in f.samples if s.name == name and labels.items() <= s.labels.items()]
        assert samples, f"no {name}{labels}"
        return sum(sample.value for sample in samples)

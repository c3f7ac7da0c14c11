"""twin as users install it, outside the checkout, beside packages of their own called `adapters` and `migrations`."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
import sysconfig
import venv
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.servers import Daemon, Mosquitto, program
from tests.support.shared import ROOT
from tests.support.streams import write_site

SITE = {"name": "dc1", "zones": {"pack": {"kind": "pool", "stations": ["p1"]}}}
ORDER = {"id": "e1", "time": "2026-01-05T06:00:00Z", "type": "order.created", "order": "o1", "station": "p1"}
USERS_PACKAGES = ("adapters", "migrations")
USERS_PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "shop"
version = "1"
[tool.hatch.build.targets.wheel]
packages = ["adapters", "migrations"]
"""
USERS_MODULE = """
import os
OWNER = "user"
assert "ONLY_TWIN_RUNS" not in os.environ, "twin has imported the user's package"
"""
ENVIRONMENT = {"PYTHONPATH": "", "NUMBA_DISABLE_JIT": "1", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}


def run(*command, cwd, **variables):
    environment = os.environ | ENVIRONMENT | variables
    result = subprocess.run([*map(str, command)], cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def build(source, folder, *options):
    """Without options, the wheel is built from the sdist."""
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, *options, source, cwd=folder)
    return next(folder.glob("*.whl"))


def write_users_packages(folder, module="__init__.py"):
    for name in USERS_PACKAGES:
        (folder / name).mkdir(parents=True)
        (folder / name / module).write_text(USERS_MODULE)
    return folder


def names_in(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return set(archive.namelist())


class Installation:
    """A virtual environment that borrows the libraries of this one, but not its link to the checkout."""

    def __init__(self, folder):
        venv.create(folder, symlinks=True)
        self.folder = folder
        self.python = folder / "bin/python"
        self.packages = next(folder.glob("lib/*/site-packages"))
        (self.packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))

    def install(self, requirement):
        options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--ignore-installed"]
        run(self.python, "-m", "pip", "install", *options, requirement, cwd=self.folder)

    def evaluate(self, imports, expression, cwd, **variables):
        return run(self.python, "-c", f"import {imports}; print({expression})", cwd=cwd, **variables)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the files as they are now, committed or not."""
    pytest.importorskip("hatchling")
    folder = tmp_path_factory.mktemp("source") / "twin"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", ".venv*", ".*cache", ".hyp*", "__pycache__"))
    git = [program("git"), "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Source"]):
        run(*git, *arguments, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    return build(source, tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module")
def users_wheel(tmp_path_factory):
    folder = write_users_packages(tmp_path_factory.mktemp("shop"))
    (folder / "pyproject.toml").write_text(USERS_PROJECT)
    return build(folder, folder, "--wheel")


@pytest.fixture(scope="module", params=["wheel", "git"])
def installation(request, source, users_wheel, tmp_path_factory):
    """The user's packages are installed before the wheel, and after the git URL."""
    installation = Installation(tmp_path_factory.mktemp("venv"))
    if request.param == "wheel":
        requirements = [users_wheel, request.getfixturevalue("wheel")]
    else:
        requirements = [f"git+{source.as_uri()}", users_wheel]
    for requirement in requirements:
        installation.install(requirement)
    return installation


def test_the_daemon_runs_beside_the_users_packages_wherever_they_are(installation, tmp_path):
    """They are installed, on PYTHONPATH and in the working directory at once, and each fails if it is imported."""
    site = write_site(tmp_path, SITE)
    path = os.pathsep.join([".", str(write_users_packages(tmp_path / "library"))])
    environment = ENVIRONMENT | {"PYTHONPATH": path, "ONLY_TWIN_RUNS": "1"}
    with Mosquitto() as broker:
        twin = Daemon("run", site, "--broker", broker.url, env=environment, command=[installation.folder / "bin/twin"])
        write_users_packages(twin.directory)
        with twin:
            broker.publish([("warehouse/dc1/pack/order", ORDER)])
            assert twin.wait_for_events(applied=1)["zones"]["pack"]["open_orders"] == 1
            assert [twin.get(path)[0] for path in ("/", "/static/main.js")] == [200, 200]
            with closing(sqlite3.connect(twin.directory / "twin.db")) as database:
                assert database.execute("SELECT id FROM events").fetchall() == [("e1",)]


def test_the_first_name_of_the_testing_module_imports_from_the_users_installed_package(installation, tmp_path):
    imports = "adapters.testing, migrations, twin, twin_adapters.testing, twin_migrations"
    facts = "adapters.OWNER, migrations.OWNER, adapters.testing.Scenario is twin_adapters.testing.Scenario"
    files = "adapters.testing.__file__, twin.__file__, twin_adapters.__file__, twin_migrations.__file__"
    found, *paths = installation.evaluate(imports, f"({facts}), {files}, sep='\\n'", tmp_path).splitlines()
    assert found == "('user', 'user', True)"
    assert all(Path(path).is_relative_to(installation.packages) for path in paths)


def test_beside_the_users_folders_the_testing_module_imports_by_each_name_that_python_allows(wheel, tmp_path):
    installation = Installation(tmp_path / "venv")
    installation.install(wheel)
    plain = write_users_packages(tmp_path / "plain", "shop.py")
    expression = "adapters.shop.OWNER, adapters.testing.Scenario.__name__, adapters.testing.__file__"
    found = installation.evaluate("adapters.shop, adapters.testing", expression, plain)
    assert found == f"user Scenario {installation.packages / 'adapters/testing.py'}"
    # A folder with an __init__.py hides every other package of its name.
    regular = write_users_packages(tmp_path / "regular")
    expression = "adapters.OWNER, twin_adapters.testing.Scenario.__name__"
    assert installation.evaluate("adapters, twin_adapters.testing", expression, regular) == "user Scenario"


def test_the_wheel_holds_every_source_file_and_claims_no_other_name(source, wheel):
    packages = [source / "twin", source / "adapters/twin_adapters", source / "migrations/twin_migrations"]
    files = {str(file.relative_to(it.parent)) for it in packages for file in it.rglob("*") if file.is_file()}
    assert {name for name in names_in(wheel) if ".dist-info/" not in name} == files | {"adapters/testing.py"}


def test_what_the_dockerfile_copies_builds_the_same_wheel(source, wheel, tmp_path):
    allowed = re.findall(r"^!(.+)", (source / "deploy/Dockerfile.dockerignore").read_text(), re.MULTILINE)
    context = tmp_path / "context"
    context.mkdir()
    for line in re.findall(r"^COPY (?!--from)(.+)", (source / "deploy/Dockerfile").read_text(), re.MULTILINE):
        *names, target = line.split()
        for name in names:
            assert name in allowed
            copy = shutil.copytree if (source / name).is_dir() else shutil.copy
            copy(source / name, context / target)
    assert names_in(build(context, tmp_path, "--wheel")) == names_in(wheel)

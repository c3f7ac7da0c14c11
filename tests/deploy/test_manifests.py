"""What can be checked of the deployment files without Docker or a cluster."""

import re
import shutil
import subprocess

import yaml

from tests.support.command import twin
from tests.support.servers import program
from tests.support.shared import ROOT
from twin_adapters.emulator.demo import demo_site

DEPLOY = ROOT / "deploy"
COMPOSE = (DEPLOY / "compose.yml").read_text()


def test_compose_has_no_default_secret_and_make_env_makes_new_ones(tmp_path):
    def made(folder):
        folder.mkdir()
        subprocess.run(["sh", shutil.copy(DEPLOY / "make-env.sh", folder)], check=True, capture_output=True)
        assert (folder / ".env").stat().st_mode & 0o077 == 0
        return dict(re.findall(r"^(\w+)=(.*)", (folder / ".env").read_text(), re.MULTILINE))

    one, two = made(tmp_path / "one"), made(tmp_path / "two")
    assert set(re.findall(r"\$\{(\w+):\?", COMPOSE)) == set(re.findall(r"\$\{(\w+)", COMPOSE)) <= one.keys()
    assert (DEPLOY / one["SITE_FILE"]).is_file()
    for service in yaml.safe_load(COMPOSE)["services"].values():
        for name, value in service.get("environment", {}).items():
            if "PASSWORD" in name or "TOKEN" in name:
                secret = re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1]
                assert one[secret] != two[secret]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))


def test_every_variable_that_the_files_set_is_one_that_twin_reads():
    files = [DEPLOY / "Dockerfile", DEPLOY / "compose.yml", *DEPLOY.glob("kubernetes/*")]
    names = {name for file in files for name in re.findall(r"\bTWIN_[A-Z_]+", file.read_text())}
    known = twin("run", "--help").stdout + (ROOT / "docs/operations.md").read_text()
    assert len(names) > 4
    assert [name for name in names if name not in known] == []


def test_kubernetes_gives_every_zone_one_owner_and_a_standby():
    items = yaml.safe_load((DEPLOY / "kubernetes/daemons.yml").read_text())["items"]
    deployments = [item["spec"] for item in items if item["kind"] == "Deployment"]
    zones = [spec["template"]["metadata"]["annotations"]["twin/zones"] for spec in deployments]
    assert sorted(",".join(zones).split(",")) == sorted(demo_site().zones)
    assert {spec["replicas"] for spec in deployments} == {2}


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "twin.service"
    unit.write_text((DEPLOY / "systemd/twin.service").read_text().replace("/opt/twin/bin/twin", shutil.which("true")))
    result = subprocess.run([program("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "twin.service" not in result.stderr

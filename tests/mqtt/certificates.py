"""Certificates made by the commands of our manual, and by those of Mosquitto's."""

import re
import subprocess

from tests.support.servers import program
from tests.support.shared import ROOT

# As in mosquitto-tls(7), with the answers to its prompts given as options.
MOSQUITTOS_WAY = """
openssl req -new -x509 -days 1 -extensions v3_ca -keyout ca.key -out ca.crt -nodes -subj /CN=CA
openssl genrsa -out server.key 2048
openssl req -out server.csr -key server.key -new -subj /CN=localhost
openssl x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 1
"""


def from_the_manual(marker):
    """The commands of the block in docs/operations.md that has `marker` in it."""
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)
    (block,) = [block for block in blocks if marker in block]
    return re.sub(r"^\$ ", "", block, flags=re.MULTILINE)


def run(commands, directory):
    program("openssl")
    subprocess.run(["bash", "-e", "-c", commands], cwd=directory, check=True, capture_output=True)


def tls_listener(port, directory):
    """Lines of Mosquitto's configuration."""
    return [f"listener {port} 127.0.0.1", f"certfile {directory}/server.crt", f"keyfile {directory}/server.key"]

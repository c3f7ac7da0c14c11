"""A checkout of twin, today's or a release's, that is reached only through processes of its own."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.servers import Daemon

INPUTS = Path(__file__).with_name("inputs")
SITE = INPUTS / "site.toml"


class Checkout:
    """Runs the code under `root` with this interpreter, in the folder `scratch`."""

    def __init__(self, root, scratch):
        self.root = root
        self.scratch = scratch
        self.package = "twin_adapters" if (root / "adapters/twin_adapters").is_dir() else "adapters"
        self.command = [sys.executable, "-m", f"{self.package}.cli"]
        folders = [root] if self.package == "adapters" else [root, root / "adapters", root / "migrations"]
        self.env = {"PYTHONPATH": os.pathsep.join(map(str, folders))}

    def twin(self, *arguments):
        """What the command prints."""
        return self._output([*self.command, *arguments])

    def python(self, *arguments):
        return self._output([sys.executable, "-P", *arguments])

    def daemon(self, *arguments, **variables):
        return Daemon("run", SITE, *arguments, command=self.command, env=self.env | variables)

    def _output(self, command):
        result = subprocess.run(
            [*map(str, command)], cwd=self.scratch, env=os.environ | self.env, capture_output=True, text=True
        )
        assert result.returncode == 0, f"{command}\n{result.stderr}"
        return result.stdout

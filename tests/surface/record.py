"""Records a release's public surface, by running that release. A record is never edited.

git worktree add ../release COMMIT
python -m tests.surface.record ../release tests/surface/records/COMMIT
"""

import sys
import tempfile
from pathlib import Path

from tests.surface import offline, online
from tests.surface.checkout import Checkout

READERS = {
    reader.__name__: reader
    for reader in (
        offline.commands,
        offline.schemas,
        offline.printed,
        offline.testing,
        online.routes,
        online.metrics,
        online.sqlite,
        online.postgresql,
    )
}


def record(root, folder, parts):
    folder.mkdir(parents=True, exist_ok=True)
    for part in parts:
        with tempfile.TemporaryDirectory() as scratch:
            READERS[part](Checkout(root.resolve(), Path(scratch))).save(folder / f"{part}.json")


if __name__ == "__main__":
    record(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or READERS)

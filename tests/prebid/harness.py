"""Load a floors file in the real Prebid.js, under Node."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

_FOLDER = Path(__file__).parent


def run_auctions(file_text, units, auctions=1, seed=0):
    """For each auction and unit, the `floor` and `currency` given to a bidder, and its floorData.

    A unit is {"code": ...}, and may have a "size" and a "gptSlot". Draws of groups are seeded.
    """
    if not shutil.which("node") or not (_FOLDER / "node_modules" / "prebid.js").is_dir():
        message = "needs Node, and `npm install --prefix tests/prebid --ignore-scripts`"
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    request = {"file": file_text, "units": units, "auctions": auctions, "seed": seed}
    done = subprocess.run(
        ["node", _FOLDER / "auctions.js"],
        input=json.dumps(request),
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)

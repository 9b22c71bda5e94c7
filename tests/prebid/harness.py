"""Load a floors file in the real Prebid.js, under Node.

A unit is {"code": ...}, and may have a "gptSlot", a "gpid", a "size" and a "mediaType" (each one or
a list), and the "country" and "deviceType" that the page's `additionalSchemaFields` give for it.
Its "bids" are {"bidder", "cpm"}, and may have a "size", a "mediaType" and a "dealId". With
"renders", its targeted bid wins in the ad server. Draws of groups are seeded.
"""

import json
import shutil
import subprocess
from pathlib import Path

from tests.shared.project import skip_outside_ci

_FOLDER = Path(__file__).parent
_NAMES_IN_8 = {"consentManagementTcf": "consentManagement", "tcfControl": "gdprEnforcement"}


def run_auctions(file_text, units, auctions=1, seed=0):
    """For each auction and unit, the `floor` and `currency` that a bidder gets, and floorData."""
    return _run(file=file_text, auctions=[units] * auctions, seed=seed)["floors"]


def run_in_turn(file_text, units):
    """The same, with an auction for each unit, so that units may share a code."""
    return _run(file=file_text, auctions=[[unit] for unit in units], seed=0)["floors"]


def auction_events(file_text, auctions, seed=0, config=None):
    """The `auctionEnd` and `bidWon` events of some auctions, each a list of units, as an analytics
    adapter gets them. Their times are the real clock's. `config` is added to `setConfig`."""
    ran = _run(file=file_text, auctions=auctions, seed=seed, config=config, wantsEvents=True)
    return [json.loads(event) for event in ran["events"]]


def bundle(*modules, version=11):
    """The text of a Prebid.js build with these modules, named as in version 11, for a browser."""
    package = "prebid.js" if version == 11 else f"prebid-{version}"
    _require_prebid(package)
    chunks = _FOLDER / "node_modules" / package / ("dist/chunks" if version >= 10 else "dist")
    needs = json.loads((chunks / "dependencies.json").read_text())
    names = [_NAMES_IN_8.get(name, name) if version == 8 else name for name in modules]
    own = [f"{name}.js" for name in (*names, "prebid-core")]
    shared = dict.fromkeys(c for name in own for c in needs.get(name, ()) if c not in own)
    order = (*shared, *own) if version >= 10 else (own[-1], *shared, *own[:-1])
    texts = [(chunks / name).read_text(encoding="utf-8") for name in order]
    return ";\n".join([*texts, "pbjs.processQueue()"])


def _require_prebid(package="prebid.js"):
    if not shutil.which("node") or not (_FOLDER / "node_modules" / package).is_dir():
        skip_outside_ci("needs Node, with which `make test` installs Prebid.js")


def _run(**request):
    _require_prebid()
    done = subprocess.run(
        ["node", _FOLDER / "auctions.js"],
        input=json.dumps(request),
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)

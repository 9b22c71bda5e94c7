"""Look up many requests under many floors files in one run of the real Prebid.js."""

import json
import shutil
import subprocess
from pathlib import Path

from tests.shared.project import skip_outside_ci

_FOLDER = Path(__file__).parent


def look_up(cases, domain="news.example"):
    """A case has the page's `floors` object, `requests` by Prebid's names of fields, and the `draw`
    that `Math.random` gives. Its answer has, for the bidders `a` and `b`, each request's floor and
    currency or None, whether the auction was `skipped`, and the `version` that was drawn."""
    if not shutil.which("node") or not (_FOLDER / "node_modules" / "prebid.js").is_dir():
        skip_outside_ci("needs Node, with which `make test` installs Prebid.js")
    done = subprocess.run(
        ["node", _FOLDER / "lookups.js"],
        input=json.dumps({"domain": domain, "cases": cases}),
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)

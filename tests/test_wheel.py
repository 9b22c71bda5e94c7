"""The wheel, installed outside the checkout. Its dependencies are this environment's."""

import os
import sys
import urllib.request
from types import SimpleNamespace

from tests.processes import finish, graphql, start, ui
from tests.shared.project import ROOT
from tests.web.support import serving


def test_the_wheel_runs_and_serves_outside_the_checkout(tmp_path):
    def python(*arguments, **options):
        status, output = finish(
            start(*arguments, command=[sys.executable], cwd=tmp_path, **options)
        )
        assert status == 0, output
        return output

    python("-m", "build", "--no-isolation", "--wheel", "--outdir", "dist", ROOT)
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        "site",
        *tmp_path.glob("dist/*.whl"),
    )
    site = tmp_path / "site"
    assert {p.name for p in site.iterdir() if "." not in p.name} == {"assets", "pipeline", "bin"}

    installed, command = os.environ | {"PYTHONPATH": str(site)}, site / "bin" / "slotyield"
    where = python("-c", "from pipeline.queries import SQL_FOLDER as f; print(f)", env=installed)
    assert where.startswith(str(site))
    shown = python(command, "demo", "--days", 2, env=installed)
    assert "true" in shown.split() and len([s for s in shown.splitlines() if s[:1] != " "]) <= 20
    assert (tmp_path / "warehouse" / "demo" / "report.html").exists()
    place = ["--warehouse", "warehouse/demo"]
    outside = {"command": [sys.executable, command], "env": installed, "cwd": tmp_path}
    (tmp_path / "slotyield.toml").write_text(
        '[server]\norigins = ["https://example.com"]\nfolder = "."'
    )
    with serving(SimpleNamespace(options=place), **outside) as server:
        for file, part in (("slotyield.js", b"sy_arm"), ("prebid-floors.json", b"home-top")):
            with urllib.request.urlopen(f"{server.address}/{file}") as reply:
                assert part in reply.read()
    (tmp_path / "slotyield.toml").unlink()
    with ui(*place, **outside) as address:
        assets = graphql(address, "{ assetNodes { assetKey { path } } }")["assetNodes"]
    assert {"assetKey": {"path": ["reserve_prices"]}} in assets

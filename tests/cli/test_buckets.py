"""The commands and the sensor, with logs and exports in a bucket."""

import io
import json
from dataclasses import replace

import dagster as dg
import polars as pl
import pytest

from assets.build import build_definitions
from assets.instance import open_instance
from assets.resources import Project
from tests.shared.clouds import SECRETS, refusal
from tests.shared.project import HEADER, SLOTS, day

pytestmark = pytest.mark.parametrize("cloud", ["s3"], indirect=True)


def assert_no_secret(project, *shown):
    """The warehouse holds the tables and Dagster's events."""
    kept = [file.read_bytes() for file in project.warehouse.root.rglob("*") if file.is_file()]
    for content in (*kept, repr(shown).encode()):
        assert not any(secret.encode() in content for secret in SECRETS)


def test_a_night_from_bucket_to_bucket_through_an_outage(project, cloud, slotyield, webhook):
    project.config.write_text(
        f'[publishing]\ndestination = "{cloud.address("cdn")}"\n'
        f'[nightly]\nwebhook = "{webhook.address}"\n'
    )
    project.simulate([0], SLOTS[:1])
    cloud.put("logs/a.csv", (project.logs / f"{day(0)}.csv").read_bytes())
    cloud.fault = lambda request: request.kind == "PUT" and refusal(403, "AccessDenied")
    failed = slotyield("run", "--logs", cloud.address("logs"))
    assert failed.status == 1 and failed.err.count("The upload failed") == 1
    assert "lacks the served files" in slotyield("status").out

    cloud.fault = lambda request: request.kind == "LIST" and refusal(503, "SlowDown")
    unlisted = slotyield("run")
    assert unlisted.status == 1 and unlisted.err.count("throttling") == 1
    served = project.warehouse.root / "exports" / "prebid-floors.json"
    assert cloud.get("cdn/prebid-floors.json").body == served.read_bytes()
    assert [post["stage"] for post in webhook.posts] == ["exports_are_uploaded", "log_listing"]

    cloud.fault, cloud.requests = None, []
    assert slotyield("run").status == 0
    assert [request.kind for request in cloud.requests] == ["LIST"]
    assert_no_secret(project, failed, unlisted, webhook.posts)


def test_a_missing_bucket_leaves_no_warehouse(cloud, slotyield, tmp_path):
    outcome = slotyield("run", "--logs", "s3://typo/logs")
    assert outcome.err == "Error: s3://typo/logs: there is no such bucket. Check the address.\n"
    assert outcome.status == 2 and not (tmp_path / "warehouse").exists()


def test_the_sensor_takes_in_objects_and_tells_of_a_bucket_it_cannot_list(project, cloud, webhook):
    project.config.write_text(
        f'[logs]\npath = "{cloud.address("logs")}"\n[nightly]\nwebhook = "{webhook.address}"'
    )
    cloud.put("logs/a.csv", f"{HEADER}\na,{day(0)}T10:00:00Z,s,x,1\n")
    place = Project(warehouse_folder=str(project.warehouse.root), settings_file=str(project.config))

    def tick():
        defs = build_definitions(place)
        options = {"instance": dagster, "definitions": defs, "resources": defs.resources}
        with dg.build_sensor_context(**options) as context:
            (request,) = defs.resolve_sensor_def("catch_up").evaluate_tick(context).run_requests
        if request.job_name == "take_in_logs":
            defs.resolve_job_def("take_in_logs").execute_in_process(
                instance=dagster, tags={"dagster/run_key": request.run_key}, raise_on_error=False
            )
        return request.job_name

    with open_instance(project.warehouse) as dagster:
        assert tick() == "take_in_logs" and cloud.keys_of("GET") == ["logs/a.csv"]
        cloud.fault = lambda request: refusal(403, "AccessDenied")
        assert [tick(), tick()] == ["take_in_logs", "compute_day"]
    (post,) = webhook.posts
    assert "access is refused" in post["cause"]
    assert_no_secret(project, json.dumps(post))


@pytest.mark.parametrize(("form", "downloads"), [("csv", 1), ("parquet", 2)])
def test_inspect_needs_only_the_start_of_a_large_text(
    cloud, slotyield, monkeypatch, form, downloads
):
    monkeypatch.setattr("pipeline.ingest.intake.staging.SAMPLE_BYTES", 20_000)
    monkeypatch.setattr("pipeline.ingest.formats.archives._BLOCK", 1000)
    monkeypatch.setattr("pipeline.ingest.formats.samples._SAMPLE_ROWS", 50)
    rows = pl.DataFrame({"auction_id": range(400_000)}).with_columns(
        timestamp=1767607200, slot=pl.lit("s"), bidder=pl.lit("x"), bid=1.5
    )
    options = {"compression": "uncompressed"} if form == "parquet" else {}
    getattr(rows, f"write_{form}")(content := io.BytesIO(), **options)
    cloud.put("large", content.getvalue())
    if form == "csv":  # Its end never arrives.
        cloud.fault = lambda r: r.kind == "GET" and replace(cloud.answer(r), cut_at=4 << 20)
    outcome = slotyield("inspect", cloud.address("large"))
    assert outcome.status == 0 and "a sample from its start" in outcome.out
    assert len(cloud.keys_of("GET")) == downloads
    assert slotyield("inspect", cloud.address("other")).status == 2

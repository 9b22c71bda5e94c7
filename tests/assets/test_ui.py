"""The real daemon and the real UI, in a browser."""

import time
from dataclasses import replace

from pipeline.publish.served import is_publishing_due
from tests.processes import graphql, ui, wait_until
from tests.shared.project import SLOTS, day
from tests.stress import assert_same

RUNS = "{ runsOrError { ... on Runs { results { status jobName tags { key value } } } } }"


def runs(address, tag):
    found = graphql(address, RUNS)["runsOrError"]["results"]
    return [(r["jobName"], r["status"]) for r in found if any(t["key"] == tag for t in r["tags"])]


def backfill_outcome(address):
    query = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { status } } } }"
    found = graphql(address, query)["partitionBackfillsOrError"]["results"]
    return found and found[0]["status"] != "REQUESTED" and found[0]["status"]


def test_the_sensor_computes_new_logs_and_a_backfill_runs_from_the_browser(project, page):
    project.config.write_text('[logs]\npath = "logs"\n[nightly]\ncheck_seconds = 1')
    project.simulate(range(3), [replace(SLOTS[0], daily_auctions=300)])
    project.run()
    for number in range(3):
        project.warehouse.manifest.set_note(f"recorded {day(number)}", str(time.time()))
    (project.logs / "late.csv").write_text(
        f"auction_id,timestamp,slot,bidder,bid\nlate,{day(2)}T12:00:00Z,busy,x,1\n"
    )
    with ui(*project.options) as address:
        wait_until(lambda: ("publish", "SUCCESS") in runs(address, "dagster/sensor_name"))
        assert sorted(runs(address, "dagster/sensor_name")) == [
            ("compute_day", "SUCCESS"),
            ("publish", "SUCCESS"),
            ("take_in_logs", "SUCCESS"),
        ]
        assert project.query("select day from auctions where auction_id = 'late'") == [(day(2),)]
        assert not is_publishing_due(project.warehouse, project.settings)

        newest = 'assetKey: {path: ["auctions"]}'
        keys = "partitionKeyConnection(limit: 120, ascending: false) { results }"
        plotted = graphql(
            address, f"{{ assetNodeOrError({newest}) {{ ... on AssetNode {{ {keys} }} }} }}"
        )
        assert plotted["assetNodeOrError"]["partitionKeyConnection"]["results"] == [
            str(day(number)) for number in (2, 1, 0)
        ]

        page.goto(f"{address}/locations/slotyield/asset-groups/reserves/lineage")
        page.get_by_text("reserve_evaluation").first.wait_for()
        tables = project.daily_tables()
        page.goto(f"{address}/asset-groups")
        page.get_by_role("button", name="Materialize all").click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_role("textbox").first.fill(f"[{day(0)}...{day(1)}]")
        dialog.get_by_role("textbox").first.press("Enter")
        dialog.get_by_role("button", name="Launch backfill").click()
        assert wait_until(lambda: backfill_outcome(address)) == "COMPLETED_SUCCESS"
        launched = graphql(address, RUNS)["runsOrError"]["results"]
        tags = [{tag["key"]: tag["value"] for tag in run["tags"]} for run in launched]
        days = {run.get("dagster/partition") for run in tags if "dagster/backfill" in run}
        assert days == {None, str(day(0)), str(day(1))}
        assert page.problems == []
    assert project.query(
        "select count(*) from builds where run_id = 'test' and day < ?", day(2)
    ) == [(0,)]
    assert_same(project.daily_tables(), tables)

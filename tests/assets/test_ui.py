"""The real daemon and the real UI, in a browser."""

from pipeline.publish.served import is_publishing_due
from tests.processes import graphql, ui, wait_until
from tests.support import day

RUNS = "{ runsOrError { ... on Runs { results { status jobName tags { key } } } } }"


def runs(address, tag):
    found = graphql(address, RUNS)["runsOrError"]["results"]
    return [(r["jobName"], r["status"]) for r in found if {"key": tag} in r["tags"]]


def test_the_sensor_computes_new_logs_and_a_backfill_runs_from_the_browser(project, page):
    project.config.write_text('[logs]\npath = "logs"\n[nightly]\ncheck_seconds = 1')
    project.simulate(range(2))
    project.run()
    (project.logs / "late.csv").write_text(
        f"auction_id,timestamp,slot,bidder,bid\nlate,{day(1)}T12:00:00Z,busy,x,1\n"
    )
    with ui(*project.options) as address:
        wait_until(lambda: ("publish", "SUCCESS") in runs(address, "dagster/sensor_name"))
        assert sorted(runs(address, "dagster/sensor_name")) == [
            ("compute_day", "SUCCESS"),
            ("publish", "SUCCESS"),
            ("take_in_logs", "SUCCESS"),
        ]
        assert project.query("select day from auctions where auction_id = 'late'") == [(day(1),)]
        assert not is_publishing_due(project.warehouse, project.settings)

        page.goto(f"{address}/locations/slotyield/asset-groups/reserves/lineage")
        page.get_by_text("reserve_evaluation").first.wait_for()
        page.goto(f"{address}/assets/revenue_summary")
        page.get_by_role("button", name="Materialize").first.click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_role("button", name="All", exact=True).click()
        dialog.get_by_role("button", name="Launch backfill").click()
        wait_until(lambda: [s for _, s in runs(address, "dagster/backfill")] == ["SUCCESS"] * 2)
        assert page.problems == []

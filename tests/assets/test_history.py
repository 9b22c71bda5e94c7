"""What Dagster's own GraphQL says of each day, against `slotyield status`."""

from dataclasses import replace
from datetime import timedelta

import dagster as dg
from dagster_graphql.test.utils import define_out_of_process_context, execute_dagster_graphql

from assets.instance import open_instance
from pipeline.runtime.day_spans import day_spans
from tests.shared.project import HEADER, ROOT, SLOTS, day

DAYS = [str(day(number)) for number in range(3)]
QUERY = """query($name: String!, $days: [String!]) {
    assetNodeOrError(assetKey: {path: [$name]}) { ... on AssetNode {
        staleStatusByPartition(partitions: $days)
        assetMaterializations(limit: 1) { partition }
        assetPartitionStatuses { ... on TimePartitionStatuses {
            ranges { status startKey endKey }
        } }
    } }
}"""


def in_dagster(context, name):
    found = execute_dagster_graphql(context, QUERY, {"name": name, "days": DAYS}).data
    node = found["assetNodeOrError"]
    failed = [r for r in node["assetPartitionStatuses"]["ranges"] if r["status"] == "FAILED"]
    states = [
        "blocked"
        if any(r["startKey"] <= when <= r["endKey"] for r in failed)
        else {"FRESH": "present", "STALE": "out of date", "MISSING": "missing"}[stale]
        for when, stale in zip(DAYS, node["staleStatusByPartition"], strict=True)
    ]
    return states, node["assetMaterializations"][0]["partition"]


def test_dagster_agrees_with_status_through_a_correction_a_block_and_a_redo(
    project, slotyield, monkeypatch
):
    monkeypatch.setenv("SLOTYIELD_WAREHOUSE", str(project.warehouse.root))
    monkeypatch.setenv("SLOTYIELD_CONFIG", str(project.config))
    project.simulate(range(3), [replace(SLOTS[0], daily_auctions=300)])
    assert slotyield("run", "--logs", project.logs, *project.options).status == 0

    with (
        open_instance(project.warehouse) as instance,
        define_out_of_process_context(
            str(ROOT / "assets/definitions.py"), "defs", instance
        ) as first,
    ):

        def agreed():
            spans = day_spans(project.warehouse, project.settings)
            states = [s.state for s in spans for _ in range((s.last - s.first) // timedelta(1) + 1)]
            for name in ("auctions", "reserve_prices", "revenue_summary"):
                context = first.process_context.create_request_context()
                assert in_dagster(context, name) == (states, DAYS[-1]), name
            assert "out of date" in states or "out of date" not in in_dagster(context, "bids")[0]
            return states

        assert agreed() == ["present"] * 3
        project.write("late.csv", HEADER, f"late,{day(1)}T12:00:00Z,busy,x,1")
        slotyield("run", "--date", day(0), *project.options)
        assert agreed() == ["present", "out of date", "out of date"]

        before = len(instance.get_runs())
        assert slotyield("run", *project.options).status == 0
        assert agreed() == ["present"] * 3
        runs = [run.tags.get("dagster/partition") for run in instance.get_runs()[::-1][before:]]
        assert list(filter(None, runs)) == DAYS[1:]

        rows = (f"{n},{day(1)}T12:00:00Z,busy,x,{'lots' if n else 1}" for n in range(99))
        project.write("bad.csv", HEADER, *rows)
        assert slotyield("run", *project.options).status == 1
        assert agreed() == ["present", "blocked", "present"]
        (run,) = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE]))
        (event,) = instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE)
        assert "bad.csv, line 3" in event.dagster_event.event_specific_data.error.message

        project.forget("bad.csv")
        assert slotyield("run", *project.options).status == 0
        assert agreed() == ["present"] * 3

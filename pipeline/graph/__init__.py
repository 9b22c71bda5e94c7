"""Every table and stage, declared once."""

from graphlib import TopologicalSorter

from pipeline.graph import auctions, contracts, guaranteed, market, reserves, results
from pipeline.graph.model import Stage, Table

_DECLARED = [
    stage
    for area in (auctions, market, contracts, reserves, guaranteed, results)
    for stage in area.STAGES
]

STAGE_OF: dict[str, Stage] = {table.name: stage for stage in _DECLARED for table in stage.tables}
"""The stage that writes each table."""


def _in_running_order() -> dict[str, Stage]:
    by_name = {stage.name: stage for stage in _DECLARED}
    needs = {s.name: [STAGE_OF[i.table].name for i in s.inputs] for s in _DECLARED}
    ordered = [by_name[name] for name in TopologicalSorter(needs).static_order()]
    return {stage.name: stage for stage in sorted(ordered, key=lambda stage: stage.phase)}


STAGES: dict[str, Stage] = _in_running_order()

TABLES: dict[str, Table] = {
    table.name: table
    for table in (auctions.REJECTED_ROWS, *(t for s in _DECLARED for t in s.tables))
}
"""The tables that are stored as Parquet and shown in the catalog."""

MAIN_TABLES = (
    "log_files", "bids", "auctions", "slot_market", "slot_curves", "supply_forecasts",
    "reserve_prices", "reserve_evaluation", "pg_plans", "pg_schedules", "pg_evaluation",
    "contract_bid_prices", "contract_policies", "contract_evaluation", "revenue_summary",
)  # fmt: skip
"""The path from the logs to the results. Dagster shows every other table as a working table."""

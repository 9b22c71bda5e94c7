"""Describe declared tables to Dagster."""

from typing import Any

import dagster as dg

from assets.history import DAY_STATUS
from pipeline.graph import MAIN_TABLES, STAGE_OF
from pipeline.graph.lineage import drawn_parents
from pipeline.graph.model import Table

MAIN = {"main": ""}
"""The tag of the assets on the path from the logs to the results."""

_SPANS = {
    "same_day": "The same day",
    "window": "The days up to this one",
    "plan_in_force": "The newest earlier day with plans",
}


def table_spec(table: Table, lever: str) -> dg.AssetSpec:
    columns = [dg.TableColumn(c.name, c.type, c.description) for c in table.columns]
    sources = {c.name: c.sources.split() for c in table.columns if c.sources}
    lineage = {
        name: [dg.TableColumnDep(*source.split(".")) for source in listed]
        for name, listed in sources.items()
    }
    # The open-source UI does not draw column lineage, so it is given as Markdown too.
    lines = [f"| `{name}` | `{'`, `'.join(listed)}` |" for name, listed in sources.items()]
    metadata: dict[str, Any] = {"dagster/column_schema": dg.TableSchema(columns)}
    if sources:
        markdown = "\n".join(["| Column | Computed from |", "|---|---|", *lines])
        metadata["dagster/column_lineage"] = dg.TableColumnLineage(lineage)
        metadata["column lineage"] = dg.MetadataValue.md(markdown)
    if inputs := STAGE_OF[table.name].inputs if table.name in STAGE_OF else ():
        lines = [f"| `{wanted.table}` | {_SPANS[wanted.span]} |" for wanted in inputs]
        markdown = "\n".join(["| Table | Days |", "|---|---|", *lines])
        metadata["its stage reads"] = dg.MetadataValue.md(markdown)
    is_main = table.name in MAIN_TABLES
    return dg.AssetSpec(
        table.name,
        description=table.description,
        group_name=lever if is_main else f"working/{lever}",
        tags=MAIN if is_main else {},
        deps=[
            *sorted(drawn_parents(table.name)),
            *[DAY_STATUS] * (is_main and table.name in STAGE_OF),
        ],
        kinds={"duckdb"},
        metadata=metadata,
    )

"""Describe declared tables to Dagster."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

from pipeline.graph.model import Table


def table_spec(table: Table, group: str, deps: Iterable[dg.AssetDep], **more: Any) -> dg.AssetSpec:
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
    return dg.AssetSpec(
        table.name,
        description=table.description,
        group_name=group,
        deps=deps,
        kinds={"duckdb"},
        metadata=metadata,
        **more,
    )

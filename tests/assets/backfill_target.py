"""Print the days of each asset that Dagster would backfill when all are chosen for some days."""

import json
import sys
import time

import dagster as dg
from dagster._core.execution.asset_backfill import AssetBackfillData

from assets.build import build_definitions
from assets.resources import Project

if __name__ == "__main__":
    warehouse, *days = sys.argv[1:]
    graph = build_definitions(Project(warehouse_folder=warehouse)).resolve_asset_graph()
    assets = list(graph.materializable_asset_keys)
    with dg.DagsterInstance.ephemeral() as instance:
        data = AssetBackfillData.from_asset_partitions(
            graph, days, assets, instance, time.time(), all_partitions=False
        )
    subsets = data.target_subset.partitions_subsets_by_asset_key.items()
    print(json.dumps({key.path[0]: list(days.get_partition_keys()) for key, days in subsets}))

import dagster as dg

from assets.build import build_definitions
from assets.resources import Project
from pipeline.graph import TABLES
from pipeline.graph.provenance import LEDGER


def test_every_table_is_an_asset_with_its_true_dependencies(tmp_path):
    definitions = build_definitions(Project(warehouse_folder=str(tmp_path)))
    dg.Definitions.validate_loadable(definitions)
    specs = {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}
    assert set(specs) >= set(TABLES)
    offsets = {
        dep.asset_key.to_user_string(): dep.partition_mapping.end_offset
        for dep in specs["reserve_evaluation"].deps
    }
    assert (offsets["auctions"], offsets["reserve_prices"]) == (0, -1)


def test_lineage_names_columns_that_exist():
    tables = [*TABLES.values(), *LEDGER]
    declared = {f"{table.name}.{column.name}" for table in tables for column in table.columns}
    named = {
        name for table in tables for column in table.columns for name in column.sources.split()
    }
    assert named <= declared

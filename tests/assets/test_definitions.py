import shutil

import dagster as dg

from assets.build import build_definitions
from assets.instance import open_instance
from assets.resources import Project
from pipeline.graph import MAIN_TABLES, STAGE_OF, STAGES, TABLES
from pipeline.graph.lineage import ancestors
from pipeline.graph.provenance import LEDGER
from tests.shared.project import ROOT


def test_every_table_is_an_asset_with_its_true_dependencies(tmp_path):
    definitions = build_definitions(Project(warehouse_folder=str(tmp_path)))
    dg.Definitions.validate_loadable(definitions)
    specs = {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}
    assert set(specs) >= set(TABLES)
    parents = {name: {dep.asset_key.path[0] for dep in specs[name].deps} for name in specs}
    assert parents["price_levels"] == {"bids"}
    assert parents["slot_hours"] == {"auctions"}
    assert {"auctions", "reserve_prices"} <= parents["reserve_evaluation"]

    main = {name for name, spec in specs.items() if not spec.group_name.startswith("working/")}
    assert main == {*MAIN_TABLES, "day_status", "exports", "report"}
    assert {name for name in main if not parents[name] & main} == {"log_files", "day_status"}
    assert "pg_schedules" in parents["exports"]


def test_each_stage_comes_after_the_checks_and_all_that_it_reads():
    for stage in STAGES.values():
        above = {name for table in stage.tables for name in ancestors(table.name)}
        makers = {STAGE_OF[name].name for name in above if name in STAGE_OF}
        assert {STAGE_OF[wanted.table].name for wanted in stage.inputs} <= makers
        assert stage.reads_logs or "auctions" in makers


def test_plain_dagster_dev_opens_the_instance_of_the_command_line(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    with open_instance(project.warehouse) as instance:
        run = instance.add_run(dg.DagsterRun("job"))
        instance.report_engine_event("Seen by both.", run)
    (home := project.folder / "temporary home").mkdir()
    shutil.copy(ROOT / "dagster.yaml", home)
    with dg.DagsterInstance.from_config(str(home)) as plain:
        assert plain.has_run(run.run_id) and plain.all_logs(run.run_id)
        assert not plain.telemetry_enabled


def test_lineage_names_columns_that_exist():
    tables = [*TABLES.values(), *LEDGER]
    declared = {f"{table.name}.{column.name}" for table in tables for column in table.columns}
    named = {
        name for table in tables for column in table.columns for name in column.sources.split()
    }
    assert named <= declared

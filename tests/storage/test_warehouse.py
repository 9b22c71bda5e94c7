import sqlite3
from contextlib import closing
from dataclasses import replace

import duckdb
import pytest

from pipeline.errors import UsageError
from pipeline.graph import TABLES
from pipeline.graph.model import Column
from pipeline.storage.catalog import publish_catalog
from pipeline.storage.views import table_select
from pipeline.storage.warehouse import Warehouse
from tests.shared.project import HEADER, Project


def add_bid(project, name):
    project.write(f"{name}.csv", HEADER, f"{name},2026-01-05T10:00:00Z,s,x,1")
    project.run(until="bids")


def test_every_table_exists_with_its_comments_before_any_run(project):
    described = "select distinct table_name from duckdb_columns() where comment is not null"
    assert {name for (name,) in project.query(described)} >= set(TABLES)
    assert all(project.table(name).is_empty() for name in TABLES)


def test_an_open_catalog_neither_blocks_a_run_nor_breaks(project):
    add_bid(project, "a")
    publish_catalog(project.warehouse)
    with duckdb.connect(project.warehouse.catalog_path, read_only=True) as analyst:
        add_bid(project, "b")
        assert project.query("select count(*) from bids") == [(2,)]
        assert analyst.sql("select count(*) from bids").fetchall() == [(1,)]


def test_a_moved_warehouse_opens_whatever_its_name(tmp_path):
    project = Project(tmp_path / "before")
    add_bid(project, "a")
    publish_catalog(project.warehouse)
    moved = Project(project.folder.rename(tmp_path / "it's [moved] day=1"))
    assert moved.query("select auction_id from bids") == [("a",)]


def test_superseded_files_go_only_after_the_grace_period(project):
    add_bid(project, "a")
    add_bid(project, "b")
    assert project.warehouse.delete_superseded(grace_hours=1) == 0
    assert project.warehouse.delete_superseded(grace_hours=0) == 1
    assert project.query("select count(*) from bids") == [(2,)]


def test_a_column_added_later_is_null_in_old_files(project):
    add_bid(project, "a")
    wider = replace(TABLES["bids"], columns=(*TABLES["bids"].columns, Column("new", "DOUBLE", "")))
    select = table_select(wider, project.warehouse.root, project.warehouse.manifest.files("bids"))
    assert duckdb.sql(f"select bid, new from ({select})").fetchall() == [(1, None)]


def test_a_newer_format_is_refused(project):
    with closing(sqlite3.connect(project.warehouse.manifest.path)) as manifest:
        manifest.execute("pragma user_version = 999")
    with pytest.raises(UsageError, match="Upgrade"):
        Warehouse(project.warehouse.root)

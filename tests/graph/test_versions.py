import re
from dataclasses import replace

import pytest

from pipeline.graph import STAGES
from pipeline.graph.provenance import LEDGER
from tests.graph.fixed_market import changed_columns, figures, recorded, versions
from tests.interface.surface import RELEASED
from tests.shared.project import day


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return figures(tmp_path_factory.mktemp("fixed_market"))


@pytest.mark.parametrize("name", STAGES)
def test_results_change_only_with_a_version(name, today):
    record, again = recorded(STAGES[name]), "run `python -m tests.graph.fixed_market`"
    assert record["versions"] == versions(STAGES[name]), f"a version was raised: {again}"
    changed = changed_columns(record["figures"], today[name])
    assert changed == [], f"raise the version of `{name}` in pipeline/graph, and {again}"


def empty_released_tables(figures):
    released = re.findall(r"^column (\w+)\.day ", RELEASED.read_text(), re.MULTILINE)
    rows = {column: count for stage in figures.values() for column, (count, _) in stage.items()}
    outside_stages = {table.name for table in LEDGER} | {"rejected_rows"}
    return [name for name in released if name not in outside_stages and not rows.get(f"{name}.day")]


def test_no_released_table_is_left_empty(today):
    assert empty_released_tables(today) == []
    emptied = today | {
        "reserve_summaries": today["reserve_summaries"] | {"floor_steps.day": [0, 0]}
    }
    assert empty_released_tables(emptied) == ["floor_steps"]


def test_a_small_change_of_a_result_shows(today, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.reserves.papers.pool._OWN_PRIOR", 2.5)
    changed = changed_columns(today["reserve_prices"], figures(tmp_path)["reserve_prices"])
    assert "reserve_prices.reserve" in changed


def test_a_raised_version_redoes_its_stage_and_those_that_read_it(project, monkeypatch):
    project.simulate([0])
    project.run()
    stage = STAGES["pg_evaluation"]
    monkeypatch.setitem(STAGES, stage.name, replace(stage, version=stage.version + 1))
    state = project.state()
    assert state.is_due(STAGES["pg_evaluation"], day(0))
    assert [name for name, _ in project.run()] == ["pg_evaluation", "revenue_summary"]

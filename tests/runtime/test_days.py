import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline.graph import STAGES
from pipeline.graph.model import Phase
from pipeline.runtime.versions import visible_settings
from tests.shared.project import HEADER, Project, day

CONTRACTS = f"contract,start,end,impressions,slot\nbrand,{day(0)},{day(9)},6000,busy\n"


def new_project(folder, days):
    project = Project(folder)
    (folder / "contracts.csv").write_text(CONTRACTS)
    project.simulate(days)
    return project


@pytest.fixture(scope="module")
def four_days(tmp_path_factory):
    project = new_project(tmp_path_factory.mktemp("four_days"), range(4))
    project.run()
    # So that every test of what goes out of date also tests this short cut.
    project.state().remember_settled()
    return project


@pytest.fixture
def copy(four_days, tmp_path):
    shutil.copytree(four_days.folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


def test_a_second_run_does_nothing(four_days):
    assert four_days.run() == []


def test_a_day_is_the_same_whether_or_not_later_logs_exist(four_days, tmp_path):
    earlier = new_project(tmp_path, range(3))
    earlier.run()
    for name, table in earlier.daily_tables().items():
        assert_frame_equal(
            table, four_days.table(name).filter(pl.col("day") < day(3)), check_exact=True
        )
    assert set(earlier.table("revenue_summary")["lever"]) >= {"reserves", "guaranteed", "contracts"}


def test_results_do_not_depend_on_batches_or_threads(four_days, tmp_path):
    batched = new_project(tmp_path, range(4))
    batched.config.write_text("[compute]\nbatch_auctions = 1\nthreads = 1")
    batched.run()
    for name, table in batched.daily_tables().items():
        assert_frame_equal(table, four_days.table(name), rel_tol=1e-9)


def test_a_new_day_leaves_the_earlier_ones_alone(copy):
    copy.simulate([4])
    assert {when for _, when in copy.run()} == {day(4)}


def test_a_late_row_redoes_its_day_and_those_that_read_it(copy):
    copy.write("late.csv", HEADER, f"late,{day(2)}T12:00:00Z,busy,x,1")
    ran = copy.run()
    assert {when for _, when in ran} == {day(2), day(3)}
    assert ("auctions", day(3)) not in ran


def test_a_changed_setting_redoes_only_the_stages_that_use_it(copy):
    copy.config.write_text("[reserves]\nseller_value = 0.2")
    ran = {stage for stage, _ in copy.run()}
    assert "reserve_prices" in ran
    assert not ran & {"auctions", "market_model", "supply_forecasts"}


def test_a_blocked_day_leaves_the_last_good_plans_in_force(copy):
    copy.write(
        "bad.csv", HEADER, f"a,{day(4)}T12:00:00Z,busy,x,1", f"b,{day(4)}T12:00:00Z,busy,x,?"
    )
    copy.simulate([5])
    copy.run()
    assert copy.query("select count(*) from reserve_prices where day = ?", day(4)) == [(0,)]
    scored = "select distinct plan_day from reserve_evaluation where day = ?"
    assert copy.query(scored, day(5)) == [(day(3),)]
    assert copy.query("select max(history_days) from slot_curves where day = ?", day(5)) == [(5,)]
    assert copy.run() == []


def test_curves_reproduce_the_spot_revenue_and_keep_their_shape(four_days):
    curves = four_days.table("slot_curves").filter(day=day(3))
    seen = "select slot, sum(demand) / sum(supply), 1000 * sum(revenue) / sum(supply)"
    for slot, xi, phi in four_days.query(f"{seen} from slot_market group by slot"):
        curve = curves.filter(slot=slot)
        assert curve["phi"].is_sorted() and curve["pi"].is_sorted()
        assert (curve["phi"] <= curve["pi"]).all()
        if slot == "tiny":
            assert set(curve["method"]) == {"pooled"}
        else:
            assert np.interp(xi, curve["xi"], curve["phi"]) == pytest.approx(phi)


def test_a_slot_without_a_plan_has_a_reason(four_days):
    for table in ("pg_plans", "reserve_prices"):
        reasons = four_days.table(table).filter(slot="tiny", day=day(3))["reason"]
        assert len(reasons) > 0 and not reasons.has_nulls()


def test_stages_read_other_days_only_from_earlier_phases():
    phase_of = {table.name: stage.phase for stage in STAGES.values() for table in stage.tables}
    for stage in STAGES.values():
        for wanted in stage.inputs:
            latest = stage.phase if wanted.span == "same_day" else Phase(stage.phase - 1)
            assert phase_of[wanted.table] <= latest


def test_a_step_cannot_read_a_setting_that_it_has_not_declared(project):
    settings = visible_settings(STAGES["auctions"], project.settings)
    assert settings.logs.auction_type == "second_price"
    with pytest.raises(AttributeError):
        _ = settings.reserves


def test_no_two_stages_write_a_table_of_the_same_name():
    names = [table.name for stage in STAGES.values() for table in stage.tables]
    assert len(names) == len(set(names))

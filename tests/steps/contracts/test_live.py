"""A short run of benchmarks/bench_contract_loop.py: the exported plan, served by `Policy`."""

import copy
import json
import shutil

import pytest

from pipeline.simulator.contract_server import Market
from pipeline.simulator.contract_truth import Deal
from tests.shared.contract_loop import Loop
from tests.shared.project import Project, day


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    market, deal = Market("a", 12_000, 3, floor=0.3), Deal("brand", 7000, ("a",))
    folder = tmp_path_factory.mktemp("live")
    return Loop(folder, [market], [deal], settings="reserves.min_floor = 0.2\n")


@pytest.fixture
def loop(planned, tmp_path):
    shutil.copytree(planned.project.folder, tmp_path / "copy")
    loop = copy.copy(planned)
    loop.project, loop.rng = Project(tmp_path / "copy"), copy.deepcopy(planned.rng)
    return loop


def test_a_live_plan_is_reported_truly_and_leaves_the_floors_alone(loop):
    for number in (1, 2):
        night, stored = loop.night(), loop.project.stored
        assert night.true_uplift > 0.1 and night.worst_delivery <= 0.01
        assert night.uplift == pytest.approx(night.true_uplift, abs=0.03)
        assert night.low < night.true_uplift < night.high < night.low + 0.08
        assert night.at_your_floors == pytest.approx(night.true_at_your_floors, abs=0.03)
        assert stored("own_floors", day(number))["floor"].to_list() == [0.3]
        paid = loop.traffic[0].payments(loop.served["reserve"].fill_null(1e9).to_numpy()).sum()
        summary = stored("revenue_summary", day(number))
        assert summary.filter(lever="auctions")["revenue"].item() == pytest.approx(paid / 1000)
        assert stored("slot_market", day(number))["supply"].item() == len(loop.served)
    assert json.loads(stored("contract_policies", day(2))["plan"].item())["min_floor"] == 0.2


@pytest.mark.parametrize(
    ("unlogged", "advice"),
    [(["contract", "contract_arm"], "as `contract_arm`"), (["contract"], "column `contract`")],
)
def test_a_live_log_without_marks_has_no_uplift_and_says_what_to_log(loop, unlogged, advice):
    loop.unlogged = unlogged
    assert loop.night().uplift is None
    (check,) = loop.builds["contract_evaluation"].checks
    assert not check.is_passed and advice in check.message
    summary = loop.project.stored("revenue_summary", day(1)).filter(lever="contracts")
    assert summary.select("baseline_revenue", "caveat").row(0) == (None, check.message)


def test_a_floor_is_raised_only_until_the_policy_is_live_and_hides_nothing_from_it(tmp_path):
    market, deal = Market("a", 8000, 5, 0.5), Deal("brand", 6000, ("a",))
    loop = Loop(tmp_path, [market], [deal], serves_floors=True)
    loop.night()
    floors, costs = (
        [loop.project.stored(table, day(n))[column][0] for n in (0, 1)]
        for table, column in (
            ("reserve_recommendations", "all_day_reserve"),
            ("slot_commitments", "opportunity_cost"),
        )
    )
    assert floors[0] + 1e-4 >= costs[0] > 2 * floors[1]
    assert costs[1] == pytest.approx(costs[0], rel=0.15)

"""The contracts' stages, alone and as part of one plan."""

import csv
import json
import shutil

import polars as pl
import pytest

from pipeline.contracts import Policy
from pipeline.graph import STAGES
from pipeline.runtime import execute
from pipeline.steps.contracts import samples as contract_samples
from tests.shared.project import Project, day

HEADER = "contract,start,end,impressions,slot"
BRAND = f"brand,{day(0)},{day(9)},3000,busy"
SETTINGS = "[guaranteed]\nhorizon_days = 6\n"
NO_CONTROL = "[contracts]\ncontrol_share = 0\n"


def write(project, name, *lines):
    (project.folder / name).write_text("\n".join(lines) + "\n")


def run(project, name, number):
    """One stage for one day. Returns the messages of the checks that failed."""
    build = execute.run_stage(
        project.warehouse, project.settings, STAGES[name], day(number), "test"
    )
    return {check.name: check.message for check in build.checks if not check.is_passed}


def plan(project, *contracts, header=HEADER, settings="", number=1):
    write(project, "contracts.csv", header, *contracts)
    project.config.write_text(SETTINGS + settings)
    return run(project, "contract_bid_prices", number)


def rows(project, table, number=1, **where):
    return project.table(table).filter(day=day(number), **where)


@pytest.fixture(scope="module")
def three_days(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("contracts"))
    project.config.write_text(SETTINGS + NO_CONTROL)
    write(project, "contracts.csv", HEADER + ",device", BRAND + ",mobile")
    project.simulate(range(3))
    project.run()
    return project


@pytest.fixture
def project(three_days, tmp_path):
    shutil.copytree(three_days.folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


def test_one_booking_gives_a_smaller_offer_a_bid_price_and_no_higher_floor(project):
    def outcome():
        project.run()
        offer = rows(project, "pg_plans", 2, slot="busy", delivery_day=day(3), is_recommended=True)
        floors = rows(project, "reserve_prices", 2, policy="empirical").group_by("slot")
        floors = dict(floors.agg(pl.col("reserve").mean()).iter_rows())
        return offer["available"].sum(), floors

    offer_before, floors_before = outcome()
    booking = f"{day(2)},busy,{day(3)},700,2"
    write(project, "bookings.csv", "booked_on,slot,delivery_day,impressions,price", booking)
    offer, floors = outcome()

    assert offer == pytest.approx(offer_before - 700, abs=2)
    price = rows(project, "contract_bid_prices", 2, contract=f"booking:busy:{day(3)}")
    assert price["target_impressions"].item() == 700
    due = rows(project, "slot_commitments", 2, delivery_day=day(3)).row(0, named=True)
    assert (due["impressions"], due["booked_impressions"]) == pytest.approx((300, 700), abs=1)
    assert due["opportunity_cost"] == pytest.approx(1 - price["bid_price"].item(), rel=0.01)
    assert 0.3 * due["opportunity_cost"] < floors["busy"] <= floors_before["busy"]
    assert floors["quiet"] == pytest.approx(floors_before["quiet"], rel=0.02)
    assert rows(project, "slot_commitments", 1)["booked_impressions"].sum() == 0


def test_floors_cover_the_whole_day_and_the_other_levers_share_it(three_days):
    for number in (1, 2):
        summary = rows(three_days, "revenue_summary", number)
        paid, levers = (
            summary.filter(lever="auctions"),
            summary.filter(pl.col("lever") != "auctions"),
        )
        count, revenue = three_days.query(
            "select count(*), sum(payment) / 1000 from auctions where day = ?", day(number)
        )[0]
        assert paid.select("impressions", "revenue").row(0) == pytest.approx((count, revenue))
        assert set(levers["lever"]) == {"reserves", "guaranteed", "contracts"}
        floors, others = (
            levers.filter(lever="reserves"),
            levers.filter(pl.col("lever") != "reserves"),
        )
        assert floors.select("impressions", "baseline_revenue").row(0) == pytest.approx(
            (count, revenue)
        )
        assert others["impressions"].sum() <= count and others["baseline_revenue"].sum() <= revenue
        sold = rows(three_days, "pg_evaluation", number, is_recommended=True)
        assert levers.filter(lever="guaranteed").select("impressions", "baseline_revenue").row(
            0
        ) == (pytest.approx((sold["impressions_sold"].sum(), sold["sold_spot_revenue"].sum())))


def test_contracts_do_not_claim_the_gain_of_ordinary_floors(project):
    plan(project, f"token,{day(2)},{day(2)},1,quiet", settings=NO_CONTROL)
    run(project, "contract_evaluation", 2)
    run(project, "revenue_summary", 2)
    replayed = rows(project, "contract_evaluation", 2, policy="bid_price")[
        "exchange_revenue"
    ].item()
    assert replayed > 1.03 * rows(project, "slot_market", 2, slot="quiet")["revenue"].item()
    assert rows(project, "revenue_summary", 2, lever="contracts")["uplift"].item() == pytest.approx(
        0, abs=0.005
    )
    gain = (pl.col("revenue") - pl.col("baseline_revenue")).sum()
    of_floors = rows(project, "revenue_summary", 2, lever="reserves").select(gain).item()
    of_slots = rows(project, "reserve_evaluation", 2, is_recommended=True).select(gain).item()
    assert of_floors == pytest.approx(of_slots) and of_floors > 0


def test_commitments_cover_the_horizon_and_contracts_that_start_later(project):
    assert plan(project, f"later,{day(4)},{day(5)},800,busy|quiet") == {}
    daily = (
        rows(project, "slot_commitments").group_by("delivery_day").agg(pl.col("impressions").sum())
    )
    assert daily.sort("delivery_day")["impressions"].to_list() == pytest.approx(
        [0, 0, 400, 400, 0, 0], abs=1
    )
    assert rows(project, "contract_bid_prices").is_empty()
    assert rows(project, "contract_pacing").select("owed_impressions", "target_impressions").row(
        0
    ) == (800, 0)


def test_a_shortfall_is_named_and_falls_where_it_costs_least(project):
    failed = plan(
        project,
        f"dear,{day(2)},{day(2)},1000,busy,90",
        f"cheap,{day(2)},{day(2)},1000,busy,50",
        header=HEADER + ",shortfall_penalty",
    )
    supply = rows(project, "supply_forecasts", slot="busy", delivery_day=day(2))["supply"].item()
    short = dict(
        rows(project, "contract_bid_prices").select("contract", "expected_shortfall").iter_rows()
    )
    assert short == pytest.approx({"dear": 0, "cheap": 2000 - supply}, abs=0.5)
    assert f"cheap by {short['cheap']:.0f} from {day(2)}" in failed["contracts_can_be_met"]
    assert "dear" not in failed["contracts_can_be_met"]
    assert rows(project, "contract_frontier")["mean_quality"].item() == pytest.approx(1)


def test_a_goodwill_penalty_lets_a_contract_go_off_target(project):
    assert (
        plan(
            project,
            f"big,{day(2)},{day(2)},2000,busy",
            settings=NO_CONTROL + "off_target_penalty = 5",
        )
        == {}
    )
    run(project, "contract_evaluation", 2)
    scored = rows(project, "contract_evaluation", 2, policy="bid_price").row(0, named=True)
    on_target = rows(project, "slot_market", 2, slot="busy")["supply"].item()
    assert scored["impressions_short"] == 0
    assert scored["off_target_share"] == pytest.approx(1 - on_target / 2000, abs=0.05)


def test_a_contract_that_matches_nothing_is_told_why(project):
    failed = plan(project, f"typo,{day(0)},{day(9)},100,Busy")
    assert "typo: It matches nothing" in failed["contracts_match_traffic"]
    assert "slot 'Busy'. The logs have busy, quiet, tiny" in failed["contracts_match_traffic"]
    assert rows(project, "contract_bid_prices")["expected_shortfall"].item() == pytest.approx(10)
    run(project, "contract_evaluation", 2)
    assert rows(project, "contract_evaluation", 2)["impressions_short"].to_list() == [10] * 6


def test_the_plan_is_for_what_is_still_owed(project):
    plan(project, BRAND)
    assert "even pacing is assumed" in rows(project, "contract_bid_prices")["caveat"].item()
    reports = [f"brand,{day(n)},{count}" for n, count in enumerate([100, 100, 999])]
    write(project, "delivered.csv", "contract,day,impressions", *reports)
    plan(project, BRAND)
    pacing = rows(project, "contract_pacing").row(0, named=True)
    assert (pacing["owed_impressions"], pacing["target_impressions"]) == (2800, 350)
    assert (pacing["is_delivery_assumed"], pacing["caveat"]) == (False, None)


def test_a_target_quality_chooses_gamma_from_the_frontier(project):
    write(project, "quality.csv", "contract,device,quality", "brand,mobile,0.3%", "brand,,0.1%")
    assert plan(project, BRAND, settings="[contracts]\ntarget_quality = 0.0027") == {}
    frontier = rows(project, "contract_frontier").sort("gamma")
    assert frontier.filter(pl.col("mean_quality") >= 0.0027)["is_chosen"][0]
    assert frontier["mean_quality"][-1] == pytest.approx(0.003, rel=0.01)
    assert frontier["exchange_revenue"][0] > frontier["exchange_revenue"][-1]
    failed = plan(project, BRAND, settings="[contracts]\ntarget_quality = 0.004")
    assert "0.003, under the target" in failed["target_quality_reached"]


def test_the_export_loads_as_a_policy_and_as_a_table(project, slotyield, tmp_path):
    plan(project, BRAND.replace("brand", "=brand"), number=2)
    outcome = slotyield("export", "bid-prices", "--out", "plan.json", *project.options)
    assert outcome.status == 0 and "Even pacing is assumed" in outcome.err
    assert Policy.load(tmp_path / "plan.json").owed == {"=brand": 300}
    assert json.loads((tmp_path / "plan.json").read_text())["delivery_day"] == str(day(3))
    slotyield("export", "bid-prices", "--out", "plan.csv", *project.options)
    (row,) = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert (row["contract"], row["target_impressions"]) == ("'=brand", "300")

    plan(project, f"ended,{day(0)},{day(2)},900,busy", number=2)
    assert slotyield("export", "bid-prices", "--out", "plan.json", *project.options).status == 0
    assert Policy.load(tmp_path / "plan.json").offer({"slot": "busy"}, 9, 0.2) == (None, 0.2)
    assert Policy.load(tmp_path / "plan.json").remaining(9) == 1

    plan(project, number=2)
    outcome = slotyield("export", "bid-prices", "--out", "none.json", *project.options)
    assert outcome.status == 1 and "No contract or booking runs" in outcome.err


def test_the_sample_keeps_each_slots_count_and_revenue(project, monkeypatch):
    monkeypatch.setattr(contract_samples, "ROWS", 1000)
    run(project, "contract_samples", 1)
    sample, market = rows(project, "contract_samples"), rows(project, "slot_market")
    assert len(sample) == pytest.approx(1000, rel=0.1)
    counts = sample.group_by("slot").agg(pl.col("weight").sum()).sort("slot")["weight"]
    assert counts.to_list() == pytest.approx(market["supply"].to_list())
    assert (sample["weight"] * sample["payment"]).sum() / 1000 == pytest.approx(
        market["revenue"].sum(), rel=0.06
    )


@pytest.mark.parametrize("kind", ["first_price", "second_price"])
def test_attributes_and_qualities_come_from_log_columns(tmp_path, kind):
    project = Project(tmp_path)
    project.config.write_text(
        f'[logs]\nauction_type = "{kind}"\nattributes = ["Site/Section", "pCTR"]\n'
        f"{NO_CONTROL}revenue_share = 0.2\ngamma = 1000\n"
    )
    pages = ["news,0.001", "sport,0.01", "news,0.001", "sport,0.001"]
    for number in range(2):
        lines = [
            f"{day(number)}T{n // 60:02}:{n % 60:02}:00Z,a,2,1,{pages[n % 4]}" for n in range(1440)
        ]
        project.write(
            f"{number}.csv", "timestamp,slot,top_bid,second_bid,Site/Section,pCTR", *lines
        )
    header = "contract,start,end,impressions,site section,Quality column"
    write(project, "contracts.csv", header, f"fan,{day(1)},{day(1)},180,sport,pctr")
    project.run()
    scored = rows(project, "contract_evaluation", policy="bid_price").row(0, named=True)
    assert (scored["impressions"], scored["impressions_delivered"]) == (720, 180)
    assert scored["quality"] == pytest.approx(180 * 0.01, rel=0.05)
    # A first-price buyer pays the 2 that it bid; at second price the reserve makes it do so.
    assert scored["exchange_revenue"] == pytest.approx(0.8 * 540 * 2 / 1000)
    assert rows(project, "revenue_summary", lever="contracts")["uplift"].item() == pytest.approx(0)


def test_a_booking_of_an_unknown_slot_gets_one_warning(project):
    header = "booked_on,slot,delivery_day,impressions,price"
    write(project, "bookings.csv", header, f"{day(1)},bsuy,{day(2)},70,2")
    assert plan(project, BRAND) == {}
    assert rows(project, "contract_pacing", kind="booking")["horizon_shortfall"].item() == (
        pytest.approx(70)
    )
    project.run(until="pg_plans")
    failed = [c.name for c in project.warehouse.manifest.checks(day(1)) if not c.is_passed]
    assert failed == ["bookings_name_known_slots"]


def test_days_missing_from_the_deliveries_get_a_warning(project):
    write(project, "delivered.csv", "contract,day,impressions", f"brand,{day(1)},300")
    assert "brand: 1 day(s) before" in plan(project, BRAND)["deliveries_have_no_gaps"]
    assert "count as 0" in rows(project, "contract_bid_prices")["caveat"].item()
    both = (f"brand,{day(number)},300" for number in (0, 1))
    write(project, "delivered.csv", "contract,day,impressions", *both)
    assert plan(project, BRAND) == {}


def test_one_misspelt_slot_among_several_is_named(project):
    assert plan(project, BRAND + "|quiet") == {}
    assert "no slot 'qiuet'" in plan(project, BRAND + "|qiuet")["contracts_match_traffic"]


def test_a_baseline_that_misses_its_targets_is_pointed_out(tmp_path):
    project = Project(tmp_path)
    project.config.write_text(SETTINGS)
    # The first day's log starts in the evening, so the baseline waits for the evening again.
    auctions = [
        f"{day(number)}T{minute // 60:02}:{minute % 60:02}:00Z,busy,{1 + minute % 7},0.5"
        for number, first in ((0, 1200), (1, 0))
        for minute in range(first, 1440)
    ]
    project.write("log.csv", "timestamp,slot,top_bid,second_bid", *auctions)
    write(project, "contracts.csv", HEADER, f"brand,{day(1)},{day(1)},1000,busy")
    project.run(until="contract_evaluation")
    scores = rows(project, "contract_evaluation")
    short = dict(scores.select("policy", "impressions_short").rows())
    assert short["bid_price"] == 0 < short["contracts_first"]
    caveat = scores.filter(policy="contracts_first")["caveat"].item()
    assert f"left {short['contracts_first']} more impressions" in caveat
    assert short["even_pacing"] == 0

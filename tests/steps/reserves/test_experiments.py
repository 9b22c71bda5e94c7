import csv
import io
import json
import shutil
from collections import Counter
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline.reserves.evidence.arms import Split, read_names
from pipeline.simulator.ad_server import experiment_file
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.markets import Market
from pipeline.simulator.publisher import write_log
from tests.ingest.formats.support import json_lines, prebid_bid, prebid_event
from tests.prebid.harness import run_auctions
from tests.reserves.markets import draw
from tests.shared.floor_stages import export, run_floors
from tests.shared.planner_loop import play
from tests.shared.project import Project, day


def first_price(name, auctions, bidders, own_floor=0.0, response=1.0):
    bidders = Bidders(bidders, 1.0, "first_price", response)
    return LiveSlot(name, bidders, (Audience(own_floor=own_floor),), auctions)


SITE = Publisher(
    (
        first_price("deaf", 4000, 2, own_floor=1.0, response=0.0),
        first_price("keen", 10_000, 2, own_floor=0.6),
        first_price("new", 2000, 3),
        first_price("tiny", 2, 2),
    )
)
LAST = day(3)


def served(project, when):
    """The site's day under the file that was exported for it."""
    return SITE.serve(when, project.folder / "out" / str(when))


@pytest.fixture(scope="module")
def looped(tmp_path_factory):
    """Four days, each served the file that the stages exported the night before."""
    project = Project(tmp_path_factory.mktemp("loop"))
    for number in range(4):
        write_log(served(project, day(number)).log, project.logs / f"{number}.csv")
        project.run()
        export(project, "prebid", f"{day(number + 1)}/prebid-floors.json")
    return project


@pytest.fixture
def copy(looped, tmp_path):
    shutil.copytree(looped.folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


def recommended(project, when=LAST):
    rows = project.table("reserve_prices").filter("is_recommended", day=when, hour=0)
    return {slot: rest for slot, *rest in rows.select("slot", "policy", "reserve").rows()}


def warnings(project, when):
    checks = project.warehouse.manifest.checks(when)
    return {check.name: check.message for check in checks if not check.is_passed}


def test_the_first_file_keeps_the_logged_floors_and_tries_others(looped):
    assert recommended(looped, day(0))["keen"] == ["logged", 0.6]
    assert recommended(looped, day(0))["new"] == ["logged", 0]
    tried = looped.table("experiment_arms").filter(day=day(0), slot="new")["floor"]
    top = looped.table("auctions").filter(day=day(0), slot="new")["top_bid"]
    # If nobody responded, it would lose at most a tenth, and the next price on the grid over 3%.
    lost, next_lost = (top.filter(top < tried.max() * f).sum() / top.sum() for f in (1, 1.11))
    assert lost <= 0.1 and next_lost > 0.03


def test_the_stages_learn_what_the_loop_in_memory_does(looped):
    days, plans = {day(n): served(looped, day(n)) for n in range(4)}, []
    same_logs = SimpleNamespace(slots=SITE.slots, serve=lambda when, files: days[when])
    play(Market(same_logs, day(0), (), frozenset(), {}), 4, watch=lambda *s: plans.append(s[2]))
    in_memory = plans[-1].filter(pl.col("hour").is_null())
    in_memory = dict(in_memory.select("slot", pl.coalesce("best", "own_floor")).rows())
    chosen = looped.table("reserve_recommendations").filter(day=LAST)
    assert dict(chosen.select("slot", "all_day_reserve").rows()) == pytest.approx(in_memory)
    sheet = csv.DictReader(io.StringIO(export(looped, "gam", "rules.csv").text))
    [entered] = [float(row["floor"]) for row in sheet if row["ad_unit"] == "keen"]
    assert 0 <= in_memory["keen"] - entered < 0.01


def test_three_days_of_trials_lift_a_low_own_floor_that_bidders_meet(looped):
    policy, floor = recommended(looped)["keen"]
    assert policy == "experiment" and floor > 0.9


def test_a_losing_slot_returns_to_its_own_floor_with_a_warning(project):
    site = Publisher((first_price("a", 6000, 2, own_floor=0.2, response=0.0),))
    text = experiment_file(day(0), {"best": {"a": 1.0}, "control": {"a": 0.2}}, Split.of(0.2, 0))
    for number, files in enumerate([None, {"prebid-floors.json": text}]):
        write_log(site.serve(day(number), files).log, project.logs / f"{number}.csv")
    run_floors(project, "experiment_results")
    assert recommended(project, day(1))["a"] == ["own", 0.2]
    assert "1 slot(s) ('a')" in warnings(project, day(1))["floors_beat_control"]


def test_a_fair_experiment_raises_no_warning(looped):
    assert not {"floors_beat_control", "split_is_as_planned"} & set(warnings(looped, LAST))


def test_results_give_a_verdict_or_the_traffic_needed(looped):
    found = looped.table("experiment_results").filter(day=LAST, arm="all")
    rows = {row["slot"]: row for row in found.to_dicts()}
    assert rows["deaf"]["verdict"] == "gain" and rows["deaf"]["auctions_needed"] is None
    # Bidders meet the floor, which no replay can show.
    assert rows["keen"]["replayed_uplift"] < min(0, rows["keen"]["uplift_low"])
    arms = looped.table("experiment_results").drop_nulls("uplift")
    undecided = arms.filter(pl.col("uplift_low") < 0, pl.col("uplift_high") > 0)
    assert set(undecided["verdict"]) == {"open"} and (undecided["auctions_needed"] > 0).all()
    assert rows["tiny"]["uplift"] is None


def test_the_summary_sets_the_whole_day_against_the_own_floors(looped):
    rows = looped.table("revenue_summary").filter(day=LAST)
    [paid], [tested] = (
        rows.filter(evidence="observed").to_dicts(),
        rows.filter(lever="reserves").to_dicts(),
    )
    assert (tested["evidence"], tested["impressions"]) == ("experiment", paid["impressions"])
    assert tested["revenue"] == pytest.approx(paid["revenue"])
    own = SITE.serve(LAST, None).auctions["payment"].sum()
    truth = 1000 * paid["revenue"] / own - 1
    assert tested["uplift_low"] < truth < tested["uplift_high"] < truth + 0.2


def test_days_are_the_same_when_computed_afresh_in_small_batches(looped, project):
    shutil.copytree(looped.logs, project.logs, dirs_exist_ok=True)
    project.config.write_text("[compute]\nbatch_auctions = 1\nthreads = 1")
    run_floors(project, "experiment_results")
    for name in ("experiment_cells", "experiment_results", "experiment_arms", "reserve_prices"):
        assert_frame_equal(project.table(name), looped.table(name), rel_tol=1e-9)


def test_prebid_js_splits_traffic_as_the_exported_file_intends(copy):
    copy.config.write_text("[experiments]\ncontrol_share = 0.2\ntrial_share = 0.4")
    text = export(copy, "prebid", "floors.json").text
    answers = [units[0] for units in run_auctions(text, [{"code": "keen"}], 600)]
    arms = ["control" if a.get("skippedReason") == "random" else a["modelVersion"] for a in answers]
    roles = dict(read_names(pl.Series(arms)).select("arm", "role").rows())
    drawn = Counter((roles[arm], a["floor"]) for arm, a in zip(arms, answers, strict=True))
    planned = copy.table("experiment_arms").filter(day=LAST, slot="keen").select("arm", "floor")
    shares = {key: 0.48 if key[0] == "best" else 0.08 for key in planned.rows()}
    shares["control", 0.6] = 0.2
    assert set(drawn) == set(shares)
    # Pearson's statistic, against its 99.9% point at 5 degrees of freedom.
    assert sum((drawn[key] - 600 * p) ** 2 / (600 * p) for key, p in shares.items()) < 20.5


def test_every_arm_respects_the_reserves_settings(copy):
    copy.config.write_text("[reserves]\nmin_floor = 0.3\nmax_floor = 0.9\nmax_move = 0.05")
    run_floors(copy, "experiment_results")
    arms = copy.table("experiment_arms")
    assert (arms["floor"].min(), arms["floor"].max()) == (0.3, 0.9)
    assert arms.filter(day=day(1), slot="keen")["floor"].is_between(0.55, 0.65).all()


def test_a_floor_stops_short_of_the_least_fill_rate(copy):
    unbounded = copy.table("experiment_arms").filter(day=LAST, slot="keen")
    copy.config.write_text("[reserves]\nmin_fill_rate = 0.85")
    run_floors(copy, "experiment_results")
    # Two bidders leave 15% unsold at the floor where F² = 0.15, which is 0.75.
    arms = copy.table("experiment_arms").filter(day=LAST, slot="keen")
    assert 0.6 < arms["floor"].max() <= 0.75 < unbounded["floor"].max()


def test_turned_off_the_file_has_one_group_and_no_control(copy):
    copy.config.write_text("[experiments]\nis_enabled = false")
    run_floors(copy, "experiment_results")
    file = json.loads(export(copy, "prebid", "floors.json").text)
    [group] = file["modelGroups"]
    live = copy.table("auctions").filter(day=LAST, slot="keen")
    assert file["skipRate"] == 0 and 0.6 < group["values"]["keen"] <= live["floor"].max()


def test_contracts_and_guaranteed_plans_rest_on_first_price_payments(project):
    contract = f"contract,start,end,impressions,slot\nbrand,{day(0)},{day(9)},20000,a\n"
    (project.folder / "contracts.csv").write_text(contract)
    site = Publisher((first_price("a", 4000, 3),))
    days = [site.serve(day(number), None) for number in range(2)]
    for number, live in enumerate(days):
        write_log(live.log, project.logs / f"{number}.csv")
    project.run()
    top = np.concatenate([live.auctions["top_bid"] for live in days])
    curve = project.table("slot_curves").filter(day=day(1))
    assert np.interp(3, curve["xi"], curve["phi"]) == pytest.approx(top.mean(), rel=0.01)
    assert len(project.table("pg_plans").filter("is_recommended", day=day(1))) > 0

    # A contract that takes a share of the slot should take the lowest top bids.
    due = project.table("slot_commitments").filter(day=day(1), delivery_day=day(2))
    worth = due["opportunity_cost"].item()
    assert np.quantile(top, 0.4) < worth < np.quantile(top, 0.75)
    assert project.table("experiment_arms").filter(day=day(1))["floor"].min() >= worth - 1e-4


def prebid_log(project, kinds):
    events = [
        prebid_event(f"{n}", ["s"], [prebid_bid("s", "x", 1 + n % 7, 0.5)], floors=floors)
        for n, floors in enumerate(kinds)
    ]
    (project.logs / "events.jsonl").write_text(json_lines(events))
    run_floors(project, "experiment_results")
    return dict(project.table("experiment_results").select("arm", "auctions").rows())


# The first release's control was a random skip, with no floor.
HALF = f"slotyield-{day(-1)}-best-w100-s50"
APPLIED = {"skipped": False, "location": "fetch", "modelVersion": HALF}
RANDOM = APPLIED | {"skipped": True, "skippedReason": "random"}


def test_auctions_skipped_for_a_missing_rule_or_missing_data_are_no_control(project):
    others = [RANDOM | {"skippedReason": "not_found"}, RANDOM | {"location": "noData"}]
    counts = prebid_log(project, [APPLIED, RANDOM, *others, *others] * 100)
    assert counts == {"all": 100, "best": 100, "control": 100}
    assert "split_is_as_planned" not in warnings(project, day(0))


@pytest.mark.parametrize(
    ("version", "settings"), [(HALF, ""), ("theirs", "[experiments]\ncontrol_share = 0.5")]
)
def test_a_nominal_half_that_shows_as_four_fifths_raises_the_warning(project, version, settings):
    project.config.write_text(settings)
    counts = prebid_log(project, [APPLIED | {"modelVersion": version}, *[RANDOM] * 4] * 60)
    assert counts["control"] == 240
    message = warnings(project, day(0))["split_is_as_planned"]
    assert "80%" in message and "nominal 50%" in message


def second_price_days(project, days, staying=1.0):
    """Two uniform bidders under their best floor, whose log hides the bids under it."""
    weights = {"best": 80, "far_down": 5, "down": 5, "up": 5, "far_up": 5}
    for number in range(days):
        hour, top, second = draw(number, count=12_000)
        rng = np.random.default_rng([number, 1])
        names = [
            "control",
            *(f"slotyield-{day(number - 1)}-{r}-w{w}-s30" for r, w in weights.items()),
        ]
        arm = rng.choice(names, len(hour), p=[0.3, *(0.007 * w for w in weights.values())])
        floor = np.where(arm == "control", 0, 0.5)
        stays = (arm == "control") | (rng.random(len(hour)) < staying)
        log = {
            "timestamp": np.datetime64(day(number), "ms") + hour * 3_600_000,
            "auction_id": np.arange(len(hour)),
            "top_bid": (top * (top >= floor) * stays).round(4),
            "second_bid": (second * (second >= floor) * stays).round(4),
        }
        log = pl.DataFrame(log).with_columns(slot=pl.lit("a"), floor=floor, arm=pl.Series(arm))
        write_log(log, project.logs / f"{number}.csv")
    run_floors(project, "experiment_results", "reserve_evaluation")
    return project.table("experiment_results").row(
        by_predicate=(pl.col("arm") == "all") & (pl.col("day") == day(days - 1)), named=True
    )


def test_a_live_second_price_floor_is_confirmed_by_a_control_that_had_no_floor(project):
    found = second_price_days(project, 3)
    # Revenue is 5/12 at the floor of 1/2, and 1/3 without.
    assert found["uplift_low"] < 0.25 < found["uplift_high"] < 0.3
    assert found["replayed_uplift"] == pytest.approx(0.25, abs=0.03)
    assert not {"replay_holds", "split_is_as_planned"} & set(warnings(project, day(2)))
    chosen = project.table("reserve_recommendations").filter(day=day(2))
    [(policy, floor, *flags)] = chosen.select(
        "policy", "all_day_reserve", "is_exported", "has_varying_floor"
    ).rows()
    # A floor r earns 1/3 + r² − 4r³/3, which is 7.5% under none at 0.781. After a fall of 40%, a
    # floor of 0.469 would be there, so ours is the price on the grid just under that.
    assert (policy, flags) == ("planned", [True, False]) and 0.469 / 1.11 < floor <= 0.469
    scored = project.table("reserve_evaluation").filter("is_recommended")
    assert scored["evidence"].to_list() == ["experiment"] * 2
    assert (scored["uplift_low"] > 0).all() and (scored["uplift_high"] > 0.7 * 0.25).all()


def test_second_price_bidders_who_leave_refute_the_replay(project):
    found = second_price_days(project, 2, staying=0.7)
    assert found["uplift_high"] < 0 < found["replayed_uplift"]
    assert {"replay_holds", "floors_beat_control"} <= set(warnings(project, day(1)))
    assert recommended(project, day(1)) == {"a": ["own", 0]}
    groups = json.loads(export(project, "prebid", "floors.json").text)["modelGroups"]
    assert all("a" not in group["values"] for group in groups)


def test_a_log_of_control_alone_stops_nothing(project):
    header = "auction_id,timestamp,slot,bidder,bid,arm,auction_type"
    for number in range(2):
        project.write(
            f"{number}.csv", header, f"1,{day(number)}T10:00:00Z,a,x,1,control,first_price"
        )
    project.run()
    assert project.table("revenue_summary").filter(evidence="observed")["revenue"].len() == 2


def test_odd_arms_and_slots_that_vanish_stop_nothing(project):
    project.config.write_text("window_days = 1\n[compute]\nbatch_auctions = 1")
    kinds = {
        "gone": ("first_price", ["control", "v1"]),
        "odd": ("first_price", ["Control", "all", "<b>", "slotyield-2026-01-01-up-w999-s0"]),
        "theirs": ("second_price", ["v1", "v2"]),
        "unsold": ("first_price", ["control", "v1"]),
    }
    for number in range(2):
        rows = [
            f"{slot}{n},{day(number)}T10:00:00Z,{slot},x,{'' if slot == 'unsold' else 1 + n % 5},"
            f"{arms[n % len(arms)]},{kind}"
            for slot, (kind, arms) in list(kinds.items())[number:]
            for n in range(80)
        ]
        project.write(
            f"{number}.csv", "auction_id,timestamp,slot,bidder,bid,arm,auction_type", *rows
        )
    project.run()
    found = project.table("experiment_results").filter(day=day(1), arm="all")
    assert found.select("slot", "auctions").rows() == [("odd", 120), ("unsold", 80)]
    assert set(found["verdict"]) == {"open"}
    arms = project.table("experiment_arms").filter(day=day(1))
    assert set(arms["slot"]) == {"odd", "unsold"}
    assert arms.filter(slot="unsold").select("arm", "floor").rows() == [("best", 0)]

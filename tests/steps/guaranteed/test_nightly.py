"""The market and guaranteed stages, from logs and bookings to tables and the rate card."""

import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.cli.earnings import show_results
from pipeline.errors import UsageError
from pipeline.graph import STAGE_OF, STAGES
from pipeline.guaranteed import Curves, Sale, plan_sales, planning
from pipeline.publish.exports import EXPORTS
from pipeline.publish.exports.model import NothingToExportError
from pipeline.publish.exports.write import write_export
from pipeline.publish.served import publish_exports
from pipeline.runtime.execute import run_stage
from pipeline.simulator.market import SlotSpec, draw_day
from pipeline.simulator.publisher import day_log, write_log
from tests.guaranteed.test_learning import bookings, market
from tests.shared.floor_stages import run_floors
from tests.shared.project import HEADER, Project, day

SLOTS = (
    SlotSpec("=busy", 3000, 8.0, -0.3, 0.5, floor=0.1),
    SlotSpec("quiet", 6000, 3.4, -0.6, 0.7),
    SlotSpec("lonely", 1000, 1.4, -0.6, 0.7),
    SlotSpec("tiny", 10, 3.0, -1.0, 1.0),
)
LAST = day(3)
COLUMNS = "booked_on,slot,delivery_day,impressions,price,delivered,segment"


def run(project, *days):
    """Compute only what the guaranteed plans and their evaluation need."""
    assert project.take_in().errors == []

    def build(stage, when):
        state = project.state()
        if state.is_due(stage, when):
            for wanted in stage.inputs:
                earlier = sorted(d for d in state.days if d < when)
                needed = {"same_day": [when], "window": [*earlier, when]}.get(wanted.span)
                for other in needed or earlier[-1:]:
                    build(STAGE_OF[wanted.table], other)
            run_stage(project.warehouse, project.settings, stage, when, "test")

    for when in days:
        build(STAGES["pg_evaluation"], when)
        build(STAGES["pg_plans"], when)
    return project


def book(project, *rows):
    lines = [COLUMNS, *(",".join(map(str, row)) for row in rows)]
    (project.folder / "bookings.csv").write_text("\n".join(lines))


def failed(project, when=LAST):
    return {c.name: c.message for c in project.warehouse.manifest.checks(when) if not c.is_passed}


def plans(project, **where):
    return project.table("pg_plans").filter(day=LAST, is_recommended=True, **where)


def export(project, name, **options):
    out = project.folder / name
    notes = write_export(project.warehouse, project.settings, EXPORTS["rate-card"], out, **options)
    return out.read_text(), notes[1].notes


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("steady"))
    project.simulate(range(4), SLOTS)
    return run(project, day(2), LAST)


@pytest.fixture
def copy(steady, tmp_path):
    shutil.copytree(steady.folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


def test_estimated_spot_revenue_is_within_two_percent_on_steady_markets(steady):
    rows = steady.table("pg_evaluation").filter(pl.col("slot").is_in(["=busy", "quiet"]))
    assert len(rows) == 8
    estimated, paid = rows["estimated_spot_revenue"], rows["second_price_revenue"]
    assert estimated.to_list() == pytest.approx(paid.to_list(), rel=0.02)


def test_every_slot_is_scored_and_groups_add_up(steady):
    rows = steady.table("pg_evaluation").filter(day=LAST, is_recommended=True)
    top, second = draw_day(SLOTS[1], LAST, 0).top_two()
    quiet = rows.filter(slot="quiet").row(0, named=True)
    assert quiet["first_price_revenue"] == pytest.approx(top.sum() / 1000)
    assert quiet["second_price_revenue"] == pytest.approx(second.sum() / 1000)
    assert (rows["stressed_revenue"] <= rows["realised_revenue"]).all()
    idle = rows.filter(impressions_sold=0)
    assert set(idle["slot"]) == {"lonely", "tiny"} and not idle["reason"].has_nulls()
    assert idle["realised_revenue"].to_list() == pytest.approx(list(idle["second_price_revenue"]))

    low = steady.table("pg_groups").filter(day=LAST, is_recommended=True, competition_group="low")
    sums = rows.filter(pl.col("slot") != "=busy").sum()
    uplift = sums["realised_revenue"][0] / sums["second_price_revenue"][0] - 1
    assert (low["slots"][0], low["realised_uplift"][0]) == (3, pytest.approx(uplift))


def test_both_models_plan_each_day_within_what_can_be_delivered(steady):
    rows = steady.table("pg_plans").filter(day=LAST, slot="=busy")
    assert len(rows) == 60 and failed(steady) == {}
    # The stochastic model's premium has decayed to under break-even on its last days.
    opens = pl.when("is_recommended").then(day(5)).otherwise(day(12))
    assert (rows.filter(pl.col("delivery_day") >= opens)["quantity"] > 0).all()
    assert rows.filter(delivery_day=day(4))["reason"].str.contains("min_lead_days").all()
    assert set(rows.filter("is_recommended")["model"]) == {"continuous"}
    rows = rows.join(steady.table("supply_forecasts"), on=["day", "slot", "delivery_day"])
    assert (rows["quantity"] <= rows["supply_low"] * (1 + 1e-9)).all()
    days = "select min(sale_day), bool_and(sale_day < delivery_day) from pg_schedules where day = ?"
    assert steady.query(days, LAST) == [(day(4), True)]


@pytest.mark.parametrize(
    ("check", "spoil"),
    [
        ("prices_within_bounds", lambda plan: replace(plan, prices=plan.prices * 1.01)),
        ("prices_within_bounds", lambda plan: replace(plan, prices=plan.prices * 0.99)),
        ("nothing_oversold", lambda plan: replace(plan, sales=plan.sales * 5)),
        ("beats_selling_nothing", lambda plan: replace(plan, rtb_revenue=plan.rtb_revenue / 2)),
    ],
)
def test_a_broken_plan_is_blocked_and_not_exported(copy, monkeypatch, check, spoil):
    settle = planning._settled
    monkeypatch.setattr(planning, "_settled", lambda *given: spoil(settle(*given)))
    run_stage(copy.warehouse, copy.settings, STAGES["pg_plans"], LAST, "test")
    assert check in failed(copy)
    with pytest.raises(NothingToExportError):
        export(copy, "card.csv", day=LAST)


def test_the_plan_follows_the_bookings_made_so_far(steady, copy):
    book(copy, (LAST, "=busy", day(9), 1000, 1.5), (day(4), "=busy", day(10), 1000, 1.5))
    before, after = plans(steady), plans(run(copy, LAST))
    is_booked = (pl.col("slot") == "=busy") & (pl.col("delivery_day") == day(9))
    assert after.filter(~is_booked).equals(before.filter(~is_booked))
    old, new = (rows.filter(is_booked).row(0, named=True) for rows in (before, after))
    assert (new["booked"], new["available"]) == (1000, pytest.approx(old["available"] - 1000))
    assert new["min_price"] == old["min_price"] and new["quantity"] <= new["available"]
    assert not copy.state().is_due(STAGES["pg_plans"], day(2))


def test_the_break_even_price_counts_the_bidders_who_leave(steady):
    plan = plans(steady, slot="quiet", delivery_day=day(6)).row(0, named=True)
    floors = steady.stored("reserve_prices", LAST).filter("is_recommended", slot="quiet")
    days = [draw_day(SLOTS[1], day(number), 1) for number in range(5)]
    floor = np.concatenate([floors.sort("hour")["reserve"].to_numpy()[d.hour] for d in days])
    bids = np.sort(np.nan_to_num(np.concatenate([d.bids for d in days])), axis=1)
    paid, without = ((bids[:, n] >= floor) * np.maximum(bids[:, n - 1], floor) for n in (-1, -2))
    lost = (paid - without)[bids[:, -1] > np.quantile(bids[:, -1], 0.9)].mean()
    assert plan["break_even_price"] == pytest.approx((paid.mean() + lost / 2) / 0.95, rel=0.02)


def test_the_papers_plans_stay_available(copy):
    copy.config.write_text("[guaranteed]\nfollows_papers = true")
    rows = run(copy, LAST).stored("pg_plans", LAST).filter(slot="quiet", delivery_day=day(9))
    curves = copy.stored("slot_curves", LAST).filter(slot="quiet").select("xi", "phi", "psi", "pi")
    forecast = copy.stored("supply_forecasts", LAST).filter(slot="quiet", delivery_day=day(9))
    sale = Sale(
        Curves(*curves.to_numpy().T),
        **forecast.select("supply", "demand", "deliverable").row(0, named=True),
        alpha=copy.stored("demand_parameters", LAST).filter(slot="quiet")["alpha"][0],
        days_left=6,
    )
    for row in rows.iter_rows(named=True):
        expected = plan_sales(sale, row["model"]).revenue / 1000
        assert row["pg_revenue"] + row["rtb_revenue"] == pytest.approx(expected)
    assert any("under their `break_even_price`" in note for note in export(copy, "card.csv")[1])


@pytest.mark.parametrize("level", [0.2, 4])
def test_a_price_moves_from_the_published_one_by_no_more_than_the_limit(copy, level):
    def card():
        rows = csv.DictReader(export(copy, "card.csv")[0].splitlines())
        return {(r["slot"], r["delivery_day"]): float(r["price"]) for r in rows}

    publish_exports(copy.warehouse, copy.settings)
    before, log = card(), day_log(SLOTS, day(4), 0)
    is_hit = pl.col("slot") == "quiet"
    log = log.with_columns(pl.col("bid") * pl.when(is_hit).then(level).otherwise(1))
    write_log(log, copy.logs / "shock.csv")
    copy.config.write_text("[guaranteed]\nmax_price_change = 0.05")
    run_floors(copy, "pg_plans")
    moves = {key: price / before[key] - 1 for key, price in card().items() if key in before}
    assert len(moves) >= 28 and max(map(abs, moves.values())) <= 0.05
    # A price steps down. It cannot step up from under break-even, so that sale closes for a day.
    hit = [move for (slot, _), move in moves.items() if slot == "quiet"]
    assert hit == pytest.approx([-0.05] * 28 if level < 1 else [], abs=0.002)


def test_the_lever_is_a_range_until_its_buyers_are_fitted(copy, capsys):
    book(copy, (day(1), "quiet", LAST, 300, 2, 280), (day(2), "quiet", LAST, 100, 1.5))
    run_floors(copy, "revenue_summary")
    modelled, booked = copy.table("revenue_summary").filter(lever="guaranteed")[-2:].to_dicts()
    assert "buyers themselves are assumed" in modelled["caveat"]
    spot = draw_day(SLOTS[1], LAST, 0).top_two()[1].mean()
    assert (booked["impressions"], booked["revenue"], booked["uplift"]) == (380, None, None)
    assert booked["uplift_high"] == pytest.approx((280 * 2 + 100 * 1.5) / (380 * spot) - 1)
    show_results(copy.warehouse, copy.settings, [LAST])
    printed = capsys.readouterr().out
    (line,) = (line for line in printed.splitlines() if line.startswith("guaranteed"))
    # Two ranges and no single figure: on its own impressions, and of all revenue.
    assert line.count("%") == 2 * line.count(" to ") == 4
    assert f"to {booked['uplift_high']:+.1%}" in line
    assert "would otherwise have bid" in printed


def test_contracts_come_off_the_offer_and_the_evaluation(steady, copy):
    contract = f"contract,start,end,impressions,slot\nbrand,{day(0)},{day(9)},26000,=busy\n"
    (copy.folder / "contracts.csv").write_text(contract)
    old, new = (plans(p, slot="=busy", delivery_day=day(4)) for p in (steady, run(copy, LAST)))
    assert new["committed"][0] > 2000
    assert new["available"][0] == pytest.approx(max(old["available"][0] - new["committed"][0], 0))
    sold = "select max(impressions_sold) from pg_evaluation where slot = '=busy' and day = ?"
    assert copy.query(sold, LAST)[0][0] < steady.query(sold, LAST)[0][0] / 2


def test_doubtful_bookings_get_a_warning_with_their_line(copy):
    twice = (day(1), "quiet", day(8), 10, 1)
    first, second = (day(1), "=busy", day(9), 1500, 1), (day(2), "=busy", day(9), 1600, 1)
    book(copy, twice, twice, (day(1), "qiuet", day(8), 10, 1), first, second)
    found = failed(run(copy, LAST))
    assert "bookings.csv, line 3: it overlaps line 2" in found["bookings_do_not_overlap"]
    assert "line 4" in found["bookings_name_known_slots"]
    assert "Did you mean 'quiet'" in found["bookings_name_known_slots"]
    assert "line 6" in found["bookings_fit_supply"] and "(line 5)" in found["bookings_fit_supply"]
    assert plans(copy, slot="=busy", delivery_day=day(9))["reason"][0].startswith("Contracts and")
    assert copy.state().status(LAST, STAGES["pg_plans"]) == "done"


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ((day(2), "quiet", day(1), 10, 1), "before `booked_on`"),
        ((day(1), "quiet", day(2), -10, 1), "`impressions`"),
        ((day(1), "quiet", day(2), 10, 1, "", "top"), "`segment`"),
    ],
)
def test_an_impossible_booking_stops_the_run_with_its_line(copy, row, problem):
    book(copy, row)
    with pytest.raises(UsageError, match=f"line 2: .*{problem}"):
        run(copy, LAST)


@pytest.mark.parametrize("model", ["continuous", "stochastic"])
def test_bookings_and_deliveries_replace_the_assumptions(steady, copy, model):
    demand = steady.table("supply_forecasts").filter(day=LAST, slot="quiet")["demand"][0]
    truth = market(demand / 6, alpha=1.1, beta=0.05, eta=0.15)
    sold, _ = bookings(truth, model, seed=0, days=88, swing=0.25)
    delivery = 3 - np.cumsum(np.diff(sold.days_before, prepend=99) > 0)
    rows = zip(
        delivery.tolist(), sold.days_before.tolist(), sold.impressions, sold.price, strict=True
    )
    made = [(day(d - tau), "quiet", day(d), n, p, 0 if d % 8 == 0 else n) for d, tau, n, p in rows]
    # Its delivery lies ahead, so what it says of that must not count.
    book(copy, *made, (day(-40), "quiet", day(4), 10**6, 1, 0))
    copy.config.write_text(f'[guaranteed]\nmodel = "{model}"')
    found = run(copy, LAST).table("demand_parameters").filter(day=LAST)
    quiet, busy = (found.filter(slot=slot).row(0, named=True) for slot in ("quiet", "=busy"))
    assert (quiet["alpha"], quiet["beta"]) == pytest.approx((1.1, 0.05), rel=0.1)
    assert quiet["omega"] == pytest.approx(1 - sum(r[5] for r in made) / sum(r[3] for r in made))
    assert quiet["is_beta_fitted"] and quiet["is_eta_fitted"] == (model == "continuous")
    assert (busy["beta"], busy["is_beta_fitted"], busy["is_omega_fitted"]) == (0.2, False, True)
    sold = copy.stored("pg_evaluation", LAST).filter("is_recommended", slot="quiet")
    assert sold["gain"][0] == pytest.approx((sold["gain_low"][0] + sold["gain_high"][0]) / 2)
    assert not steady.table("demand_parameters")["is_omega_fitted"].any()


def test_segments_split_a_slot_and_are_priced_apart(steady, copy):
    copy.config.write_text("[guaranteed]\nsegments = true")
    book(copy, (LAST, "quiet", day(4), 100, 1), (LAST, "quiet", day(4), 7, 1, "", "High"))
    high, low = plans(run(copy, LAST), slot="quiet", delivery_day=day(4)).rows(named=True)
    whole = plans(steady, slot="quiet", delivery_day=day(4)).row(0, named=True)
    assert (high["segment"], low["segment"]) == ("high", "low")
    assert high["supply"] + low["supply"] == pytest.approx(whole["supply"])
    assert high["booked"] == pytest.approx(7 + 100 * high["supply"] / whole["supply"])
    assert high["spot_price"] > whole["spot_price"] > low["spot_price"]

    top = draw_day(SLOTS[1], LAST, 0).top_two()[0]
    threshold = copy.table("segment_hours").filter(day=LAST, slot="quiet")["threshold"][0]
    means = [np.log(top[side]).mean() for side in (top > threshold, (top > 0) & (top < threshold))]
    assert np.log(threshold) == pytest.approx(np.mean(means), abs=0.03)
    for sums in (
        "select sum(second_price_revenue) from pg_evaluation where day = ?",
        "select sum(bids) from price_levels where day = ?",
    ):
        apart = copy.query(sums.replace("price_levels", "segment_levels"), LAST)
        assert apart[0] == pytest.approx(steady.query(sums, LAST)[0])


def test_partial_and_missing_days_do_not_drag_the_forecast_down(project):
    slots, hour = SLOTS[:1], pl.col("timestamp").dt.hour()
    write_log(day_log(slots, day(0), 0).filter(hour >= 17), project.logs / "first.csv")
    project.simulate([1, 3], slots)
    project.write("stray.csv", HEADER, f"a,{day(4)}T00:00:01Z,=busy,x,1")
    forecast = run(project, day(4)).table("supply_forecasts").filter(day=day(4)).row(0, named=True)
    assert forecast["supply"] == pytest.approx(3000 * 1.07, rel=0.04)
    assert forecast["demand"] == pytest.approx(8 * forecast["supply"], rel=0.04)
    assert forecast["history_days"] == 2


def test_the_rate_card_has_tomorrows_prices_as_csv_and_as_deals(steady):
    text, notes = export(steady, "card.csv")
    card = list(csv.DictReader(text.splitlines()))
    assert len(card) == 58 and {row["slot"] for row in card} == {"'=busy", "quiet"}
    stored = steady.table("pg_schedules").filter(day=LAST, sale_day=day(4), is_recommended=True)
    assert [float(row["price"]) for row in card] == pytest.approx(list(stored["price"]), abs=1e-4)
    offered = plans(steady).filter(pl.col("quantity") > 0)["quantity"]
    assert [int(row["quantity"]) for row in card] == list(offered.floor())
    assert all(
        float(r["price"]) >= float(r["break_even_price"]) > float(r["spot_price"]) for r in card
    )
    assert any("two bidders" in note for note in notes)

    imps = json.loads(export(steady, "card.json")[0])["imp"]
    deals = [deal for imp in imps for deal in imp["pmp"]["deals"]]
    assert [imp["tagid"] for imp in imps] == ["=busy", "quiet"]
    assert [(d["id"], d["bidfloor"]) for d in deals] == [
        (r["deal_id"], float(r["price"])) for r in card
    ]
    assert {(d["at"], d["guar"], d["bidfloorcur"]) for d in deals} == {(3, 1, "USD")}
    assert len({deal["id"] for deal in deals}) == 58


def test_first_price_slots_have_no_premium_over_the_spot_price(project):
    project.config.write_text('[logs]\nauction_type = "first_price"')
    project.simulate(range(2), SLOTS[:1])
    curves = run(project, day(1)).table("slot_curves").filter(day=day(1))
    assert curves["pi"].to_list() == pytest.approx(curves["phi"].to_list())
    assert project.table("pg_plans")["caveat"].str.starts_with("First price").all()


def test_one_buyers_log_is_marked_as_assumed_and_exported_only_on_request(project):
    rng = np.random.default_rng(0)
    for date in ("20130606", "20130607"):
        rows = [
            f"b{date}{n}\t{date}{n % 24:02}0000000\t1\tc\tua\tip\t1\t1\t1\td\tu\tnull\tslot"
            f"\t300\t250\t0\t0\t0\tcr\t300\t{int(paid)}\tk\t1458\tnull"
            for n, paid in enumerate(rng.lognormal(4, 0.5, 480))
        ]
        project.write(f"imp.{date}.txt", *rows)
    run(project, day(0).replace(2013, 6, 7))
    assert project.table("slot_curves")["is_assumed"].all()
    assert not project.table("demand_parameters")["is_alpha_fitted"].any()
    assert project.table("pg_groups")["caveat"].str.starts_with("Not representative").all()
    with pytest.raises(NothingToExportError, match="--allow-unrepresentative"):
        export(project, "card.csv")
    assert "Not representative" in export(project, "card.csv", allow_unrepresentative=True)[0]


@pytest.mark.parametrize("bids", [("",), ("0", "0"), ("1", "2", "3")])
@pytest.mark.parametrize("auctions", [1, 300])
def test_the_barest_logs_and_settings_give_a_plan_or_a_reason(project, bids, auctions):
    project.config.write_text(
        '[market]\ngrouping = "hierarchical"\n[guaranteed]\nsegments = true\nhorizon_days = 1\n'
        'model = "stochastic"\nbeta = 0\nmin_price_ratio = 0\nmin_lead_days = 0'
    )
    rows = [
        f"{d}-{n},{day(d)}T12:00:00Z,slot,b{bidder},{bid}"
        for d in (2, 3)
        for n in range(auctions)
        for bidder, bid in enumerate(bids)
    ]
    project.write("log.csv", HEADER, *rows)
    (plan,) = plans(run(project, LAST)).rows(named=True)
    assert (plan["quantity"] > 0) == (plan["reason"] is None) and failed(project) == {}
    paid = 2 * auctions / 1000 if len(bids) == 3 else 0
    assert list(project.table("pg_evaluation")["second_price_revenue"]) == pytest.approx([paid] * 2)
    assert export(project, "card.csv")[0].count("\n") == 1 + (plan["quantity"] > 0)


def test_a_new_slot_is_not_called_small(copy):
    write_log(day_log([replace(SLOTS[0], name="new")], LAST, 1), copy.logs / "new.csv")
    rows = run(copy, LAST).table("pg_evaluation").filter(day=LAST, is_recommended=True)
    reasons = dict(rows.select("slot", "reason").rows())
    assert "not in the logs" in reasons["new"] and reasons["tiny"].startswith("Too few")

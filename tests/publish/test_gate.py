"""The gate: on files that are written by hand, on a simulated month, and after a bad day."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.graph import STAGE_OF, STAGES, TABLES
from pipeline.publish import draft
from pipeline.publish.exports import Kind
from pipeline.publish.exports.model import Export
from pipeline.publish.gate.files import Arm
from pipeline.publish.gate.floors import floors_problem
from pipeline.publish.gate.losses import losses
from pipeline.publish.served import publish_exports
from pipeline.runtime.clock import now
from pipeline.runtime.execute import run_stage
from pipeline.runtime.state import served_day
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, FixedBuyer, LiveSlot, Publisher
from pipeline.simulator.publisher import write_log
from pipeline.storage.records import Build
from tests.shared.bad_day import damage, play
from tests.shared.closed_loop import Loop
from tests.shared.floor_stages import run_floors
from tests.shared.project import SLOTS, START, day, prebid_file

FILE, SHEET = "prebid-floors.json", "gam-pricing-rules.csv"


def uniform_auctions(count, level, logged, is_first_price):
    """Two values that are uniform from 0 to `level`, on a grid.

    At second price a floor of f times the level earns 1/3 + f² − 4f³/3 of it, so the best is 0.5.
    At first price, where these are the bids, it turns away f³ of the revenue.
    """
    side = int(count**0.5)
    pairs = level * (np.indices((side, side)).reshape(2, -1) + 0.5) / side
    top, second = (np.where(bid >= logged, bid, 0) for bid in (pairs.max(0), pairs.min(0)))
    paid = top if is_first_price else np.where(top > 0, np.maximum(second, logged), 0)
    return pl.DataFrame({"top_bid": top, "second_bid": second, "payment": paid}).with_columns(
        auction_id=pl.int_range(pl.len()).cast(str),
        hour=pl.int_range(pl.len(), dtype=pl.Int32) % 24,
        floor=float(logged),
        auction_type=pl.lit("first_price" if is_first_price else "second_price"),
        log_detail=pl.lit("all_bids"),
    )


@pytest.fixture
def night(project, monkeypatch):
    """Store a day's auctions, and publish a file with the given floors. No planner takes part."""
    files = {}
    kind = Kind("pipeline.publish.draft:test_render", "control_floors", (), (FILE,))
    monkeypatch.setattr(draft, "EXPORTS", {"floors": kind})
    monkeypatch.setattr(draft, "test_render", lambda r: files[r.reader.day], raising=False)

    def store(table, when, rows):
        rows.with_columns(day=when).write_parquet(project.folder / "rows")
        file = project.warehouse.adopt(project.folder / "rows", TABLES[table], when, len(rows))
        kept = [replace(file, signature="by hand")]
        build = Build(STAGE_OF[table].name, when, "done", "", "", "", {}, [], kept)
        project.warehouse.manifest.commit_build(build)

    def text(number, floors):
        return prebid_file((f"slotyield-{day(number)}", {(s,): f for s, f in floors.items()}, 100))

    def run(number, count=1600, force=False, level=1, own=0, first=False, **floors):
        """`owed` is a contract's share and worth, and `others` has more files' floors of `top`."""
        owed, others = floors.pop("owed", None), floors.pop("others", {})
        rows = uniform_auctions(count, level, own, first)
        store("auctions", day(number), pl.concat(rows.with_columns(slot=pl.lit(s)) for s in floors))
        store("control_floors", day(number), pl.DataFrame({"floor": [float(own)]}))
        store("slot_market", day(number), pl.DataFrame({"slot": "top", "supply": count}))
        if owed:
            terms = {"impressions": owed[0] * count, "contract_cost": owed[1], "is_steered": False}
            rows = pl.DataFrame({"slot": "top", "delivery_day": day(number + 1)} | terms)
            store("slot_commitments", day(number), rows)
        plain = text(number, floors)
        more = {
            f"prebid-floors-{end}.json": plain for end in ("page", *(f"{h:02}" for h in range(24)))
        }
        for name, floor in others.items():
            sheet = f"rule,floor,currency,ad_unit\nx,{floor},USD,top\n"
            more[name] = sheet if name == SHEET else text(number, {"top": floor})
        files[day(number)] = Export(plain, more)
        return publish_exports(project.warehouse, project.settings, force=force)

    return run


@pytest.mark.parametrize(
    ("before", "after", "market", "is_held"),
    [
        (0, 0.5, {}, False),  # Gains 25%.
        (0.1, 0.5, {"own": 0.1}, False),
        (0.5, 0.58, {}, False),  # Loses 1.7%.
        (0.5, 0.65, {}, True),  # Loses 6.5%.
        (0, 0.8, {}, True),  # Loses 13% against no floor.
        (0, 5, {}, True),
        (0.5, 0, {}, False),  # A return to the own floor, or a part of the way.
        (0.5, 0.2, {"own": 0.1}, False),
        (0.5, 0.4, {"own": 0.5}, False),  # One step into what no log shows.
        (0.5, 0.25, {"own": 0.5}, True),  # Loses 10%.
        (0.5, 0, {"own": 0.5}, True),
        (0, 0.25, {"first": True}, False),  # Turns away 1.6%.
        (0, 0.4, {"first": True}, True),  # Turns away 6.4%.
        (0.4, 0.5, {"first": True, "own": 0.4}, False),  # One step, which bidders may meet.
        (0.4, 0.6, {"first": True, "own": 0.4}, True),
        (0.41, 5.16, {"first": True, "own": 0.41}, True),
        (0, 0.7, {"first": True, "owed": (0.5, 0.7)}, False),  # Half of the top bids are lower.
        (0, 0.95, {"first": True, "owed": (0.1, 7.0)}, True),
        (0, 9, {"owed": (0.2, 0.6)}, True),  # The contract takes only a part of what goes unsold.
    ],
)
def test_a_file_is_held_if_it_would_lose_on_ordinary_days(night, before, after, market, is_held):
    night(0, force=True, top=before, **market)
    published = night(1, top=after, **market)
    assert (bool(published.held), published.day) == (is_held, day(0 if is_held else 1))


def test_an_arm_is_charged_for_its_share_of_the_traffic():
    auctions = uniform_auctions(10_000, 1, 0, is_first_price=True).with_columns(
        is_first_price=True, is_fixed=False, unsold=0.0
    )
    own = np.zeros(len(auctions))
    new = [Arm("best", 0.25, own + 0.5), Arm("control", 0.75, own)]
    lost = losses(auctions, new, [], [own], (0, np.inf), 1.25)["loss"].sum()
    assert lost / auctions["payment"].sum() == pytest.approx(0.25 * 0.5**3, rel=0.01)


def test_the_loss_is_stated_and_what_the_user_set_excuses_it(project, night):
    night(0, first=True, top=0)
    held = night(1, first=True, top=0.6).held
    assert "would lose about 22%" in held and "'top' would go from none to 0.6." in held
    assert "slotyield publish --force" in held
    for setting in ("reserves.min_floor = 0.6", "reserves.seller_value = 0.6"):
        project.config.write_text(setting)
        assert night(1, first=True, top=0.6).held is None
        night(1, first=True, top=0)
    project.config.write_text("publishing.max_moved_share = 1")
    assert night(1, first=True, top=9).held is None


@pytest.mark.parametrize("name", [SHEET, "prebid-floors-07.json", "prebid-floors-page.json"])
def test_every_file_that_may_be_served_is_tried(night, name):
    night(0, top=0.5)
    assert night(1, top=0.5, others={name: 9}).held


@pytest.mark.parametrize(("response", "is_held"), [(1, False), (0, True)])
def test_a_first_price_floor_is_judged_by_what_a_trial_at_it_really_earned(
    project, response, is_held
):
    """A floor of 1.1 gains where the two bidders meet it, and loses where they do not."""
    slot = LiveSlot("top", Bidders(2, 1.0, "first_price", response), daily_auctions=10_000)
    text = {}
    for name, best in (("served", 0), ("new", 1.1)):
        floors = {"best": (best, 80), "up": (1.1, 15), "control": (0, 5)}
        groups = [
            (f"slotyield-{START}-{arm}-w{weight}-c5", {("top",): floor}, weight)
            for arm, (floor, weight) in floors.items()
        ]
        text[name] = prebid_file(*groups).encode()
    (project.folder / FILE).write_bytes(text["served"])
    write_log(Publisher((slot,)).serve(START, project.folder).log, project.logs / "0.csv")
    run_floors(project, "own_floors")
    new, served = ({FILE: text[name]} for name in ("new", "served"))
    assert bool(floors_problem(project.warehouse, project.settings, START, new, served)) == is_held
    assert floors_problem(project.warehouse, project.settings, START, new, {})


def tried_on_a_day(project, log, fields, new, served):
    write_log(log, project.logs / "0.csv")
    run_floors(project, "own_floors")
    new, served = (
        {FILE: prebid_file(("x", f, 100), fields=fields).encode()} for f in (new, served)
    )
    return floors_problem(project.warehouse, project.settings, START, new, served)


def test_no_step_is_free_that_passes_a_fixed_bid(project):
    bidders, own = Bidders(auction_type="first_price"), (Audience(1, 0.3, 0.95),)
    slot = LiveSlot("top", bidders, own, 500, fixed_buyer=FixedBuyer(1.0, 0.9))
    log = Publisher((slot,)).serve(START, None).log
    assert tried_on_a_day(project, log, ("adUnitCode",), {("top",): 1.1}, {("top",): 0.95})


def test_an_auction_without_an_attribute_gets_the_wildcards_rule(project):
    project.config.write_text('logs.attributes = ["section"]')
    log = Publisher((LiveSlot("top", daily_auctions=500),)).serve(START, None).log
    fields, sport = ("adUnitCode", "section"), {("top", "sport"): 50.0}
    assert tried_on_a_day(project, log, fields, sport, {}) is None
    assert tried_on_a_day(project, log, fields, sport | {("top", "*"): 50.0}, sport)


def test_a_gain_on_one_slot_hides_no_loss_on_another(night):
    night(0, top=0, side=0)
    assert "'side' would go from none to 0.8" in night(1, top=0.5, side=0.8).held


def test_one_day_convinces_nobody_two_move_a_floor_and_a_jump_takes_four(night):
    for number in range(7):
        night(number, top=0.5)
    assert [bool(night(n, level=1.5, top=0.75).held) for n in (7, 8)] == [True, False]
    assert [bool(night(n, level=15, top=7.5).held) for n in range(9, 13)] == [True] * 3 + [False]


def test_a_bad_day_vouches_neither_for_its_plan_nor_for_the_own_floors_that_it_shows(night):
    for number in range(2):
        night(number, own=0.5, top=0.5)
    assert night(2, level=10, own=5, top=5).held
    assert all(night(number, own=0.5, top=5).held for number in range(3, 12))


@pytest.mark.parametrize(("ran_on", "is_held"), [(2, False), (0, True)])
def test_floors_may_return_to_those_of_the_last_seven_days(night, ran_on, is_held):
    """At first price 0.6 turns away 22%, unless bidders meet it."""
    for number in range(8):
        night(number, first=True, force=True, top=0.6 if number == ran_on else 0)
    assert bool(night(8, first=True, top=0.6).held) == is_held


def test_the_first_file_is_tried_against_the_logged_floors(night):
    assert night(0, top=5).files == []
    assert night(1, top=0.5).day == day(1)


def test_a_stub_is_held(night):
    for number in range(3):
        night(number, top=0.5)
    published = night(3, count=100, top=0.5)
    assert "only 100 auctions where 1,600 are usual" in published.held
    assert (published.day, night(4, top=0.5).day) == (day(2), day(4))


def test_a_stub_that_was_forced_is_not_held_again(night):
    night(0, top=0.5)
    night(1, count=9, force=True, top=0.5)
    assert night(1, count=16, top=0.5).held is None


def test_logs_that_always_end_in_a_stub_are_served_up_to_their_last_whole_day(night):
    night(0, top=0.5)
    assert night(1, count=9, top=0.5).held
    night(2, count=9, top=0.5)
    published = night(1, top=0.5)
    assert (published.held, published.day) == (None, day(1))
    assert f"The plans of {day(1)} are served instead" in published.instead


def test_a_weekday_that_is_always_quiet_is_no_stub(night):
    held = [n for n in range(1, 15) if night(n, 100 if n % 7 == 0 else 1600, top=0.5).held]
    assert held == [7]


def test_a_future_day_is_never_served(project, night):
    today = (now(project.settings).date() - START).days
    assert night(today + 2, top=0.5).files == []
    assert served_day(project.warehouse, project.settings) is None
    assert night(today - 1, top=0.5).day == day(today - 1)


def test_thirty_ordinary_nights_pass(project, monkeypatch):
    monkeypatch.setattr("pipeline.steps.auctions.checks._failed", lambda *_: set())
    monkeypatch.setattr(draft, "EXPORTS", {"prebid": draft.EXPORTS["prebid"]})
    project.config.write_text("[reserves]\ncompared_slots = 0\n[compute]\nthreads = 1")
    project.simulate(range(30), [replace(slot, daily_auctions=600) for slot in SLOTS[:2]])
    project.take_in()
    for number in range(30):
        work = project.state().with_needs([(STAGES["reserve_prices"], day(number))])
        for stage in work[day(number)]:
            run_stage(project.warehouse, project.settings, stage, day(number), "test")
        published = publish_exports(project.warehouse, project.settings)
        assert (published.held, published.alerts, published.day) == (None, [], day(number))
    moves = "select count(distinct all_day_reserve) from reserve_recommendations where is_exported"
    assert project.query(moves)[0][0] > 5


@pytest.mark.parametrize(("rule", "own"), [("first_price", 0.41), ("first_price", 0)])
def test_prices_that_were_logged_ten_times_too_large_reach_no_file(tmp_path, rule, own):
    slot = LiveSlot("top", Bidders(2, 0.6, rule), (Audience(own_floor=own),))
    loop = Loop(tmp_path, Publisher((slot,)))
    loop.run(2)
    loop.run(1, damage("prices and floors", 10, pl.DataFrame({"timestamp": [START]})))
    nights = loop.run(2)
    assert all(night.true_uplift > -0.05 and night.usual_floor < 1 for night in nights)


@pytest.mark.parametrize("seed", [100, 101, 102])
def test_no_file_after_a_bad_day_loses_much(seed):
    """A short version of benchmarks/bench_bad_day.py."""
    assert play(seed, nights_after=2).against_own > -0.05

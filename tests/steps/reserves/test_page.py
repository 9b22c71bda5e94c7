"""The money that was really received, from revenue.csv."""

import json
import shutil

import numpy as np
import polars as pl
import pytest

from pipeline.publish.report import write_report
from pipeline.simulator.live import LiveSlot, Publisher
from tests.shared.ad_server_markets import SCENARIOS
from tests.shared.closed_loop import SETTINGS, Loop
from tests.shared.floor_stages import run_floors
from tests.shared.project import Project, day

CONTROL, BEST = 1000, 4000


def log(number):
    """Under a floor of 1, each of Prebid's auctions pays 1.2, against 1 in the control."""
    count, has_arms = CONTROL + BEST, number > 0
    is_best = (np.arange(count) % 5 > 0) & has_arms
    names = [f"slotyield-{day(number - 1)}-{arm}-c20" for arm in ("control-w20", "best-w80")]
    return pl.DataFrame({"floor": 1.0 * is_best, "bid": np.where(is_best, 1.2, 1.0)}).with_columns(
        auction_id=pl.int_range(pl.len()) + number * count,
        timestamp=np.datetime64(day(number), "ms") + np.arange(count) * np.timedelta64(17, "s"),
        slot=pl.lit("/1234/site/top"),
        bidder=pl.lit("dsp"),
        auction_type=pl.lit("first_price"),
        arm=pl.Series(names).gather(is_best.astype(int)) if has_arms else pl.lit(None, pl.String),
    )


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("page"))
    project.config.write_text(SETTINGS)
    for number in range(4):
        log(number).write_csv(project.logs / f"{number}.csv")
    run_floors(project, "auctions")
    return project


@pytest.fixture
def site(logged, tmp_path):
    shutil.copytree(logged.folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


def earn(site, *rows):
    """Each row is a day's number, and then its arm and revenue."""
    lines = [f"{day(number)},site » top,{arm},{revenue}" for number, arm, revenue in rows]
    (site.folder / "revenue.csv").write_text("\n".join(["day,slot,arm,revenue", *lines]), "utf-8")


def test_floors_that_raise_the_bids_but_lose_the_page_money_are_a_loss_and_end(site):
    earn(site, *((n, *arm) for n in (1, 2) for arm in (("control", 2.0), ("best", 6.4))))
    run_floors(site, "revenue_summary", "site_verdict")
    paid, floors = site.stored("revenue_summary", day(2)).rows(named=True)
    assert (paid["revenue"], floors["revenue"]) == pytest.approx((8.4, 8.4))
    assert floors["baseline_revenue"] == pytest.approx(2.0 * 5, rel=0.001)
    best = site.stored("experiment_arms", day(2)).filter(arm="best")
    assert best["floor"].to_list() == [0]

    # The next day's figures are late, and the bids alone must not speak for it.
    late = site.stored("revenue_summary", day(3)).filter(lever="reserves").row(0, named=True)
    assert late["uplift"] is None and "revenue.csv lacks this day" in late["caveat"]
    verdict = site.stored("site_verdict", day(3)).row(0, named=True)
    assert (verdict["verdict"], verdict["history_days"]) == ("loss", 1)
    assert verdict["uplift"] == pytest.approx(8.4 / 10 - 1, rel=0.01)


def test_totals_without_arms_do_not_lend_the_bids_their_credit(site):
    earn(site, (0, "", 5), (1, "", 4.5), (2, "best", 4))
    run_floors(site, "revenue_summary", "site_verdict")
    for number in (1, 2, 3):
        floors = site.stored("revenue_summary", day(number)).filter(lever="reserves")
        assert floors["uplift"].to_list() == [None]
    assert site.stored("site_verdict", day(3)).is_empty()


def test_a_file_that_has_stopped_fails_the_check_and_still_holds_its_slots(site):
    site.config.write_text(f"{SETTINGS}experiments.window_days = 2\n")
    earn(site, (-1, "control", 5))
    builds = run_floors(site, "page_revenue")
    assert f"no figures since {day(-1)}" in builds["page_revenue"].checks[0].message
    assert site.stored("page_revenue", day(3))["is_listed"].all()


def test_a_slot_or_an_arm_that_the_file_lacks_or_adds_fails_the_check(site):
    rows = [f"{day(0)},other,,1", f"{day(0)},top,,5000000", f"{day(1)},top,control,1"]
    rows += [f"{day(2)},misspelled,control,1"]
    (site.folder / "revenue.csv").write_text("\n".join(["day,slot,arm,revenue", *rows]))
    run_floors(site, "page_revenue")
    first, second, third = (
        next(c.message for c in site.warehouse.manifest.checks(day(n)) if "revenue" in c.name)
        for n in (0, 1, 2)
    )
    assert "'misspelled'" in third and "lacks some arms" not in third
    assert "'other'" in first and "1,000,000.00 times" in first and "lacks some arms" in second
    assert site.stored("page_revenue", day(1))["paid"].sum() == pytest.approx(1 + 4.8)


def test_a_top_bid_without_a_win_is_not_called_paid(project):
    def events(number):
        bid = {"adUnitCode": "top", "auctionId": f"a{number}", "adId": f"b{number}", "cpm": 2}
        bid |= {"bidderCode": "x", "currency": "USD", "requestId": f"r{number}"}
        end = {"auctionId": f"a{number}", "timestamp": 1767614400000, "adUnitCodes": ["top"]}
        end |= {"adUnits": [{"code": "top"}], "bidsReceived": [bid]}
        yield {"eventType": "auctionEnd", "args": end}
        if number < 30:
            yield {"eventType": "bidWon", "args": bid | {"requestTimestamp": 1767614400000}}

    project.write("events.jsonl", *(json.dumps(e) for n in range(40) for e in events(n)))
    run_floors(project, "revenue_summary")
    paid = project.stored("revenue_summary", day(0)).row(0, named=True)
    assert (paid["revenue"], paid["unconfirmed_revenue"]) == pytest.approx((0.08, 0.02))
    write_report(project.warehouse, project.settings, project.folder / "report.html")
    page = (project.folder / "report.html").read_text()
    assert "25.0% of the day's revenue is top bids" in page and "is money received" not in page


def test_a_second_price_floor_is_not_set_by_a_replay_that_the_page_would_refute(tmp_path):
    slot = LiveSlot("top", SCENARIOS["floors lose, second price"].bidders, daily_auctions=10_000)
    nights = Loop(tmp_path, Publisher((slot,)), revenue_lag=0).run(4)
    assert all(n.served > 0.985 * n.best and not n.declares_gain for n in nights)

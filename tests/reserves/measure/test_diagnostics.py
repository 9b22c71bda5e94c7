import numpy as np
import polars as pl
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import lilliefors, normal_ad

from pipeline.reserves.measure.diagnostics import distribution_tests
from pipeline.simulator.market import SlotSpec
from pipeline.simulator.publisher import day_log
from tests.shared.floor_stages import run_floors
from tests.shared.project import HEADER, day

COLUMNS = ["slot", "test", "statistic", "p_value"]


def test_the_distribution_tests_agree_with_scipy_and_statsmodels():
    rng = np.random.default_rng(3)
    samples = {
        "gamma": rng.gamma(5, size=300),
        "log": rng.lognormal(size=90),
        "flat": rng.random(70),
    }
    bids = pl.concat(pl.DataFrame({"slot": slot, "bid": x}) for slot, x in samples.items())
    found = {row[:2]: row[2:] for row in distribution_tests(bids)[COLUMNS].iter_rows()}
    for slot, x in samples.items():
        logs = np.log(x)
        assert found[slot, "jarque_bera"] == pytest.approx(tuple(stats.jarque_bera(logs)))
        assert found[slot, "anderson_darling"] == pytest.approx(normal_ad(logs), abs=1e-9)
        assert found[slot, "chi_squared"] == pytest.approx(
            tuple(stats.chisquare(np.histogram(x)[0]))
        )
        distance, p = lilliefors(logs, pvalmethod="approx")
        assert found[slot, "kolmogorov_smirnov"] == (
            pytest.approx(distance),
            pytest.approx(p, rel=1e-6 if p < 0.1 else 0.3),
        )


def test_a_small_log_is_described_as_counted_by_eye(project):
    def auction(number, when, **bids):
        stamp = f"{day(when)}T10:00:{number:02}Z"
        return [f"{when}-{number},{stamp},a,{who},{bid},1" for who, bid in bids.items()]

    # steady wins at the floor, at the floor, loses, wins over the floor, loses, loses.
    offers = [0.5, 0.7, 3, 1.5, 4, 5]
    first = [line for n, bid in enumerate(offers) for line in auction(n, 0, steady=2, other=bid)]
    later = auction(0, 1, steady=2, brief=1) + auction(0, 2, steady=2)
    project.write("log.csv", f"{HEADER},floor", *first, *later)
    run_floors(project, "bidder_trends")
    assert project.table("slot_bidding").row(0) == (day(0), "a", 2 / 6, 3 / 5, 1, 1)
    assert project.query("select bidder, fixed_bid from slot_bidders where is_fixed") == [
        ("steady", 2)
    ]
    lives = "select bidder, lifetime_days, bids, is_cut_off from bidder_lifetimes where day = ?"
    assert project.query(lives, day(2)) == [
        ("brief", 1, 1, False),
        ("other", 1, 6, True),
        ("steady", 3, 8, True),
    ]


@pytest.mark.parametrize("hides_bids", [False, True])
def test_bidders_who_leave_after_a_higher_floor_raise_a_warning(project, hides_bids):
    for number in range(4):
        floor, leavers = (0.3, 3.0) if number < 2 else (1.2, 2.0)
        slots = [
            SlotSpec("stay", 1500, 3.0, 0, 1, floor),
            SlotSpec("leave", 1500, leavers, 0, 1, floor),
            SlotSpec("unchanged", 1500, leavers, 0, 1, 0.3),
        ]
        is_shown = (pl.col("bid") >= pl.col("floor")) | (not hides_bids)
        log = day_log(slots, day(number), 0).with_columns(bid=pl.when(is_shown).then("bid"))
        log.write_csv(project.logs / f"{number}.csv")
    checks = run_floors(project, "bidder_trends")["bidder_trends"].checks
    found = project.table("bidder_attrition").filter(day=day(3))
    assert found["slot", "change_day", "is_attrition"].rows() == [
        ("leave", day(2), True),
        ("stay", day(2), False),
    ]
    assert not checks[0].is_passed and not checks[0].is_blocking and "leave" in checks[0].message
    if not hides_bids:
        assert found["demand_change"][0] == pytest.approx(-1 / 3, abs=0.04)
        gains = project.table("gain_by_bidders").filter(day=day(3), slot="stay")
        assert gains["sigma"][0] == pytest.approx(1, abs=0.06)
        assert gains["uplift"].is_sorted(descending=True)

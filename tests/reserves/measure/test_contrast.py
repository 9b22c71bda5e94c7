from itertools import combinations

import numpy as np
import polars as pl
import pytest

from pipeline.reserves.evidence.arms import Split
from pipeline.reserves.measure.cells import summarise_arms, with_known_floors
from pipeline.reserves.measure.contrast import IS_CONTROL, contrast, results, total
from pipeline.reserves.measure.shares import split_mismatches
from tests.shared.identical_arms import PAYMENTS, declared_share, identical_arms
from tests.shared.project import day


def cells(paid, is_control, hour=0, slot="a", number=0, value=0.0, floor=0.0):
    paid = np.asarray(paid, float)
    rows = pl.DataFrame({"payment": paid, "top_bid": paid, "is_sold": paid > 0}).with_columns(
        slot=slot if np.ndim(slot) else pl.lit(slot),
        hour=hour,
        arm=pl.Series(["floored", "control"]).gather(np.asarray(is_control, int)),
        size=pl.lit("1x1"),
        floor=np.where(is_control, 0.0, floor),
        auction_type=pl.lit("first_price"),
        log_detail=pl.lit("all_bids"),
    )
    return summarise_arms(rows).with_columns(day=day(number), seller_value=value)


def overall(rows):
    return results(rows).filter(arm="all")


@pytest.mark.parametrize("payments", PAYMENTS)
def test_identical_arms_are_seldom_declared_different(payments):
    assert declared_share(identical_arms(PAYMENTS[payments], 200, 1000)) <= 0.07


def test_the_variance_is_that_over_every_reassignment():
    paid = np.array([0, 0, 0.4, 1, 1.5, 2, 9])
    drawn = [np.isin(range(7), pair) for pair in combinations(range(7), 2)]
    scores = [(~control - 5 / 7) @ (paid - paid.mean()) for control in drawn]
    hours = pl.concat(cells(paid, drawn[3], hour) for hour in range(10))
    found = contrast(hours, ~IS_CONTROL).row(0, named=True)
    assert found["score"] == pytest.approx(10 * scores[3])
    assert found["shuffled"] == pytest.approx(10 * np.var(scores))


def test_a_split_that_changes_with_prices_fakes_no_uplift():
    position = np.arange(1000)
    cheap, dear = np.full(1000, 1.0), np.full(1000, 5.0)
    for other in ({"number": 1}, {"hour": 1}):
        rows = pl.concat([cells(cheap, position < 800), cells(dear, position < 50, **other)])
        assert overall(rows).select("uplift", "verdict").row(0) == (0, "no_difference")


def test_an_unsold_impression_counts_at_the_sellers_value():
    is_control = np.arange(4000) % 4 == 0
    paid = np.where(is_control, 1.0, 1.5 * (np.arange(4000) < 2000))
    assert overall(cells(paid, is_control))["verdict"].item() == "loss"
    found = overall(cells(paid, is_control, value=0.9))
    assert found.select("uplift", "revenue_uplift").row(0) == pytest.approx((0.2, -0.25))
    assert found["verdict"].item() == "gain"


def trials(count, auctions, uplift, seed=0):
    rng, size = np.random.default_rng(seed), count * auctions
    is_control = rng.random(size) < 0.1
    paid = rng.lognormal(0, 0.8, size) * np.where(is_control, 1, 1 + uplift)
    slot = pl.Series(np.arange(size) // auctions).cast(pl.String)
    return overall(cells(paid, is_control, rng.integers(24, size=size), slot))


def test_intervals_cover_the_true_uplift():
    found = trials(300, 2000, 0.15)
    assert found["uplift"].mean() == pytest.approx(0.15, abs=0.015)
    assert 0.93 <= ((found["uplift_low"] < 0.15) & (found["uplift_high"] > 0.15)).mean() < 0.995


def test_the_traffic_asked_for_settles_the_question_about_four_times_in_five():
    asked = trials(100, 1000, 0.1).filter(verdict="open")
    row = asked.sort((pl.col("uplift") - 0.15).abs()).row(0, named=True)
    later = trials(200, 1000 + row["auctions_needed"], row["uplift"], seed=1)
    assert 0.65 < (later["verdict"] == "gain").mean() < 0.95


def test_the_total_holds_its_error_rate_when_slots_share_their_pages():
    rng, declared = np.random.default_rng(0), 0
    for _ in range(60):
        paid, is_control = rng.lognormal(0, 0.5, 1500), rng.random(1500) < 0.1
        one = cells(paid, is_control, rng.integers(24, size=1500))
        page = pl.concat(one.with_columns(slot=pl.lit(name)) for name in "abcdefgh")
        found = total(page.with_columns(part=1.0, revenue_part=1.0))
        declared += abs(found.gain) > found.margin
    assert declared <= 7


def test_an_hour_without_bids_counts_under_the_floor_of_its_arm():
    rows = pl.concat([cells([2, 1], [0, 1], 0, floor=1.5), cells([0, 0], [0, 1], 1)])
    assert with_known_floors(rows)["floor"].to_list() == [0, 1.5, 0, 1.5]


def drawn_counts(split, auctions, slots, lost=()):
    arms = [split.version(day(0), role) for role in split.weights]
    chances = list(split.weights.values())
    counts = np.random.default_rng(0).multinomial(auctions, np.array(chances) / 100, slots)
    rows = [(str(n), arm, c) for n in range(slots) for arm, c in zip(arms, counts[n], strict=True)]
    kept = [row for row in rows if row[2] and not any(name in row[1] for name in lost)]
    return pl.DataFrame(kept, ["slot", "arm", "auctions"], orient="row")


def test_a_fair_split_raises_no_warning_whatever_the_settings_are_now():
    for auctions in (3, 100, 100_000):
        assert split_mismatches(drawn_counts(Split.of(0.1, 0.2), auctions, 300), 0.5).is_empty()


@pytest.mark.parametrize("lost", ["control", "far_up"])
def test_an_arm_that_never_shows_is_found_even_on_thin_slots(lost):
    found = split_mismatches(drawn_counts(Split.of(0.05, 0.2), 30, 300, [lost]), 0.05)
    assert (None, lost, 0) in found.select("slot", "role", "share").rows()

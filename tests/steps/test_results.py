"""The arithmetic of `revenue_summary`, on figures that can be checked by hand."""

from types import SimpleNamespace

import polars as pl
import pytest

from pipeline import queries
from pipeline.steps.results.floors import _experiment, _replays
from pipeline.steps.results.summary import _in_whole


def test_an_experiments_interval_is_over_what_the_own_floors_would_have_earned():
    slots = pl.DataFrame({"caveat": [""]})
    found = _experiment(SimpleNamespace(gain=20, margin=5), slots, paid=120, swing=5)
    assert (found.revenue, found.baseline) == (120, 100)
    assert (found.low, found.high) == pytest.approx((10 / 110, 30 / 90))


@pytest.mark.parametrize(("is_live", "baseline"), [(True, 96), (False, 120)])
def test_a_replayed_gain_is_in_what_was_paid_only_if_our_floors_were_served(is_live, baseline):
    hours = pl.DataFrame({"slot": "a", "hour": range(24), "revenue": 3.0, "baseline_revenue": 2.0})
    slots = pl.DataFrame({"slot": "a", "evidence": "replayed", "gain": 24.0, "is_live": is_live})
    reader = SimpleNamespace(read=lambda _: hours)
    [found] = _replays(reader, slots.with_columns(caveat=None), paid=120, swing=6, is_alone=True)
    assert (found.revenue, found.baseline) == (baseline + 24, baseline)
    # Every hour gains the same, so only the slots with an unknown gain leave doubt.
    assert (found.low, found.high) == pytest.approx((18 / baseline, 30 / baseline))


def test_a_sampled_log_is_scaled_up_on_both_sides():
    amounts = {"impressions": 1000.0, "revenue": 11.0, "baseline_revenue": 10.0}
    summary = pl.DataFrame({"lever": "reserves", "caveat": "", **amounts})
    whole = _in_whole(summary, pl.DataFrame({"scale": 4.0, "unconfirmed": 0.0}))
    assert whole.select(list(amounts)).row(0) == (4000, 44, 40)


def test_contracts_get_no_credit_on_the_part_that_was_sold_in_advance():
    tables = {
        "shares": {"slot": "a", "sold_share": 0.25, "sold_revenue_share": 0.4},
        "contract_slots": {"slot": "a", "impressions": 1000, "baseline_revenue": 50.0},
        "contract_evaluation": {"policy": "even_pacing", "exchange_revenue": 50.0, "caveat": ""}
        | {"plan_gain": 5.0, "plan_gain_low": 1.0, "plan_gain_high": 10.0},
    }
    with queries.connect() as database:
        for name, row in tables.items():
            database.register(name, pl.DataFrame(row).to_arrow())
        lever = database.sql(queries.statement("results/contracts.sql"))
        [row] = lever.select("impressions, baseline_revenue, gain, gain_low, gain_high").fetchall()
    assert row == pytest.approx((750, 30, 3, 0.6, 6))

import polars as pl
import pytest

from pipeline.reserves.measure.shares import split_mismatches


@pytest.mark.parametrize(("skipped", "is_off"), [(50_000, False), (59_406, False), (70_000, True)])
def test_prebid_servers_rounding_of_the_skip_rate_is_no_mismatch(skipped, is_off):
    """It draws a skip rate of 5 as 6 in 101."""
    arms = ["control", "slotyield-2026-01-05-best-w100-s5"]
    counts = pl.DataFrame({"slot": "s", "arm": arms, "auctions": [skipped, 1_000_000 - skipped]})
    assert split_mismatches(counts, 0.05).is_empty() != is_off

"""Do the bids look as the theory assumes? After Yuan and others, sections 4.2 and 4.3.

All of it reads a sample of each slot's bids: slot, hour, position, bidder and bid, in
order of auction and then of falling bid.
"""

import numpy as np
import polars as pl
from scipy import special

from pipeline.reserves.papers.myerson import myerson_gain

_LEAST_BIDS = 50
_BINS = 10
_FIXED_SHARE, _LEAST_TO_TELL = 0.9, 5
_BIDDER_COUNTS = (2, 3, 5, 10)


def log_moments(bids: pl.DataFrame) -> pl.DataFrame:
    bids = bids.filter(pl.col("bid") > 0)
    groups, sums = _grouped(bids, "slot", "hour")
    logs = np.log(bids["bid"].to_numpy())
    return groups.with_columns(bids=sums(None), log_sum=sums(logs), log_squares=sums(logs**2))


def distribution_tests(bids: pl.DataFrame) -> pl.DataFrame:
    """Three tests of a log-normal, with fitted parameters, and one of a uniform, for each slot.

    statsmodels has them too, but importing it would add over half a second to every night.
    """
    bid = pl.col("bid")
    bids = (
        bids.filter(bid > 0)
        .filter(((pl.len() >= _LEAST_BIDS) & (bid.max() > 1.001 * bid.min())).over("slot"))
        .sort("slot", "bid")
    )
    slots, sums = _grouped(bids, "slot")
    n, prices = sums(None), bids["bid"].to_numpy()
    first, slot = np.cumsum(n) - n, np.repeat(np.arange(len(n)), n)
    rank = np.arange(len(prices)) - first[slot]
    centred = np.log(prices) - (sums(np.log(prices)) / n)[slot]
    sigma = np.sqrt(sums(centred**2) / (n - 1))
    z = centred / sigma[slot]

    cdf, kolmogorov = special.ndtr(z), np.zeros(len(n))
    np.maximum.at(kolmogorov, slot, np.maximum((rank + 1) / n[slot] - cdf, cdf - rank / n[slot]))
    weight = 2 * rank + 1
    tails = weight * special.log_ndtr(z) + (2 * n[slot] - weight) * special.log_ndtr(-z)
    anderson = -n - sums(tails) / n
    squared = z * z
    m2, m3, m4 = (sums(power) / n for power in (squared, squared * z, squared * squared))
    jarque = n / 6 * (m3**2 / m2**3 + (m4 / m2**2 - 3) ** 2 / 4)
    place = (prices - prices[first][slot]) / (prices[first + n - 1] - prices[first])[slot]
    bins = slot * _BINS + np.minimum(place * _BINS, _BINS - 1).astype(int)
    counts = np.bincount(bins, minlength=len(n) * _BINS).reshape(-1, _BINS)
    pearson = (counts**2).sum(axis=1) * _BINS / n - n

    tests = {
        "anderson_darling": ("log_normal", anderson, _anderson_p(anderson, n)),
        "chi_squared": ("uniform", pearson, special.chdtrc(_BINS - 1, pearson)),
        "jarque_bera": ("log_normal", jarque, np.exp(-jarque / 2)),
        "kolmogorov_smirnov": ("log_normal", kolmogorov, _lilliefors_p(kolmogorov, n)),
    }
    return pl.concat(
        slots.with_columns(
            test=pl.lit(name), distribution=pl.lit(shape), bids=n, sigma=sigma,
            statistic=statistic, p_value=p, is_rejected=p < 0.05,
        )
        for name, (shape, statistic, p) in tests.items()
    ).sort("slot", "test")  # fmt: skip


def _anderson_p(statistic: np.ndarray, n: np.ndarray) -> np.ndarray:
    """D'Agostino and Stephens' approximation, for an estimated mean and variance."""
    a = np.minimum(statistic * (1 + 0.75 / n + 2.25 / n**2), 100)
    return np.select(
        [a < 0.2, a < 0.34, a < 0.6],
        [
            1 - np.exp(-13.436 + 101.14 * a - 223.73 * a**2),
            1 - np.exp(-8.318 + 42.796 * a - 59.938 * a**2),
            np.exp(0.9177 - 4.279 * a - 1.38 * a**2),
        ],
        np.exp(1.2937 - 5.709 * a + 0.0186 * a**2),
    )


def _lilliefors_p(distance: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Dallal and Wilkinson's approximation, which is close below 0.1 and rough above."""
    d, n = distance * np.maximum(n / 100, 1) ** 0.49, np.minimum(n, 100)
    scaled = np.maximum(d * np.sqrt(n + 2.78019), 0.22)
    log_p = -7.01256 * scaled**2 + 2.99587 * scaled - 0.122119 + 0.974598 / n**0.5 + 1.67997 / n
    return np.minimum(np.exp(log_p), 1)


def gains_by_bidders(tests: pl.DataFrame) -> pl.DataFrame:
    """What the optimal reserve would add, if the slot's bids were log-normal."""
    slots = tests.filter(test="jarque_bera").select("slot", pl.col("sigma").round(2).clip(0.01, 3))
    spreads = slots["sigma"].unique()
    rows = [
        (s, count, max(myerson_gain(s, count), 0.0)) for s in spreads for count in _BIDDER_COUNTS
    ]
    schema = {"sigma": pl.Float64, "bidders": pl.Int32, "uplift": pl.Float64}
    return slots.join(pl.DataFrame(rows, schema, orient="row"), on="sigma").sort("slot", "bidders")


def bidder_habits(bids: pl.DataFrame) -> pl.DataFrame:
    """Who nearly always bids one price on a slot."""
    times = pl.col("times")
    prices = bids.drop_nulls("bidder").group_by("slot", "bidder", "bid").agg(times=pl.len())
    return (
        prices.group_by("slot", "bidder")
        .agg(
            bids=times.sum(),
            most=times.max(),
            usual=pl.col("bid").filter(times == times.max()).min(),
        )
        .filter(pl.col("bids") >= _LEAST_TO_TELL)
        .with_columns(is_fixed=pl.col("most") >= _FIXED_SHARE * pl.col("bids"))
        .with_columns(fixed_bid=pl.when("is_fixed").then("usual"))
        .sort("slot", "bidder")
    )


def winner_changes(bids: pl.DataFrame) -> pl.DataFrame:
    """How often the top bidder is another than in the auction before."""
    winners = bids.filter(pl.struct("slot", "hour", "position").is_first_distinct())
    follows = (pl.col("slot") == pl.col("slot").shift()) & (pl.col("hour").diff() == 0)
    is_change = pl.when(follows).then(pl.col("bidder") != pl.col("bidder").shift())
    changes = winners.select("slot", winner_change_rate=is_change)
    return changes.group_by("slot").agg(pl.col("winner_change_rate").mean())


def _grouped(frame: pl.DataFrame, *keys: str) -> tuple[pl.DataFrame, _Sums]:
    """The keys of a frame that is in their order, and sums that threads cannot reorder."""
    marked = frame.select(*keys, group=pl.struct(keys).rle_id())
    groups = marked.filter(pl.col("group").is_first_distinct()).drop("group")
    return groups, _Sums(marked["group"].to_numpy())


class _Sums:
    def __init__(self, group: np.ndarray) -> None:
        self._group = group.astype(np.intp)

    def __call__(self, values: np.ndarray | None) -> np.ndarray:
        return np.bincount(self._group, values)

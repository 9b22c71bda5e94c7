"""Forecast the price level:  log level = slot and day + audience + hour.

A slot's days are a Gaussian process: a random walk, weekdays, a weekend and noise, each shared by
the site and once more the slot's own. A step that is large for the walk widens its own prior, as
under a Student's t, so a shock is followed at once and is not blamed on its weekday.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.evidence.day import WIDTH
from pipeline.reserves.evidence.gaussian import diagonal, hour_covariance, posterior, times
from pipeline.reserves.planner.history import History, summed
from pipeline.reserves.planner.tuning import Tuning

_ANY_LEVEL, _WIDER_THAN_PRICES = 5.0, 200.0


@dataclass(frozen=True)
class Levels:
    """Logarithms."""

    days: np.ndarray
    """(slots, days). The last is the forecast."""

    audiences: np.ndarray
    """(segments,)"""

    fallen: np.ndarray
    """(segments,): how far under that an audience clearly was yesterday, apart from its slot."""

    hours: np.ndarray
    """(slots, 24)"""

    traffic: np.ndarray
    """(slots, 24): the auctions so far."""

    spread: np.ndarray
    """(segments,): of the forecast for any one hour."""


def forecast_levels(history: History, tuning: Tuning) -> Levels:
    shape = len(history.slots), len(history.days)
    sells = (pl.col("sold").sum() / pl.col("entries").sum()).over("s")
    bins = history.summary.bins.with_columns(
        price=(pl.col("bin") + 0.5) * WIDTH, tail=(sells / 2).clip(1e-6, tuning.tail)
    )
    price = pl.col("price")
    audiences, _ = _audiences(history, bins, tuning)
    bins = bins.with_columns(price - audiences[bins["g"].to_numpy()])
    bins = bins.with_columns(price - _lift_by_floors(history, bins, tuning))
    seen = _high_bids(bins, "s", "t")
    at = seen["s"].to_numpy(), seen["t"].to_numpy()
    weight = summed(shape, at, seen["auctions"].to_numpy() / tuning.level_noise**2)
    days, spread = _days(history, summed(shape, at, seen["level"].to_numpy()), weight, tuning)
    moved = days[bins["s"].to_numpy(), bins["t"].to_numpy()] - audiences[bins["g"].to_numpy()]
    bins = bins.with_columns(price - moved)
    audiences, variance = _audiences(history, bins, tuning)
    apart = _own_moves(history, bins, audiences, tuning)
    variance += (tuning.surprise * apart) ** 2
    hours, hour_variance, traffic = _hours(history, tuning)
    spread = np.sqrt((spread**2 + hour_variance)[history.slot_of] + variance)
    return Levels(days, audiences, apart.clip(max=0), hours, traffic, spread)


def _high_bids(bins: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Each group's `auctions`, its mean `floor`, and as `level` the mean of its high top bids.

    Where a floor hides some of those, the lowest that shows stands in for them.
    """
    entries = pl.col("entries")
    totals = bins.group_by(by).agg(
        pl.first("tail"),
        auctions=entries.sum(),
        floor=((pl.col("price") - WIDTH).exp() * entries).sum() / entries.sum(),
    )
    totals = totals.sort(by).with_row_index("group")
    high = bins.filter(pl.col("tops") > 0).select(*by, "price", "tops")
    high = high.join(totals.select(*by, "group"), on=by, maintain_order="left")
    group, price, tops = (high[name].to_numpy() for name in ("group", "price", "tops"))
    order = np.argsort(group * _WIDER_THAN_PRICES - price, kind="stable")
    group, price, tops = group[order], price[order], tops[order]
    counts, tail = np.bincount(group, tops, len(totals)), totals["tail"].to_numpy()[group]
    above = tops.cumsum() - (counts.cumsum() - counts)[group]
    reached = np.array([above - tops, above]) / totals["auctions"].to_numpy()[group]
    inside = np.diff(reached.clip(tail / 6, tail), axis=0)[0] / (tail * 5 / 6)
    total, seen = (np.bincount(group, inside * of, len(totals)) for of in (price, 1))
    lowest = np.zeros(len(totals))
    is_last = np.diff(group.astype(int), append=-1) != 0
    lowest[group[is_last]] = price[is_last]
    return totals.with_columns(level=total + (1 - seen) * lowest).filter(counts > 0)


def _audiences(
    history: History, bins: pl.DataFrame, tuning: Tuning
) -> tuple[np.ndarray, np.ndarray]:
    """A rare audience follows its slot, and the audiences that share a value with it."""
    seen, count = _high_bids(bins, "g"), len(history.segments)
    at = (seen["g"].to_numpy(),)
    level = summed((count,), at, seen["level"].to_numpy())
    precision = summed((count,), at, seen["auctions"].to_numpy() / tuning.level_noise**2)
    weight = precision / (1 + precision * tuning.audience**2)
    groups = [history.slot_of.astype(int), *history.fields]
    effects = np.zeros((len(groups), count))
    for _ in range(8):
        for n, group in enumerate(groups):
            rest = level - effects.sum(axis=0) + effects[n]
            prior = 1 / _ANY_LEVEL**2 if n == 0 else 1.0
            effects[n] = (np.bincount(group, weight * rest) / (np.bincount(group, weight) + prior))[
                group
            ]
    variance = 1 / (precision + 1 / tuning.audience**2)
    expected = effects.sum(axis=0)
    return expected + variance * precision * (level - expected), variance


def _own_moves(
    history: History, bins: pl.DataFrame, audiences: np.ndarray, tuning: Tuning
) -> np.ndarray:
    seen = _high_bids(bins.filter(t=history.yesterday), "g")
    g, level, count = (seen[name].to_numpy() for name in ("g", "level", "auctions"))
    noise = np.sqrt(tuning.level_noise**2 / count + tuning.day_noise**2)
    apart = level - audiences[g]
    return np.bincount(g, apart * (np.abs(apart) > tuning.bad_day * noise), len(audiences))


def _lift_by_floors(history: History, bins: pl.DataFrame, tuning: Tuning) -> np.ndarray:
    """At first price a floor lifts even the highest bids, by about its square. How much is seen
    between a day's arms. Left in, it would raise the level, and with that the next floor."""
    is_first_price = history.slots["is_first_price"].to_numpy()
    if not is_first_price.any():
        return np.zeros(len(bins))
    arms, count = _high_bids(bins, "s", "t", "role"), pl.col("auctions")

    def of_day(column: pl.Expr) -> pl.Expr:
        return ((column * count).sum() / count.sum()).over("s", "t")

    arms = arms.with_columns(
        height=(pl.col("floor") / of_day(pl.col("level")).exp()).clip(0, 1) ** 2
    )
    height, level = (pl.col(name) - of_day(pl.col(name)) for name in ("height", "level"))
    arms = arms.with_columns(x=height, y=level, weight=count / tuning.level_noise**2)
    x, y, weight = map(pl.col, ("x", "y", "weight"))
    slope = (
        ((weight * x * y).sum() / ((weight * x * x).sum() + 1 / tuning.lift**2))
        .over("s")
        .clip(0, 1)
    )
    arms = arms.select("s", "t", "role", lift=slope * pl.col("height"))
    lift = bins.join(arms, on=["s", "t", "role"], how="left", maintain_order="left")["lift"]
    return np.asarray(lift.fill_null(0).to_numpy() * is_first_price[bins["s"].to_numpy()])


def _days(
    history: History, seen: np.ndarray, weight: np.ndarray, tuning: Tuning
) -> tuple[np.ndarray, np.ndarray]:
    """(slots, days), and the spread of the last day, which nobody has seen."""
    weekday = np.array([day.weekday() for day in history.days])
    is_weekend, walk = weekday >= 5, np.tri(len(weekday))
    calendar = (
        tuning.weekday**2 * (weekday[:, None] == weekday)
        + tuning.weekend**2 * np.outer(is_weekend, is_weekend)
        + tuning.day_noise**2 * np.eye(len(weekday))
    )
    part, earlier = tuning.slot_share**2, np.minimum.outer(*[np.arange(len(weekday))] * 2)
    site_steps = np.full(len(weekday), tuning.drift**2)
    slot_steps = np.broadcast_to(part * site_steps, seen.shape)
    for _ in range(4):
        shared = site_steps.cumsum()[earlier] + calendar
        own = slot_steps.cumsum(axis=1)[:, earlier] + part * calendar + _ANY_LEVEL**2
        found = posterior(diagonal(weight), weight * seen, np.zeros(len(weekday)), shared, own)
        pull = times(walk.T, weight * (seen - found.mean))
        site_moves, slot_moves = site_steps * pull.sum(axis=0), slot_steps * pull
        site_steps = tuning.drift**2 + site_moves**2
        slot_steps = part * tuning.drift**2 + slot_moves**2
    surprise = tuning.surprise * (site_moves + slot_moves)[:, -2]
    spread = np.sqrt(found.covariance[:, -1, -1] + surprise**2)
    is_new = ~(weight[:, weekday == weekday[-1]] > 0).any(axis=1)
    return found.mean, np.where(is_new, np.maximum(spread, tuning.weekend), spread)


def _hours(history: History, tuning: Tuning) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    hours, shape = history.summary.hours, (len(history.slots), 24)
    at, precision = (hours["s"].to_numpy(), hours["hour"].to_numpy()), hours["precision"].to_numpy()
    # However many auctions an hour has, it is not the same from day to day.
    precision = precision / (1 + precision * tuning.day_noise**2)
    weight, total = (summed(shape, at, precision * of) for of in (1, hours["level"].to_numpy()))
    shared = hour_covariance(tuning.hours)
    found = posterior(diagonal(weight), total, np.zeros(24), shared, tuning.slot_share**2 * shared)
    variance = np.einsum("sii->s", found.covariance) / 24
    return found.mean, variance, summed(shape, at, hours["auctions"].to_numpy())

"""Floors by audience at second price.

Each audience's revenue curve is built from its slopes between neighbouring prices, each of which
rests on the auctions whose floor let them show it. An audience with few of those borrows the
slopes that the slot's other audiences have at the same multiple of their level.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.audiences.grid import PRICES, STEP, at_or_over, at_or_under
from pipeline.reserves.audiences.window import Audiences
from pipeline.reserves.papers.noise import BEYOND_NOISE
from pipeline.reserves.rules import Rules

_BORROWED = 5000
"""The slot's slopes count as this many auctions of an audience's own."""

_ENOUGH = 100
_CAUTION = 0.5
_FARTHEST_DOWN = 0.5
"""Under the lowest floor that the audience itself has had."""

_TELLING_FALL = 0.003
_DEAD_FILL, _DEAD_AUCTIONS = 0.002, 200
_SUMS = ("entries", "openings", "tops", "second_gaps")
_NEXT = np.append(PRICES[1:], PRICES[-1])
_WIDTH = np.log(_NEXT / np.maximum(PRICES, 1e-3)).clip(STEP / 2, 2 * STEP)
_POSITIONS = np.arange(len(PRICES))

_FLOOR = {"row": pl.UInt32, "floor": pl.Float64, "expected_gain": pl.Float64}
_OF_SLOT = ("gain", "gain_error", "over_single", "over_single_error", "single_floor")


@dataclass(frozen=True)
class _Slopes:
    """(audiences, prices) each: what an auction gains from each price to the next."""

    gain: np.ndarray
    variance: np.ndarray
    lost_sales: np.ndarray
    auctions: np.ndarray
    """How many showed it."""

    def since(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gain of each price over the `start` position, and its variance."""
        gain, variance = (x.cumsum(axis=1) - x for x in (self.gain, self.variance))
        return gain - _at(gain, start)[:, None], np.abs(variance - _at(variance, start)[:, None])


def plan_by_replay(
    audiences: Audiences, bids: pl.DataFrame, rules: Rules
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `floor` of each audience's `row`, and for each slot the held-out gains a day.

    Those are over the floors in force, and over the best single floor. `bids` is `audience_bids`.
    """
    days = audiences.cells.filter("is_current").unique(["row", "day"])
    bids = bids.with_columns(key=pl.col("audience").str.to_lowercase()).join(
        days.select("slot", "key", "day", "row", "fold"),
        on=["slot", "key", "day"],
        maintain_order="left",
    )
    by_slot = bids.partition_by("slot", as_dict=True)
    floors, slots = [], []
    for (slot,), rows in audiences.rows.partition_by("slot", as_dict=True).items():
        if (slot,) in by_slot and not rows["is_first_price"][0]:
            planned = _Slot(rows, by_slot[slot,], audiences, rules)
            found = planned.floors()
            floors.append(rows.select("row", floor=found, expected_gain=planned.over_own(found)))
            slots.append((slot, *planned.held_out(), planned.single_floor()))
    return (
        pl.concat([pl.DataFrame(schema=_FLOOR), *floors]),
        pl.DataFrame(
            slots, {"slot": pl.String} | dict.fromkeys(_OF_SLOT, pl.Float64), orient="row"
        ),
    )


class _Slot:
    def __init__(
        self, rows: pl.DataFrame, bids: pl.DataFrame, audiences: Audiences, rules: Rules
    ) -> None:
        self._rows, self._rules, at = rows, rules, rows["row"].to_numpy()
        self._value, self._least = rows["seller_value"][0], rows["least_allowed"][0]
        self._current = rules.allowed(rows["current"].to_numpy(), self._least)
        self._start, self._traffic = at_or_under(self._current), rows["daily_auctions"].to_numpy()
        self._fold_levels = [fold.level[at] for fold in audiences.folds]
        shape = (2, len(rows), len(PRICES))
        where = (bids["fold"], bids["row"] - at[0], at_or_over(bids["price"].to_numpy()))
        cell = np.ravel_multi_index([np.asarray(index) for index in where], shape)
        self._sums = np.array(
            [np.bincount(cell, bids[name], np.prod(shape)).reshape(shape) for name in _SUMS]
        )
        self._own = self._replayed(self._sums.sum(axis=1))
        self._slopes = _borrowing(self._own, rows["mu"].to_numpy(), self._value)

    def floors(self) -> np.ndarray:
        best = self._best(self._own, self._slopes)
        floors = np.where(best == self._start, self._current, PRICES[best])
        is_due = self._falls_at_lowest(best) | self._sells_nothing(best)
        floors = np.where(is_due, np.minimum(floors, self._current / self._step), floors)
        move = self._rules.largest_move
        floors = np.clip(floors, (self._current - move).round(10), (self._current + move).round(10))
        return self._rules.allowed(floors, self._least)

    def over_own(self, floors: np.ndarray) -> np.ndarray:
        gain, _ = self._slopes.since(at_or_under(self._rows["own_floor"].to_numpy()))
        return self._traffic * _at(gain, at_or_under(floors)) / 1000

    def single_floor(self) -> float:
        return float(self._rules.allowed(PRICES[self._best_single(self._slopes)], self._least))

    def held_out(self) -> tuple[float, float, float, float]:
        """Floors from one half of the days, replayed on the other. Where that half hides an
        audience's bids under its floor, the slot's slopes stand in."""
        gains, variances = np.zeros((2, 2))
        for fitted, level in enumerate(self._fold_levels):
            own, tested = (self._replayed(self._sums[:, half]) for half in (fitted, 1 - fitted))
            if not own.auctions.any() or not tested.auctions.any():
                return (np.nan,) * 4
            slopes = _borrowing(own, level, self._value)
            best, single = self._best(own, slopes), self._best_single(slopes)
            borrowed = _borrowing(tested, level, self._value)
            is_shown = tested.auctions > 0
            pairs = zip(vars(tested).values(), vars(borrowed).values(), strict=True)
            tested = _Slopes(*(np.where(is_shown, mine, theirs) for mine, theirs in pairs))
            for index, start in enumerate((self._start, np.full(len(best), single))):
                gain, variance = (_at(x, best) for x in tested.since(start))
                gains[index] += self._traffic @ gain / 2000
                variances[index] += self._traffic**2 @ variance / 2000**2
        return gains[0], np.sqrt(variances[0]), gains[1], np.sqrt(variances[1])

    @property
    def _step(self) -> float:
        return 1 + self._rules.max_step

    def _replayed(self, sums: np.ndarray) -> _Slopes:
        entries, openings, tops, second_gaps = sums
        auctions = entries.cumsum(axis=1)
        paying_floor = openings.cumsum(axis=1) - (tops.cumsum(axis=1) - tops)
        gain = (_NEXT - PRICES) * paying_floor + second_gaps - (_NEXT - self._value) * tops
        among = np.maximum(auctions, 1)
        # A short log may show a higher floor's gains and none of its lost sales.
        lost = tops + 0.1 * (paying_floor > 0)
        return _Slopes(gain / among, lost * (PRICES / among) ** 2, tops / among, auctions)

    def _best(self, own: _Slopes, slopes: _Slopes) -> np.ndarray:
        gain, variance = slopes.since(self._start)
        start = self._start[:, None]
        lowest_shown = np.minimum((own.auctions > 0).argmax(axis=1), self._start)
        farthest = at_or_over(_FARTHEST_DOWN * PRICES[lowest_shown])[:, None]
        fill = slopes.lost_sales[:, ::-1].cumsum(axis=1)[:, ::-1]
        is_allowed = (slopes.auctions >= _ENOUGH) & (farthest <= _POSITIONS) & self._is_within()
        is_allowed &= (fill >= self._rules.min_fill_rate) | (start > _POSITIONS)
        # An audience can be unlike all others, as with a large buyer at a fixed bid.
        own_gain, own_variance = own.since(self._start)
        is_allowed &= (own.auctions < _ENOUGH) | (own_gain >= -BEYOND_NOISE * np.sqrt(own_variance))
        merit = np.where(is_allowed, gain - _CAUTION * np.sqrt(variance), -np.inf)
        return np.where(merit.max(axis=1) > 1e-12, merit.argmax(axis=1), self._start)

    def _best_single(self, slopes: _Slopes) -> int:
        total = self._traffic @ slopes.since(self._start)[0]
        is_allowed = self._is_within()
        return int(np.where(is_allowed, total, -np.inf).argmax())

    def _is_within(self) -> np.ndarray:
        return (self._least <= PRICES) & (self._rules.most_allowed >= PRICES)

    def _falls_at_lowest(self, best: np.ndarray) -> np.ndarray:
        """Revenue falls at the lowest price that any log shows, so a step under it is tried."""
        lowest = (self._slopes.auctions >= _ENOUGH).argmax(axis=1)
        fall, error = -_at(self._slopes.gain, lowest), np.sqrt(_at(self._slopes.variance, lowest))
        is_telling = fall > np.maximum(2 * error, _TELLING_FALL * self._rows["base"].to_numpy())
        return (best <= lowest) & is_telling

    def _sells_nothing(self, best: np.ndarray) -> np.ndarray:
        auctions, sold = (self._rows[n].to_numpy() for n in ("newest_auctions", "newest_sales"))
        return (
            (auctions >= _DEAD_AUCTIONS) & (sold <= _DEAD_FILL * auctions) & (best <= self._start)
        )


def _borrowing(own: _Slopes, level: np.ndarray, seller_value: float) -> _Slopes:
    """Slopes are shared in units of the level, and count by their audience's revenue."""
    shift = np.round((level - level.min()) / STEP).astype(int)
    shared = _POSITIONS + (shift.max() - shift)[:, None]
    unit = np.exp(level)[:, None] * _WIDTH
    weight = own.auctions * np.exp(level)[:, None]

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(shared.ravel(), values.ravel())[shared]

    total = np.maximum(summed(weight), 1e-300)
    paid = summed(weight * (own.gain - seller_value * own.lost_sales) / unit) / total * unit
    lost = summed(weight * own.lost_sales / _WIDTH) / total * _WIDTH
    variance = summed(weight**2 * own.variance / unit**2) / total / total * unit**2
    borrowed = np.minimum(summed(own.auctions) - own.auctions, _BORROWED)
    share = borrowed / np.maximum(own.auctions + borrowed, 1)
    return _Slopes(
        (1 - share) * own.gain + share * (paid + seller_value * lost),
        (1 - share) ** 2 * own.variance + share**2 * variance,
        (1 - share) * own.lost_sales + share * lost,
        own.auctions + borrowed,
    )


def _at(table: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return table[np.arange(len(table)), positions]

"""The one place where a floor is decided.

Of its candidates, a cell gets the one with the best cautious gain over its own floor, averaged over
tomorrow's level. A candidate must have been tried, or lie within a step of a floor that was in
force. It must lose little if the level or a fixed bid is not what was forecast.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pipeline.reserves.evidence.day import WIDTH
from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.planner.cells import Cells
from pipeline.reserves.planner.facts import Facts
from pipeline.reserves.planner.grid import FLOORS, LOGS, Belief
from pipeline.reserves.planner.tuning import Tuning

OWN = 0
"""The place of the own floor among a cell's candidates."""

_APART = 0.1
STEPS = np.arange(-36, 7)
"""Candidates are prices about 10% apart. They are the same prices every night, so a floor moves
only when it has reason to, and audiences and hours can share a rule."""

_SCORES = ((-np.sqrt(3), 1 / 6), (0.0, 2 / 3), (np.sqrt(3), 1 / 6))


@dataclass(frozen=True)
class Prospects:
    """Arrays are (cells, candidates), and gains are shares of what the own floor earns."""

    floors: np.ndarray
    gain: np.ndarray
    doubts: np.ndarray
    """(cells, doubts, candidates)"""

    noise: np.ndarray
    unanswered: np.ndarray
    """The gain if no bidder responded."""

    alone: np.ndarray
    """The chance that just one bid reaches the floor, which is where a floor can earn."""

    sold: np.ndarray
    bad_day: np.ndarray
    shock: np.ndarray
    """The worst loss if the forecast is well off, and after a surprise."""

    def is_too_risky(self, tuning: Tuning) -> np.ndarray:
        return (self.bad_day > tuning.bad_day_loss) | (self.shock > tuning.shock_loss)

    def deviation(self, against: np.ndarray) -> np.ndarray:
        """Of the gain over one candidate of each cell."""
        rows = np.arange(len(against))
        apart = self.doubts - self.doubts[rows, :, against][..., None]
        noise = np.abs(self.noise - self.noise[rows, against][:, None])
        return np.asarray(np.sqrt((apart**2).sum(axis=1) + noise))


def prospects(cells: Cells, belief: Belief, tuning: Tuning) -> Prospects:
    level, own = cells.level[:, None], cells.own[:, None]
    prices = np.exp(_APART * (np.round(np.log(level) / _APART) + STEPS + 0.5))
    others = [0 * own, prices, cells.fixed_prices * max(tuning.fixed_cuts), cells.suggested]
    floors = np.hstack([own, round_down(np.hstack(others)).clip(*cells.bounds.T[..., None])])
    now = _at(belief.revenue, cells, own / level)

    def outcome(factor: np.ndarray | float, buyers: Cells = cells) -> tuple[np.ndarray, np.ndarray]:
        """The gain at a level this many times the forecast, and what the own floor earns there."""
        real = level * factor
        curve = _at(belief.revenue, cells, floors / real)
        earned = real * (belief.usual[cells.segment, None] + curve - now)
        added, absent = _of_fixed_bids(buyers, belief, floors, real, curve)
        earned += added
        if cells.unsold_worth.any():
            unsold = absent * (1 - _at(belief.sold, cells, floors / real))
            earned += unsold * cells.unsold_worth[:, None]
        least = 0.2 * real * belief.usual[cells.segment, None] + 1e-12
        return earned - earned[:, [OWN]], np.maximum(earned[:, [OWN]], least)

    def loss(factor: np.ndarray | float, buyers: Cells = cells) -> np.ndarray:
        gain, base = outcome(factor, buyers)
        return np.asarray(-gain / base)

    spread = cells.spread[:, None]
    gain, base = np.zeros(floors.shape), np.zeros(own.shape)
    for score, chance in _SCORES:
        more, earned = outcome(np.exp(score * spread))
        gain, base = gain + chance * more, base + chance * earned
    bad_days = [loss(np.exp(side * tuning.bad_day * spread)) for side in (-1, 1)]
    shocks = [loss(tuning.shock), loss(2 - tuning.shock)]
    if cells.most_fixed_shares.any():
        all_back = replace(cells, fixed_shares=cells.most_fixed_shares)
        bad_days.append(loss(1.0, all_back))
        for cut, factor in product(tuning.fixed_cuts, (1.0, tuning.shock)):
            shocks.append(loss(factor, replace(all_back, fixed_prices=cut * cells.fixed_prices)))
    scale, relative = level / base, floors / level
    _, absent = _of_fixed_bids(cells, belief, floors, level, now)
    unanswered = _at(belief.unanswered, cells, relative)
    doubts = np.stack(
        [_at(doubt, cells, relative) for doubt in belief.doubts.swapaxes(0, 1)], axis=1
    )
    return Prospects(
        floors,
        gain / base,
        doubts * scale[:, None],
        _at(belief.noise, cells, relative) * scale**2,
        np.where(
            cells.is_first_price[:, None], (unanswered - unanswered[:, [OWN]]) * scale, gain / base
        ),
        _at(belief.alone, cells, relative),
        1 - absent * (1 - _at(belief.sold, cells, relative)),
        np.max(bad_days, 0),
        np.max(shocks, 0),
    )


def decide(cells: Cells, options: Prospects, facts: Facts, tuning: Tuning) -> np.ndarray:
    """Each cell's best candidate."""
    merit = options.gain - tuning.caution * options.deviation(np.full(len(cells.own), OWN))
    low, high = (cells.in_force * (1 + facts.max_step) ** np.array([-1, 1])).T
    reach = np.minimum(low, cells.tried[:, 0]), np.maximum(high, cells.tried[:, 1])
    is_allowed = within_reach(cells, options, facts, reach, tuning.least_gain)
    is_allowed &= ~options.is_too_risky(tuning)
    merit = np.where(is_allowed, merit - tuning.least_gain, -np.inf)
    merit[:, OWN] = 0
    return np.asarray(merit.argmax(axis=1))


def within_reach(
    cells: Cells,
    options: Prospects,
    facts: Facts,
    reach: tuple[np.ndarray, np.ndarray],
    loss: float,
) -> np.ndarray:
    """No number of steps leads up from no floor, so a raise may also go as far as the logged bids
    show that it would lose no more than `loss`."""
    floors = options.floors
    is_shown = (floors > cells.own[:, None]) & (options.unanswered >= -loss)
    is_near = (reach[0][:, None] <= floors) & (floors <= reach[1][:, None])
    fills = (options.sold >= facts.rules.min_fill_rate) | (floors <= cells.own[:, None])
    return np.asarray((is_shown | is_near) & fills)


def _at(curves: np.ndarray, cells: Cells, relative: np.ndarray) -> np.ndarray:
    place = ((np.log(np.maximum(relative, FLOORS[0])) - LOGS[0]) / WIDTH).clip(0, len(LOGS) - 1.001)
    lower, rows = place.astype(int), cells.segment[:, None]
    below = curves[rows, lower]
    return np.asarray(below + (place - lower) * (curves[rows, lower + 1] - below))


def _of_fixed_bids(
    cells: Cells,
    belief: Belief,
    floors: np.ndarray,
    level: np.ndarray,
    curve: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """What buyers with a fixed bid add, as CPM, and the chance that none of them bids. They are
    gone once the floor passes their price."""
    added, absent = np.zeros(floors.shape), np.ones(floors.shape)
    if not cells.fixed_shares.any():
        return added, absent
    unsold = 1 - belief.sold
    under = np.cumsum(unsold * FLOORS * WIDTH, axis=1)
    # At second price they pay the floor where nobody else does.
    at_second_price = floors * _at(unsold, cells, floors / level)
    for price, share in zip(cells.fixed_prices.T, cells.fixed_shares.T, strict=True):
        # At first price they pay their bid, and the floor changes nothing.
        at_first_price = level * (_at(under, cells, price[:, None] / level) - curve)
        chance = (
            absent * share[:, None] * (floors <= price[:, None] * (1 + 1e-9)) * (price[:, None] > 0)
        )
        added += chance * np.where(cells.is_first_price[:, None], at_first_price, at_second_price)
        absent -= chance
    # No log shows what they add to a page with other demand, so there only their loss counts.
    is_page = belief.is_page[cells.segment, None]
    return np.where(is_page, np.minimum(added, added[:, [OWN]]), added), absent

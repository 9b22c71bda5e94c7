"""Say a slot's floors by audience in few rules.

A slot starts with one rule for everyone. Each further rule is the one that wins back most, given
how the ad server chooses among the rules that match, and all slots draw on one allowance.
"""

import heapq
import json
from collections.abc import Callable, Collection, Mapping
from itertools import combinations, product

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import BEST
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.files.losses import losses
from pipeline.reserves.floor_table import ANY, FloorTable, in_order, lowered

Key = tuple[str, ...]

_MOST_PRICES = 64
_UNSEEN_SHARE = 0.005
"""Of the revenue under a rule with wildcards, that of audiences which no log has shown yet."""

_TOO_HIGH = 20
"""The weight of a floor that is too high, where no log or further rule would soon mend it."""

_LEAST_WORTH = 1e-9


class SlotAudiences:
    """A slot's rows of `audience_floors`, as arrays with a row for each audience."""

    def __init__(self, rows: pl.DataFrame) -> None:
        by_arm = {str(arm): of for (arm,), of in rows.partition_by("arm", as_dict=True).items()}
        best = by_arm[BEST]
        self.requests: list[dict[str, str]] = [json.loads(text) for text in best["audience"]]
        self.floors = {arm: of["floor"].to_numpy() for arm, of in by_arm.items()}
        self.revenue, self.own, self.previous = (
            best[name].to_numpy() for name in ("daily_revenue", "own_floor", "previous_floor")
        )
        self.lowest = float(best["least_allowed"][0])
        # Before the best arm has any floor, the trials tell the audiences apart.
        self.price = np.mean(list(self.floors.values()), axis=0)
        self.fields = in_order(
            field
            for field in self.requests[0]
            if len({request[field].lower() for request in self.requests} - {ANY}) > 1
            or any(request[field] == ANY for request in self.requests)
        )

    @property
    def keeps_own(self) -> bool:
        return bool((np.abs(self.floors[BEST] - self.own) < TICK).all())

    def loss_under(self, floors: np.ndarray) -> float:
        return float(losses(self.revenue, self.floors[BEST], floors).trace())

    def least_loss(self, fields: Collection[str]) -> float:
        """With a rule for each combination of values of just these fields."""
        keys = [lowered(r[f] for f in self.fields if f in fields) for r in self.requests]
        is_in = np.array([[key == other for other in keys] for key in set(keys)])
        return float((is_in @ losses(self.revenue, self.price, self.price)).min(axis=1).sum())


class SlotRules:
    """Each rule serves the floors that were planned for one of the audiences, in every arm.

    In Prebid the matching rule with the fewest wildcards wins. In Ad Manager the highest does.
    """

    def __init__(
        self,
        audiences: SlotAudiences,
        fields: Collection[str],
        largest_move: float,
        highest_wins: bool = False,
    ) -> None:
        self._audiences, self._highest_wins = audiences, highest_wins
        self._fields = tuple(field for field in audiences.fields if field in fields)
        keys = [tuple(request[f] for f in self._fields) for request in audiences.requests]
        self._patterns, self._order = _patterns(keys)
        seen = _matches(self._patterns, keys)
        like = np.append(np.arange(len(keys)), [_cheap(audiences.price, row) for row in seen])
        self._match = np.hstack([seen, _matches(self._patterns, self._patterns)])
        has_wildcard = np.array([ANY in pattern for pattern in self._patterns])
        unseen = _UNSEEN_SHARE * has_wildcard * (seen @ audiences.revenue)
        revenue = np.append(audiences.revenue, unseen)
        self._offers = _offers(audiences)
        self._loss = losses(revenue, audiences.price[like], audiences.price[self._offers])
        is_over = audiences.price[self._offers] > audiences.price[like][:, None]
        is_lasting = highest_wins | (np.arange(len(like)) >= len(keys))[:, None]
        self._wariness = np.where(is_over & is_lasting, _TOO_HIGH, 1)
        moves = np.abs(audiences.floors[BEST][self._offers] - audiences.previous[:, None])
        self._loss[: len(keys)] += audiences.revenue.sum() * (moves > largest_move + TICK)
        self._least_worth = _LEAST_WORTH * audiences.revenue.sum()
        self._single = int(self._loss[: len(keys)].sum(axis=0).argmin())
        self._rules = {0: 0 if highest_wins else self._single}
        """Each rule's offer, by its pattern. The first pattern matches all."""

        self._winner = np.zeros(len(revenue), int)

    def next_rule(self) -> tuple[float, Key, Callable[[], None]] | None:
        """What the best further rule is worth a day, its values, and how to add it."""
        offer = self._served()
        loss = self._loss * self._wariness
        saved = loss[np.arange(len(offer)), offer][:, None] - loss
        if self._highest_wins:
            worth = self._match @ (saved * (np.arange(saved.shape[1]) > offer[:, None]))
        else:
            worth = (self._match & (self._order[:, None] < self._order[self._winner])) @ saved
        # Of rules that are worth the same, the most general is the shortest.
        at = (worth * (1 + 1e-9 * self._order[:, None])).argmax()
        pattern, new = (int(index) for index in np.unravel_index(at, worth.shape))
        if worth[pattern, new] <= self._least_worth:
            return None
        return float(worth[pattern, new]), self._patterns[pattern], lambda: self._add(pattern, new)

    def tables(self) -> dict[str, FloorTable]:
        """By arm."""
        rules = self._rules
        lost = self._loss[np.arange(len(self._winner)), self._served()].sum()
        if len(rules) == 1 or lost > self._loss[:, self._single].sum():
            rules = {0: self._single}
        named = {
            pattern: dict(zip(self._fields, self._patterns[pattern], strict=True))
            for pattern in rules
        }
        return {
            arm: FloorTable.of_rules(
                ({f: v for f, v in named[p].items() if v != ANY}, float(floors[self._offers[o]]))
                for p, o in sorted(rules.items())
            )
            for arm, floors in self._audiences.floors.items()
        }

    def _served(self) -> np.ndarray:
        offers = np.zeros(len(self._patterns), int)
        offers[list(self._rules)] = list(self._rules.values())
        if self._highest_wins:
            return (self._match * offers[:, None]).max(axis=0)
        return offers[self._winner]

    def _add(self, pattern: int, offer: int) -> None:
        self._rules[pattern] = offer
        if self._highest_wins:
            return
        takes = self._match[pattern] & (self._order[pattern] < self._order[self._winner])
        losers = np.unique(self._winner[takes])
        self._winner[takes] = pattern
        for loser in losers.tolist():
            if (is_left := self._winner == loser).any():
                self._rules[loser] = int(
                    (self._loss * self._wariness)[is_left].sum(axis=0).argmin()
                )


def share_out(
    slots: Mapping[str, SlotRules], cost: Callable[[str, Key], np.ndarray], room: np.ndarray
) -> None:
    """Add rules while `room` lasts, those worth most for the scarcest of it first."""
    queue: list[tuple[float, str, np.ndarray, Callable[[], None]]] = []
    left = room.astype(float)

    def offer(slot: str) -> None:
        if (left > 0).all() and (found := slots[slot].next_rule()):
            needed = cost(slot, found[1])
            share = max(float((needed / room).max()), 1e-12)
            heapq.heappush(queue, (-found[0] / share, slot, needed, found[2]))

    for slot in slots:
        offer(slot)
    while queue:
        _, slot, needed, add = heapq.heappop(queue)
        if (needed <= left).all():
            left -= needed
            add()
            offer(slot)


def best_fields(slots: Collection[SlotAudiences], needed: Collection[str], most: int) -> set[str]:
    """At most so many fields, among them those that are `needed` anyway."""
    optional = sorted({field for slot in slots for field in slot.fields} - set(needed))
    if len(optional) <= (free := max(most - len(needed), 0)):
        return {*needed, *optional}
    choices = ({*needed, *some} for some in combinations(optional, free))
    return min(choices, key=lambda fields: sum(slot.least_loss(fields) for slot in slots))


def _patterns(keys: list[Key]) -> tuple[list[Key], np.ndarray]:
    """All that match some key, the most general first; and each one's place in Prebid's order."""
    masks = sorted(product((False, True), repeat=len(keys[0])), key=sum)
    found: dict[Key, Key] = {}
    for mask, key in product(reversed(masks), keys):
        pattern = tuple(ANY if wild else value for wild, value in zip(mask, key, strict=True))
        found.setdefault(lowered(pattern), pattern)
    order = [masks.index(tuple(value == ANY for value in pattern)) for pattern in found]
    return list(found.values()), np.array(order)


def _matches(patterns: list[Key], keys: list[Key]) -> np.ndarray:
    """(patterns, keys)."""
    wanted, given = (np.array([lowered(key) for key in some], str) for some in (patterns, keys))
    return np.asarray(((wanted[:, None] == given) | (wanted[:, None] == ANY)).all(axis=2))


def _cheap(price: np.ndarray, is_member: np.ndarray) -> int:
    """A new audience is taken to be like the lower quartile of its fellows, which errs low."""
    members = np.flatnonzero(is_member)
    return int(members[np.argsort(price[members], kind="stable")[(len(members) - 1) // 4]])


def _offers(audiences: SlotAudiences) -> np.ndarray:
    """The audiences whose floors a rule may have, cheapest first."""
    richest_first = np.argsort(-audiences.revenue, kind="stable")
    price = np.log(audiences.price[richest_first] + TICK)
    if len(np.unique(price)) > _MOST_PRICES:
        price = np.round(price / np.ptp(price) * _MOST_PRICES)
    return richest_first[np.unique(price, return_index=True)[1]]

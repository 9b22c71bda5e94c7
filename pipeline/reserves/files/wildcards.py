"""Say a slot's floors by audience in few rules.

A slot starts at its own floors. Each rule is the one that wins back most, given that of the rules
that match a request, the one with the fewest wildcards holds.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.files.slot_floors import SlotFloors
from pipeline.reserves.floor_table import ANY, lowered

Key = tuple[str, ...]

OWN = -1
"""In place of an audience: the own floors."""

_MOST_PRICES = 64
_UNSEEN_SHARE = 0.005
"""Of the revenue under a rule with wildcards, that of audiences which no log has shown yet."""

_TOO_HIGH = 4
"""The weight of a floor that is too high for those, since no further rule would mend it."""

_LEAST_WORTH = 1e-9


@dataclass(frozen=True)
class Step:
    """A slot's rules, once one more has been added."""

    fields: Key
    rules: dict[Key, int]
    """Each serves the floors that were planned for one of the audiences, in every arm and hour."""

    worth: float
    """What this one wins back per day."""


def steps(slot: SlotFloors, allowed: Collection[str], largest_move: float) -> Iterator[Step]:
    if len(slot.audiences) == 1:
        yield Step((), {(): 0}, float(slot.worth[0]))
        return
    fields = tuple(field for field in slot.fields if field in allowed)
    keys = [tuple(request[field] for field in fields) for request in slot.requests]
    patterns, order = _patterns(keys)
    seen = _matches(patterns, keys)
    match, offers = np.hstack([seen, _matches(patterns, patterns)]), _offers(slot)
    loss = _losses(slot, patterns, seen, offers[:-1], largest_move)
    # Each rule's offer by its pattern, and the pattern that holds for each row of `loss`.
    rules, winner = {0: len(offers) - 1}, np.zeros(len(loss), int)
    now = loss[:, -1]
    if slot.is_bound:  # Even its own floors need a rule then, which keeps them within the bounds.
        yield Step(fields, {patterns[0]: OWN}, 0.0)
    while True:
        takes = match & (order[:, None] <= order[winner])
        worth = takes @ (now[:, None] - loss)
        # Of rules that are worth the same, the most general is the shortest.
        at = (worth * (1 + 1e-9 * order[:, None])).argmax()
        pattern, offer = (int(index) for index in np.unravel_index(at, worth.shape))
        if worth[pattern, offer] <= _LEAST_WORTH * slot.revenue.sum():
            return
        losers = np.unique(winner[takes[pattern]])
        rules[pattern], winner[takes[pattern]] = offer, pattern
        for loser in losers.tolist():
            if (is_left := winner == loser).any():
                rules[loser] = int(loss[is_left].sum(axis=0).argmin())
        named = {patterns[p]: int(offers[o]) for p, o in sorted(rules.items())}
        before, now = now, loss[np.arange(len(loss)), [rules[p] for p in winner.tolist()]]
        yield Step(fields, named, float((before - now)[: len(keys)].sum()))


def _losses(
    slot: SlotFloors, patterns: list[Key], seen: np.ndarray, offers: np.ndarray, largest_move: float
) -> np.ndarray:
    """Per day. A row for each audience and then for each pattern's unseen ones; a column for each
    offer and then for the own floors."""
    offered = slot.price[offers]
    loss = np.column_stack([slot.losses(offered), slot.worth])
    like = np.array([_cheap(slot.price, row) for row in seen])
    has_wildcard = np.array([ANY in pattern for pattern in patterns])
    revenue = slot.revenue + TICK**2
    unseen = loss[like] * (_UNSEEN_SHARE * has_wildcard * (seen @ revenue) / revenue[like])[:, None]
    unseen[:, :-1] *= np.where(offered > slot.price[like, None], _TOO_HIGH, 1)
    moves = np.abs(slot.floors[offers, -1, 0] - slot.previous[:, None])
    loss[:, :-1] += revenue.sum() * (
        (moves > largest_move + TICK) & (offered != slot.price[:, None])
    )
    return np.vstack([loss, unseen])


def _offers(slot: SlotFloors) -> np.ndarray:
    """The audiences whose floors a rule may have, and then `OWN`."""
    richest_first = np.argsort(-slot.revenue, kind="stable")
    richest_first = richest_first[slot.is_changed[richest_first]]
    price = np.log(slot.price[richest_first] + TICK)
    if len(np.unique(price)) > _MOST_PRICES:
        price = np.round(price / np.ptp(price) * _MOST_PRICES)
    return np.append(richest_first[np.unique(price, return_index=True)[1]], OWN)


def best_fields(slots: Collection[SlotFloors], needed: Collection[str], most: float) -> set[str]:
    """At most so many fields, among them those that are `needed` anyway."""
    split = [slot for slot in slots if slot.fields]
    optional = sorted({field for slot in split for field in slot.fields} - set(needed))
    if len(optional) <= (free := max(most - len(needed), 0)):
        return {*needed, *optional}
    choices = ({*needed, *some} for some in combinations(optional, int(free)))
    return min(choices, key=lambda fields: sum(_least_loss(slot, fields) for slot in split))


def _least_loss(slot: SlotFloors, fields: Collection[str]) -> float:
    """With a rule for each combination of values of just these fields."""
    keys = [lowered(r[f] for f in slot.fields if f in fields) for r in slot.requests]
    is_in = np.array([[key == other for other in keys] for key in sorted(set(keys))])
    loss = np.column_stack([slot.losses(slot.price), slot.worth])
    return float((is_in @ loss).min(axis=1).sum())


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

"""Draw a whole publisher from a seed, with all that real markets do to floors."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, FixedBuyer, LiveSlot, Publisher, Server
from pipeline.simulator.seasons import Seasons
from pipeline.simulator.truth import best_floor, expected_payment

DAYS = 28
_SIZES = {"300x250": 1.0, "970x250": 1.8}
_COUNTRIES = {"US": 1.6, "GB": 1.0, "IN": 0.25}


@dataclass(frozen=True)
class Market:
    publisher: Publisher
    start: date
    audiences: tuple[str, ...]
    """The fields by which its prices differ."""

    traits: frozenset[str]
    """What a benchmark may want to count apart, such as `fixed bid` or `own floors: poor`."""

    surprises: dict[date, str]
    """The first day of each `fall`, `rise` or `lower fixed bid`."""

    @property
    def days(self) -> list[date]:
        return [self.start + timedelta(days=n) for n in range(DAYS)]


def draw_market(seed: int, server: Server = "page_script") -> Market:
    rng, traits = np.random.default_rng([30, seed]), set[str]()

    def pick(chances: dict[str, float]) -> str:
        traits.add(name := str(rng.choice(list(chances), p=list(chances.values()))))
        return name

    def has(trait: str, chance: float) -> bool:
        return pick({trait: chance, "": 1 - chance}) == trait

    start = date(2026, 1, 5) + timedelta(days=int(rng.integers(320)))
    if has("quarter's end", 0.2):
        start = date(2026, int(rng.choice([3, 6, 9])), int(rng.integers(8, 24)))
    rule = Bidders(auction_type="first_price" if has("first price", 0.5) else "second_price")
    if rule.auction_type == "first_price":
        how = pick(
            {"full response": 0.45, "partial response": 0.2, "late": 0.15, "no response": 0.2}
        )
        share = {"partial response": rng.uniform(0.5, 0.9), "no response": 0.0}.get(how, 1.0)
        rule = replace(rule, response=share, delay=int(rng.integers(2, 5)) * (how == "late"))
    else:
        traits.add("second price")
    if has("exchange", 0.2):
        rule = replace(
            rule, exchange_level=rng.uniform(0.4, 1.5), is_exchange_floored=rng.random() < 0.7
        )
    own = pick(
        {
            f"own floors: {k}": p
            for k, p in {"none": 0.3, "poor": 0.3, "best": 0.2, "by audience": 0.2}.items()
        }
    )
    fields = [("country",), ("size",), ("country", "size"), ()][rng.integers(4)]
    has_fixed = has("fixed bid", 0.25)
    slots = [
        _slot(rng, f"unit-{n}", rule, fields, own, has_fixed) for n in range(rng.integers(1, 4))
    ]

    when, surprises, shocks = start + timedelta(days=int(rng.integers(8, 24))), {}, {}
    if has_fixed and (move := pick({"lower fixed bid": 0.6, "higher fixed bid": 0.2, "": 0.2})):
        change = {when: 0.9 if move == "lower fixed bid" else 1.15}
        buyers = (s.fixed_buyer and replace(s.fixed_buyer, changes=change) for s in slots)
        slots = [replace(s, fixed_buyer=buyer) for s, buyer in zip(slots, buyers, strict=True)]
        surprises[when] = move
    elif shock := pick({"fall": 0.3, "rise": 0.15, "": 0.55}):
        surprises[when], shocks[when] = shock, 0.6 if shock == "fall" else 1.4
    weekend = 0.6 if has("weekends 40% down", 0.25) else rng.uniform(0.85, 1.1)
    seasons = Seasons(
        hourly_price=rng.uniform(0, 0.35),
        dearest_hour=rng.uniform(0, 24),
        hourly_traffic=rng.uniform(0.2, 0.9),
        weekday_prices=(*rng.lognormal(0, 0.03, 5).tolist(), weekend, weekend),
        weekday_traffic=(1.0,) * 5 + (rng.uniform(0.6, 1.2),) * 2,
        daily_noise=rng.uniform(0.01, 0.06),
        drift=rng.uniform(0, 0.02),
        quarter_end=rng.uniform(0.05, 0.15),
    )
    # Own floors were set for the market as it was when the month began.
    usual = replace(seasons, weekday_prices=(1.0,) * 7, daily_noise=0).day_price(start, seed)
    seasons = replace(seasons, weekday_prices=tuple(p / usual for p in seasons.weekday_prices))
    publisher = Publisher(tuple(slots), server, shocks, seed=seed, seasons=seasons)
    return Market(publisher, start, fields, frozenset(traits - {""}), surprises)


def _slot(
    rng: np.random.Generator,
    name: str,
    rule: Bidders,
    fields: tuple[str, ...],
    own: str,
    has_fixed: bool,
) -> LiveSlot:
    count = int(rng.choice([2, 3, 4, 8, 12]))
    bids = count if count < 8 else rng.uniform(1.2, 5.5)
    bidders = replace(
        rule,
        count=count,
        presence=min(bids / count, float(rng.choice([1, 1, 0.7]))),
        sigma=rng.uniform(0.4, 1.1),
        shared_sigma=float(rng.choice([0, rng.uniform(0.1, 0.6)])),
    )
    level = rng.lognormal(0.3, 0.6)
    kinds = [
        (country, size, level * _COUNTRIES[country] * _SIZES[size] * rng.lognormal(0, 0.1))
        for country in (_COUNTRIES if "country" in fields else ["GB"])
        for size in (_SIZES if "size" in fields else ["300x250"])
    ]
    shares, levels = rng.dirichlet(np.full(len(kinds), 3)), np.array([kind[2] for kind in kinds])
    # A publisher whose bidders never respond may still have set floors as if they did.
    best = best_floor(bidders if "poor" not in own else replace(bidders, response=1.0))
    tried = best * np.geomspace(levels.min(), levels.max(), 12)
    earned = [shares * levels @ expected_payment(bidders, floor / levels) for floor in tried]
    flat = tried[np.argmax(earned)]
    floors = {
        "own floors: none": 0 * levels,
        "own floors: poor": 0 * levels + flat * rng.choice([0.25, 0.5, 1.5]),
        "own floors: best": 0 * levels + flat,
        "own floors: by audience": best * levels,
    }[own]
    audiences = tuple(
        Audience(float(share), float(kind[2]), round(float(floor), 2), kind[0], size=kind[1])
        for kind, share, floor in zip(kinds, shares, floors, strict=True)
    )
    usual = float(shares @ levels * expected_payment(replace(bidders, exchange_level=0), 0.0))
    buyer = FixedBuyer(round(usual * rng.uniform(0.9, 2), 2), rng.uniform(0.15, 0.6))
    return LiveSlot(
        name,
        bidders,
        audiences,
        round(10 ** rng.triangular(2, 3.8, 5)),
        fixed_buyer=buyer if has_fixed else None,
        has_own_floors_by_hour=own == "own floors: by audience",
    )

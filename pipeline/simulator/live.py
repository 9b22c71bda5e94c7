"""A whole publisher in closed loop. It sees only exported files, and writes only logs.

It also knows what it would earn on average under any floors, so that a reported uplift can be held
against the true one.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from pipeline.simulator.ad_server import Arm, prebid_arms, sheet_arms
from pipeline.simulator.bidders import (
    AT_THE_FLOOR,
    Bidders,
    draw_bids,
    exchange_bids,
    paid,
    top_two,
)
from pipeline.simulator.seasons import Seasons
from pipeline.simulator.truth import best_floor, expected_payment

Server = Literal["prebid", "prebid_hourly", "page_script", "gam"]
Exports = Path | Mapping[str, str] | None
"""A folder of exported files, or their texts by name."""

_FILES = {
    "prebid": "prebid-floors.json",
    "prebid_hourly": "prebid-floors-{hour:02}.json",
    "page_script": "prebid-floors-page.json",
    "gam": "gam-pricing-rules.csv",
}
_NEAR_BEST = np.array([0.8, 1, 1.2, 1.5])
"""Beside a fixed bid, the best floor is sought at that bid and at these multiples of the usual."""


@dataclass(frozen=True)
class Audience:
    share: float = 1.0
    level: float = 1.0
    own_floor: float = 0.0
    country: str = "US"
    device: str = "desktop"
    media_type: str = "banner"
    size: str | None = None
    """If not the slot's."""

    site: str | None = None


@dataclass(frozen=True)
class FixedBuyer:
    """It bids one price, whatever the level of the market and the floor."""

    price: float
    share: float
    """Of the auctions."""

    changes: Mapping[date, float] = field(default_factory=dict)
    """The factor on its price from each of these days on."""


@dataclass(frozen=True)
class LiveSlot:
    name: str
    bidders: Bidders = field(default_factory=Bidders)
    audiences: tuple[Audience, ...] = (Audience(),)
    daily_auctions: int = 6000
    size: str = "300x250"
    fixed_buyer: FixedBuyer | None = None
    has_own_floors_by_hour: bool = False
    """Whether the own floors follow the market's prices through the day."""


@dataclass(frozen=True)
class Contract:
    slot: str
    start: date
    end: date
    daily_impressions: int

    @property
    def impressions(self) -> int:
        return self.daily_impressions * ((self.end - self.start).days + 1)


@dataclass(frozen=True)
class _Part:
    """One audience's day on one slot."""

    auctions: pl.DataFrame
    bids: np.ndarray
    """(auctions, bidders) as logged, NaN for none."""

    served_revenue: float
    own_revenue: float
    best_revenue: float


@dataclass(frozen=True)
class LiveDay:
    """Revenues are the whole page's expected ones, in the currency."""

    parts: list[_Part]

    @property
    def served_revenue(self) -> float:
        return sum(part.served_revenue for part in self.parts)

    @property
    def own_revenue(self) -> float:
        return sum(part.own_revenue for part in self.parts)

    @property
    def best_revenue(self) -> float:
        """With the best floor for each audience and hour, at the day's true prices."""
        return sum(part.best_revenue for part in self.parts)

    @cached_property
    def auctions(self) -> pl.DataFrame:
        """As the warehouse would make them of the log."""
        rows = pl.concat(part.auctions for part in self.parts).drop("stem", "revenue")
        return rows.sort("slot", "timestamp").with_columns(
            is_sold=pl.col("payment") > 0, log_detail=pl.lit("all_bids")
        )

    @cached_property
    def log(self) -> pl.DataFrame:
        return pl.concat(map(_row_a_bid, self.parts)).sort("timestamp", maintain_order=True)

    @cached_property
    def earned(self) -> pl.DataFrame:
        """What the page really earned: the `revenue` of each `slot` and logged `arm`."""
        rows = pl.concat(part.auctions.select("slot", "arm", "revenue") for part in self.parts)
        return rows.group_by("slot", "arm", maintain_order=True).sum()


@dataclass(frozen=True)
class Publisher:
    slots: tuple[LiveSlot, ...]
    server: Server = "prebid"
    shocks: Mapping[date, float] = field(default_factory=dict)
    """The market's price level from each of these days on. It starts at 1."""

    contracts: tuple[Contract, ...] = ()
    logged_under_floor: float = 0.0
    """The share of the bids under a floor that are made all the same, and logged as rejected."""

    changeover_hour: int = 0
    """When each night's files take over from the ones before."""

    seed: int = 0
    seasons: Seasons = field(default_factory=Seasons)

    _highest_floors: dict[tuple[str, date], float] = field(default_factory=dict, compare=False)
    """What bidders who respond late have seen, relative to the price level."""

    def contracts_sheet(self) -> str:
        rows = [
            f"deal-{n},{c.start},{c.end},{c.impressions},{c.slot}"
            for n, c in enumerate(self.contracts)
        ]
        return "\n".join(["contract,start,end,impressions,slot", *rows, ""])

    def own_floors(self, slot: LiveSlot, audience: Audience) -> np.ndarray:
        """By hour."""
        if slot.has_own_floors_by_hour:
            return (audience.own_floor * self.seasons.hour_prices).round(2)
        return np.full(24, float(audience.own_floor))

    def serve(self, day: date, exports: Exports, earlier: Exports = None) -> LiveDay:
        """A day under the files in `exports`, and until the changeover those in `earlier`.

        Where there are none, the own floors hold. Bidders who respond late need the days in order.
        """
        files = [
            _text(earlier if hour < self.changeover_hour else exports, _FILES[self.server], hour)
            for hour in range(24)
        ]
        level = _on(day, self.shocks) * self.seasons.day_price(day, self.seed)
        levels = level * self.seasons.hour_prices
        return LiveDay(
            [
                self._serve(day, files, slot, audience, audience.level * levels)
                for slot in self.slots
                for audience in slot.audiences
            ]
        )

    def _serve(
        self,
        day: date,
        files: list[str | None],
        slot: LiveSlot,
        audience: Audience,
        levels: np.ndarray,
    ) -> _Part:
        """`files` and `levels` are by hour."""
        name = f"{slot.name}-{audience.country}-{audience.device}-{audience.media_type}"
        name += "".join(f"-{part}" for part in (audience.size, audience.site) if part)
        rng = np.random.default_rng([self.seed, day.toordinal(), zlib.crc32(name.encode())])
        more, bidders = rng.spawn(1)[0], slot.bidders
        traffic = audience.share * self.seasons.weekday_traffic[day.weekday()]
        count = round(slot.daily_auctions * traffic)
        so_far = np.append(0, self.seasons.hour_traffic.cumsum())
        seconds = np.sort(np.interp(rng.random(count), so_far, 3600 * np.arange(25)))
        hours, draws = (seconds // 3600).astype(np.int32), rng.random(count)
        own = self.own_floors(slot, audience)

        # Each hour's arms are kinds of auction, which have one floor and one level.
        arms = self._arms(files, slot, audience, own)
        kind_hours = np.repeat(np.arange(24), [len(of_hour) for of_hour in arms])
        kinds = [arm for of_hour in arms for arm in of_hour]
        ends = np.cumsum([arm.chance for arm in kinds])
        kind = np.searchsorted(ends, hours + draws, side="right").clip(max=len(kinds) - 1)
        kind_floors = np.array([arm.floor for arm in kinds])
        relative = kind_floors / levels[kind_hours]
        met = self._met(name, day, bidders, relative, float((own / levels).max()))
        floors, level = kind_floors[kind], levels[hours]

        chances = rng.random((3, count, bidders.count))
        bids = level[:, None] * draw_bids(bidders, met[kind], chances[:2], more)
        is_logged = (bids >= floors[:, None] * AT_THE_FLOOR) | (
            chances[2] < self.logged_under_floor
        )
        bids, fixed = np.where(is_logged, bids.round(4), np.nan), 0.0
        if buyer := slot.fixed_buyer:
            fixed = round(buyer.price * _on(day, buyer.changes), 4)
            bids_here = (more.random(count) < buyer.share) & (fixed >= floors)
            bids = np.column_stack([bids, np.where(bids_here, fixed, np.nan)])
        top, second = top_two(bids)
        payment = paid(bidders, top, second, floors)
        exchange = level * exchange_bids(bidders, relative[kind], rng.random(count))
        auctions = pl.DataFrame(
            {
                "timestamp": np.datetime64(day, "ms") + (seconds * 1000).astype("timedelta64[ms]"),
                "hour": hours,
                "arm": pl.Series([arm.name for arm in kinds], dtype=pl.String).gather(kind),
                "floor": floors,
                "top_bid": top,
                "second_bid": second,
                "payment": payment,
                "revenue": np.maximum(payment, exchange) / 1000,
            }
        ).with_columns(
            stem=pl.lit(f"{day}-{name}"),
            slot=pl.lit(slot.name),
            auction_type=pl.lit(bidders.auction_type),
            **{column: pl.lit(value) for column, value in _fields(slot, audience).items()},
        )

        def earned(
            floor: np.ndarray, level: np.ndarray, met: np.ndarray | None = None
        ) -> np.ndarray:
            """By an auction at each of these floors."""
            cpm = expected_payment(bidders, floor / level, met)
            if buyer:
                with_it = expected_payment(bidders, floor / level, met, fixed / level)
                cpm += buyer.share * (with_it - cpm)
            return level * cpm / 1000

        by_hour, by_kind = np.bincount(hours, minlength=24), np.bincount(kind, minlength=len(kinds))
        best = [best_floor(bidders) * near * levels for near in (_NEAR_BEST if buyer else [1])]
        return _Part(
            auctions,
            bids,
            float(
                by_kind @ earned(kind_floors, levels[kind_hours], met if bidders.delay else None)
            ),
            float(by_hour @ earned(own, levels)),
            float(
                by_hour @ np.max([earned(f, levels) for f in (*best, own, 0 * own + fixed)], axis=0)
            ),
        )

    def _met(
        self, name: str, day: date, bidders: Bidders, floors: np.ndarray, own: float
    ) -> np.ndarray:
        if not bidders.delay:
            return floors
        self._highest_floors[name, day] = floors.max()
        known_since = day - timedelta(days=bidders.delay)
        seen = (
            f for (of, on), f in self._highest_floors.items() if of == name and on <= known_since
        )
        return np.minimum(floors, max([own, *seen]))

    def _arms(
        self, files: list[str | None], slot: LiveSlot, audience: Audience, own: np.ndarray
    ) -> list[list[Arm]]:
        """By hour."""
        fields, arms = _fields(slot, audience), list[list[Arm]]()
        request = {"adUnitCode": slot.name, "mediaType": audience.media_type, **fields}
        request |= {"deviceType": audience.device, "domain": audience.site or "*"}
        for hour, text in enumerate(files):
            if text is None:
                arms.append([Arm(None, 1.0, own[hour])])
            elif self.server == "gam":
                arms.append(sheet_arms(text, {"ad_unit": slot.name} | fields, own[hour]))
            elif hour and text == files[hour - 1] and self.server != "page_script":
                arms.append(arms[-1])
            else:
                arms.append(prebid_arms(text, request | {"hourOfDay": str(hour)}))
        return arms


def _on(day: date, changes: Mapping[date, float]) -> float:
    begun = [start for start in changes if start <= day]
    return changes[max(begun)] if begun else 1.0


def _text(exports: Exports, name: str, hour: int) -> str | None:
    name = name.format(hour=hour)
    if isinstance(exports, Path):
        return (exports / name).read_text() if (exports / name).exists() else None
    return exports.get(name) if exports else None


def _fields(slot: LiveSlot, audience: Audience) -> dict[str, str]:
    named = {name: getattr(audience, name) for name in ("country", "device", "media_type")}
    named |= {"site": audience.site} if audience.site else {}
    return {"size": audience.size or slot.size} | named


def _row_a_bid(part: _Part) -> pl.DataFrame:
    """An auction that nobody bid in has one row, with an empty bid."""
    has_bid, count = ~np.isnan(part.bids), part.bids.shape[1]
    auction, bidder = np.nonzero(np.column_stack([has_bid, ~has_bid.any(axis=1)]))
    auctions = part.auctions.select(
        "floor",
        "arm",
        pl.format("{}-{}", "stem", pl.int_range(pl.len())).alias("auction_id"),
        *("timestamp", "slot", "auction_type", "size", "country", "device", "media_type"),
        *{"site"}.intersection(part.auctions.columns),
    )
    return auctions[auction].with_columns(
        bidder=pl.Series([*(f"dsp-{n:02}" for n in range(count)), None]).gather(bidder),
        bid=pl.Series(part.bids[auction, np.minimum(bidder, count - 1)], nan_to_null=True),
    )

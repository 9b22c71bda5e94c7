"""What bookings say: about buyers and deliveries, and where they cannot be right."""

from collections import Counter, defaultdict
from datetime import date
from difflib import get_close_matches

import numpy as np
import polars as pl

from pipeline.errors import located
from pipeline.guaranteed.learning import BookedDays, fit_buyers
from pipeline.guaranteed.sale import arrival_shares
from pipeline.runtime.context import DayContext
from pipeline.sheets.bookings import Booking, recent_bookings

KEYS = ["slot", "segment"]
_MIN_DELIVERIES = 20
_SHOWN = 5
_SCHEMA = {
    "booked_on": pl.Date,
    "slot": pl.String,
    "segment": pl.String,
    "delivery_day": pl.Date,
    "impressions": pl.Float64,
    "price": pl.Float64,
    "delivered": pl.Float64,
}


def booking_rows(bookings: list[Booking]) -> pl.DataFrame:
    return pl.DataFrame({name: [getattr(b, name) for b in bookings] for name in _SCHEMA}, _SCHEMA)


def learn_from_bookings(context: DayContext, markets: pl.DataFrame) -> pl.DataFrame:
    """Add each market's buyers and ω: fitted where bookings allow, and otherwise assumed."""
    settings = context.settings.guaranteed
    bookings = booking_rows(recent_bookings(context.settings, context.day))
    forecasts = context.read("supply_forecasts", "slot", "delivery_day", "demand")
    usual = forecasts.group_by("slot").agg(daily_demand=pl.col("demand").head(7).mean())
    rows = (
        markets.join(usual, on="slot", how="left", maintain_order="left")
        .with_columns(pl.col("daily_demand") * pl.col("demand_share"))
        .join(_failure_shares(bookings, markets), on="slot", how="left", maintain_order="left")
    )
    buyers = _fitted_buyers(context, bookings, forecasts, rows)
    rows = rows.join(buyers, on=KEYS, how="left", maintain_order="left")
    is_fitted = pl.col("beta").is_not_null()
    eta = pl.col("eta").fill_null(settings.eta)
    # Eq. 15 allows ζ = Q, and so 1/η times the whole demand. The setting caps that.
    share = pl.col("arrival_share").fill_null(min(settings.arrival_share, 1 / settings.eta))
    return rows.with_columns(
        alpha=pl.coalesce("booked_alpha", "alpha"),
        beta=pl.col("beta").fill_null(settings.beta),
        eta=eta,
        arrival_share=share,
        zeta=share * eta * pl.col("daily_demand"),
        omega=pl.col("omega").fill_null(settings.failure_probability),
        alpha_source=pl.when(is_fitted).then(pl.lit("bookings")).otherwise("alpha_source"),
        is_alpha_fitted=is_fitted | (pl.col("alpha_source") == "bids"),
        is_beta_fitted=is_fitted,
        is_zeta_fitted=is_fitted,
        is_eta_fitted=pl.col("eta").is_not_null(),
        is_omega_fitted=pl.col("omega").is_not_null(),
    )


def _failure_shares(bookings: pl.DataFrame, markets: pl.DataFrame) -> pl.DataFrame:
    """ω of a slot's own deliveries or, if those are few, of all slots'."""
    missed = (pl.col("impressions") - pl.col("delivered")).clip(0).sum()
    # Bookings of one slot and day fail together, so they count once.
    is_enough = pl.struct("slot", "delivery_day").n_unique() >= _MIN_DELIVERIES
    omega = pl.when(is_enough).then(missed / pl.col("impressions").sum())
    ended = bookings.drop_nulls("delivered").filter(pl.col("impressions") > 0)
    own = ended.group_by("slot").agg(omega=omega)
    rows = markets.select(pl.col("slot").unique()).join(own, on="slot", how="left")
    return rows.with_columns(pl.coalesce("omega", pl.lit(ended.select(omega).item(), pl.Float64)))


def _fitted_buyers(
    context: DayContext, bookings: pl.DataFrame, forecasts: pl.DataFrame, markets: pl.DataFrame
) -> pl.DataFrame:
    settings, sold = context.settings.guaranteed, pl.col("impressions")
    weekday = pl.col("delivery_day").dt.weekday().alias("weekday")
    weekdays = forecasts.select("slot", weekday, "demand").unique(["slot", "weekday"], keep="first")
    days = (
        bookings.filter(sold > 0)
        .group_by(*KEYS, "delivery_day", "booked_on", maintain_order=True)
        .agg(sold.sum(), price=(sold * pl.col("price")).sum() / sold.sum())
        .sort(*KEYS, "delivery_day", "booked_on")
        .with_columns(
            weekday,
            days_before=(pl.col("delivery_day") - pl.col("booked_on")).dt.total_days(),
            booked_before=sold.cum_sum().over(*KEYS, "delivery_day") - sold,
        )
        .join(markets.select(*KEYS, "daily_demand", "demand_share"), on=KEYS, maintain_order="left")
        .join(weekdays, on=["slot", "weekday"], how="left", maintain_order="left")
        .with_columns(demand=pl.coalesce(pl.col("demand") * pl.col("demand_share"), "daily_demand"))
        .filter(pl.col("days_before") < settings.horizon_days, pl.col("demand") > 0)
    )
    arrived = np.cumsum(arrival_shares(settings.horizon_days))[::-1]
    found = []
    for key, rows in days.partition_by(KEYS, as_dict=True).items():
        booked = BookedDays(**{name: rows[name].to_numpy() for name in BookedDays.__annotations__})
        waiting = arrived[booked.days_before] if settings.model == "stochastic" else None
        if buyers := fit_buyers(booked, waiting):
            found.append((*key, buyers.alpha, buyers.beta, buyers.eta, buyers.arrival_share))
    numbers = dict.fromkeys(("booked_alpha", "beta", "eta", "arrival_share"), pl.Float64)
    return pl.DataFrame(found, dict.fromkeys(KEYS, pl.String) | numbers, orient="row")


def check_bookings(context: DayContext, bookings: list[Booking]) -> None:
    """Warn, but do not stop: a booking may be older than its slot's logs, or truly oversold."""
    room = context.query("guaranteed/room.sql")
    slots = set(room["slot"].unique())
    room = room.filter(pl.col("slot").is_in(sorted({booking.slot for booking in bookings})))
    room_of = {(slot, day): impressions for slot, day, impressions in room.iter_rows()}
    unknown: list[tuple[int, str]] = []
    repeated, oversold = [], []
    first_lines: dict[Booking, int] = {}
    lines: dict[tuple[str, date], list[int]] = defaultdict(list)
    totals: Counter[tuple[str, date]] = Counter()
    for booking in sorted(bookings, key=lambda booking: (booking.booked_on, booking.line)):
        key, line = (booking.slot, booking.delivery_day), booking.line
        if booking.slot not in slots:
            near = (
                get_close_matches(booking.slot, sorted(slots), 1) if len(unknown) < _SHOWN else []
            )
            remedy = f"Did you mean {near[0]!r}?" if near else "Check its spelling."
            unknown.append((line, f"the recent logs have no slot {booking.slot!r}. {remedy}"))
        if (first := first_lines.setdefault(booking, line)) != line:
            problem = f"it overlaps line {first}, which is the same booking. Both are counted"
            repeated.append((line, f"{problem}: remove one, or merge them into one row."))
        totals[key] += booking.impressions
        if totals[key] > room_of.get(key, np.inf):
            others = ", ".join(map(str, lines[key][-_SHOWN:]))
            overlap = f", with the bookings that it overlaps (line {others})," if others else ""
            problem = (
                f"it takes {booking.slot!r} on {booking.delivery_day}{overlap} to {totals[key]:,} "
                f"impressions, which exceeds the supply of {int(room_of[key]):,} that can be "
                "promised. Move or reduce a booking."
            )
            oversold.append((line, problem))
        lines[key].append(line)

    for name, found in (
        ("bookings_name_known_slots", unknown),
        ("bookings_do_not_overlap", repeated),
        ("bookings_fit_supply", oversold),
    ):
        shown = [located(context.settings.guaranteed.bookings, *each) for each in found[:_SHOWN]]
        if more := [str(line) for line, _ in found[_SHOWN:]]:
            shown.append(f"Also {len(more)} more, on line {', '.join(more[:20])}.")
        context.check(name, not found, "\n".join(shown))

"""Each slot before any planning: the floor that stands, and the range that a new one may take."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pipeline.reserves.columns import exact_sum
from pipeline.reserves.logged_floors import LoggedFloors, highest_floors, logged_floors, usual_floor
from pipeline.reserves.replay import TICK, round_down
from pipeline.reserves.rules import Rules
from pipeline.reserves.summary import shows_every_bid

_LASTING_REASON = 0.8
"""A raise ends when the least floor allowed has fallen under this share of what it was."""

_SAME_FLOORS = 0.05
_WITHOUT_STANDING = {"is_ours": False, "is_by_audience": False, "is_known": True}
_LOGGED_AS_OWN = {name: pl.lit(value) for name, value in _WITHOUT_STANDING.items()} | {
    "lacking_fields": pl.lit(None, pl.String),
    **dict.fromkeys(
        ("own_factor", "ordinary_floor", "ordinary_factor", "raised_for"), pl.lit(None, pl.Float64)
    ),
}


@dataclass(frozen=True)
class FloorRange:
    """(slots, 24) each: where a new floor may lie."""

    lowest: np.ndarray
    highest: np.ndarray
    has_room: np.ndarray
    """(slots,): false if the log can score no floor that the rules allow."""


@dataclass(frozen=True)
class Slots:
    """Arrays have a row for each of `facts`, and a column for each hour."""

    facts: pl.DataFrame
    """One row per slot in name order, numbered by `index`."""

    standing_floor: np.ndarray
    """What stays if nothing does better: the own floor or ours, within the user's bounds."""

    cells: pl.DataFrame
    """The rows of `reserve_cells` that can score it; by a replay, where `is_replayed`."""

    standing_by_size: pl.DataFrame
    """slot, size, hour, reserve, all_day_reserve: for slots whose logged floors differ by size."""

    lowest_scorable: np.ndarray
    """The lowest floor that the log can score."""

    new_range: FloorRange


def describe_slots(
    cells: pl.DataFrame,
    rules: Rules,
    contract_values: dict[str, float],
    standings: pl.DataFrame | None = None,
) -> Slots:
    """From the window's `reserve_cells`, each slot's opportunity cost, and `floor_standings`.

    Without standings, the logged floors are taken for the own ones.
    """
    facts = _with_least_allowed(_traffic(cells), rules, contract_values)
    cells = cells.join(
        facts.select("slot", "index", "least_allowed"), on="slot", maintain_order="left"
    )
    logged = logged_floors(cells)
    facts = _with_start(facts.with_columns(logged_all_day=logged.all_day), standings)
    facts = facts.with_columns(is_steady=logged.is_steady, is_single=logged.is_single)
    start, least_allowed = _starting_floors(logged, facts, rules), facts["least_allowed"].to_numpy()
    standing = rules.allowed(start.of_busiest_size, least_allowed[:, None])
    is_moved = standing != round_down(start.of_busiest_size)
    informing = _informing_cells(cells, facts, start.of_busiest_size)
    scorable = _lowest_scorable(informing, standing)
    new_range = _new_range(start, least_allowed[:, None], scorable, rules)
    facts = facts.with_columns(
        unbounded_all_day=start.all_day,
        standing_all_day=rules.allowed(start.all_day, least_allowed),
        has_room=new_range.has_room,
        is_moved_by_bounds=np.asarray(is_moved.any(axis=1)),
        is_raised_by_bounds=np.asarray((standing > start.of_busiest_size).any(axis=1)),
    ).with_columns(is_as_logged=~pl.col("is_restarted") & ~pl.col("is_moved_by_bounds"))
    is_other = pl.Series(is_moved[informing["index"], informing["hour"]]) | ~pl.col("is_as_start")
    informing = informing.with_columns(is_replayed=is_other)
    return Slots(facts, standing, informing, _standing_by_size(start, rules), scorable, new_range)


def _with_start(facts: pl.DataFrame, standings: pl.DataFrame | None) -> pl.DataFrame:
    """`start_floor` is set where planning starts from another floor than the logged one."""
    if standings is None:
        standings = facts.select("slot", own_floor="logged_all_day", **_LOGGED_AS_OWN)
    own_floor, is_ours = pl.col("own_floor"), pl.col("is_ours")
    has_ended = (pl.col("least_allowed") < _LASTING_REASON * pl.col("raised_for")).fill_null(False)
    facts = facts.join(
        standings.select("slot", "own_floor", *_LOGGED_AS_OWN),
        on="slot",
        how="left",
        maintain_order="left",
    ).with_columns(
        own_floor=own_floor.fill_null(pl.col("logged_all_day")),
        **{name: pl.col(name).fill_null(value) for name, value in _WITHOUT_STANDING.items()},
        has_raise_ended=has_ended,
        previous_floor=pl.coalesce(
            pl.when("is_by_audience").then((own_floor * pl.col("own_factor")).round(4)),
            "logged_all_day",
        ),
        own_factor=pl.when(has_ended).then("ordinary_factor").otherwise("own_factor"),
    )
    is_scaled = pl.col("own_factor").is_not_null()
    is_unlike_log = ~pl.col("is_by_audience") & (
        (own_floor - pl.col("logged_all_day")).abs() > TICK
    )
    start_floor = (
        pl.when(is_scaled & (is_ours | pl.col("is_by_audience") | is_unlike_log))
        .then((own_floor * pl.col("own_factor")).round(4))
        .when("has_raise_ended")
        .then(pl.min_horizontal("ordinary_floor", "logged_all_day"))
    )
    is_exact = pl.col("is_known") & pl.col("lacking_fields").is_null()
    return facts.with_columns(
        start_floor=start_floor,
        is_exact=is_exact,
        is_restarted=pl.col("has_raise_ended") | (~is_ours & is_exact & is_unlike_log),
    )


def _starting_floors(logged: LoggedFloors, facts: pl.DataFrame, rules: Rules) -> LoggedFloors:
    start = facts["start_floor"].to_numpy()
    is_set = ~np.isnan(start)
    all_day = np.where(is_set, start, logged.all_day)
    is_flat = is_set | (not rules.is_hourly)
    return replace(
        logged,
        all_day=all_day,
        is_steady=logged.is_steady & ~is_set,
        of_busiest_size=np.where(is_flat[:, None], all_day[:, None], logged.of_busiest_size),
        of_cheapest_size=np.where(is_set[:, None], all_day[:, None], logged.of_cheapest_size),
        of_dearest_size=np.where(is_set[:, None], all_day[:, None], logged.of_dearest_size),
    )


def _informing_cells(cells: pl.DataFrame, facts: pl.DataFrame, start: np.ndarray) -> pl.DataFrame:
    """The cells on which the starting floor can be scored: none that had a higher one.

    Where floors differ within an hour, those are the days that had the newest day's floors.
    """
    floor, auctions, slot_day = pl.col("floor"), pl.col("auctions"), ("index", "day")
    mean_floor = ((floor * auctions).sum() / auctions.sum()).over(slot_day)
    newest_mean = pl.col("mean_floor").get(pl.col("day").arg_max()).over("index")
    is_like_newest = (pl.col("mean_floor") - newest_mean).abs() <= _SAME_FLOORS * newest_mean
    is_at_start = (floor - pl.col("start")).abs() < TICK
    is_plain = (pl.col("is_single") & ~pl.col("is_by_audience")) | pl.col("is_restarted")
    is_unchanged = ~pl.col("is_ours") | is_like_newest
    return (
        cells.join(
            facts.select("index", "is_single", "is_by_audience", "is_restarted", "is_ours"),
            on="index",
            maintain_order="left",
        )
        .with_columns(start=start[cells["index"], cells["hour"]], mean_floor=mean_floor)
        .with_columns(
            is_as_start=~is_plain | is_at_start.all().over(*slot_day, "hour"),
            informs=pl.when(is_plain)
            .then((floor < pl.col("start") + TICK).all().over(*slot_day, "hour"))
            .otherwise(is_unchanged),
        )
        .filter("informs", ~(pl.col("is_restarted") & pl.col("is_by_audience")))
    )


def _traffic(cells: pl.DataFrame) -> pl.DataFrame:
    return (
        cells.group_by("slot")
        .agg(
            pl.col("auctions").sum(),
            pl.col("is_first_price", "has_payments_only", "is_one_buyer").any(),
            revenue=exact_sum(pl.col("payments")),
            history_days=pl.col("day").n_unique(),
            last_day=pl.col("day").max(),
        )
        .sort("slot")
        .with_row_index("index")
    )


def _with_least_allowed(
    facts: pl.DataFrame, rules: Rules, contract_values: dict[str, float]
) -> pl.DataFrame:
    """No floor is under what an unsold impression is worth, unless the maximum says so."""
    to_contracts = pl.col("slot").replace_strict(
        contract_values, default=0.0, return_dtype=pl.Float64
    )
    seller_value = pl.max_horizontal(to_contracts, rules.seller_value)
    wanted = pl.max_horizontal(seller_value, rules.min_floor)
    return facts.with_columns(
        seller_value=seller_value, least_allowed=wanted.clip(upper_bound=rules.most_allowed)
    )


def _lowest_scorable(cells: pl.DataFrame, standing: np.ndarray) -> np.ndarray:
    """Nothing is known under a logged floor, unless bids are as common there as just above it."""
    complete = cells.group_by("index").agg(is_complete=shows_every_bid()).filter("is_complete")
    highest = highest_floors(cells, standing)
    highest[complete["index"].to_numpy()] = 0.0
    return round_down(highest)


def _new_range(
    logged: LoggedFloors, least_allowed: np.ndarray, lowest_scorable: np.ndarray, rules: Rules
) -> FloorRange:
    """Within one move of every size's floor."""
    # The difference of two prices should not lose a tick to floating point.
    one_move_up = (logged.of_cheapest_size + rules.largest_move).round(10)
    one_move_down = (logged.of_dearest_size - rules.largest_move).round(10)
    highest = rules.allowed(one_move_up, least_allowed)
    lowest = np.maximum(rules.allowed(one_move_down, least_allowed), lowest_scorable)
    if rules.is_hourly:
        has_room = (lowest <= highest).all(axis=1)
    else:
        has_room = lowest.max(axis=1) <= highest.min(axis=1)
    return FloorRange(lowest, np.maximum(highest, lowest), np.asarray(has_room))


def _standing_by_size(logged: LoggedFloors, rules: Rules) -> pl.DataFrame:
    differs = (logged.of_cheapest_size != logged.of_dearest_size).any(axis=1)
    by_size = np.flatnonzero(logged.is_steady & differs).tolist()
    cells = logged.cells.filter(pl.col("index").is_in(by_size), pl.col("size") != "")
    cells = cells.with_columns(
        floor=rules.allowed(cells["floor"].to_numpy(), cells["least_allowed"].to_numpy())
    )
    hourly = pl.coalesce("floor", "all_day_reserve")
    return (
        cells.group_by("slot", "size")
        .agg(all_day_reserve=usual_floor())
        .join(pl.DataFrame({"hour": range(24)}).cast(cells.schema["hour"]), how="cross")
        .join(cells, on=["slot", "size", "hour"], how="left")
        .select(
            "slot",
            "size",
            "hour",
            "all_day_reserve",
            reserve=hourly if rules.is_hourly else "all_day_reserve",
        )
    )

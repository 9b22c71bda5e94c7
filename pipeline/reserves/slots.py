"""Each slot before any planning: the floor that stands, and the range that a new one may take."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.logged_floors import LoggedFloors, highest_floors, logged_floors, usual_floor
from pipeline.reserves.replay import round_down
from pipeline.reserves.rules import Rules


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
    """What stays if nothing does better: the logged floor, brought within the user's bounds."""

    is_moved_by_bounds: np.ndarray
    standing_by_size: pl.DataFrame
    """slot, size, hour, reserve, all_day_reserve: for slots whose logged floors differ by size."""

    lowest_scorable: np.ndarray
    """The lowest floor that the log can score."""

    new_range: FloorRange


def describe_slots(cells: pl.DataFrame, rules: Rules, contract_values: dict[str, float]) -> Slots:
    """From the window's `reserve_cells`, and each slot's opportunity cost."""
    facts = _with_least_allowed(_traffic(cells), rules, contract_values)
    cells = cells.join(
        facts.select("slot", "index", "least_allowed"), on="slot", maintain_order="left"
    )
    logged, least_allowed = logged_floors(cells), facts["least_allowed"].to_numpy()
    in_force = logged.of_busiest_size if rules.is_hourly else logged.all_day[:, None].repeat(24, 1)
    standing = _allowed(in_force, least_allowed[:, None], rules)
    is_moved = standing != round_down(in_force)
    scorable = _lowest_scorable(cells, facts)
    new_range = _new_range(logged, least_allowed[:, None], scorable, rules)
    facts = facts.with_columns(
        logged_all_day=logged.all_day,
        standing_all_day=_allowed(logged.all_day, least_allowed, rules),
        is_steady=logged.is_steady,
        has_room=new_range.has_room,
        is_moved_by_bounds=np.asarray(is_moved.any(axis=1)),
        is_raised_by_bounds=np.asarray((standing > in_force).any(axis=1)),
    )
    return Slots(facts, standing, is_moved, _standing_by_size(logged, rules), scorable, new_range)


def _traffic(cells: pl.DataFrame) -> pl.DataFrame:
    return (
        cells.group_by("slot")
        .agg(
            pl.col("auctions").sum(),
            pl.col("has_floored_bid", "is_first_price", "has_payments_only", "is_one_buyer").any(),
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


def _allowed(floors: np.ndarray, least_allowed: np.ndarray, rules: Rules) -> np.ndarray:
    return round_down(np.clip(floors, least_allowed, rules.most_allowed))


def _lowest_scorable(cells: pl.DataFrame, facts: pl.DataFrame) -> np.ndarray:
    """Where the log hides bids under its floors, nothing is known of lower ones."""
    shows_every_bid = facts["has_floored_bid"].to_numpy()[:, None]
    return round_down(np.where(shows_every_bid, 0.0, highest_floors(cells)))


def _new_range(
    logged: LoggedFloors, least_allowed: np.ndarray, lowest_scorable: np.ndarray, rules: Rules
) -> FloorRange:
    """Within one move of every size's floor."""
    # The difference of two prices should not lose a tick to floating point.
    one_move_up = (logged.of_cheapest_size + rules.largest_move).round(10)
    one_move_down = (logged.of_dearest_size - rules.largest_move).round(10)
    highest = _allowed(one_move_up, least_allowed, rules)
    lowest = np.maximum(_allowed(one_move_down, least_allowed, rules), lowest_scorable)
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
        floor=_allowed(cells["floor"].to_numpy(), cells["least_allowed"].to_numpy(), rules)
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

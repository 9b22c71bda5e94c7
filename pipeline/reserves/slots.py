"""Each slot before any planning: the floor that stands, and the range that a new one may take."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.evidence.columns import exact_sum
from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.logged_floors import LoggedFloors, logged_floors, usual_floor
from pipeline.reserves.rules import Rules
from pipeline.reserves.scorable import lowest_scorable, scoring_cells
from pipeline.reserves.start import starting_floors, with_start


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
    facts = with_least_allowed(_traffic(cells), rules, contract_values)
    cells = cells.join(
        facts.select("slot", "index", "least_allowed"), on="slot", maintain_order="left"
    )
    logged = logged_floors(_still_in_force(cells, standings))
    facts = facts.with_columns(
        logged_all_day=logged.all_day, is_steady=logged.is_steady, is_single=logged.is_single
    )
    facts = with_start(facts, standings)
    start = starting_floors(logged, facts["start_floor"].to_numpy(), rules.is_hourly)
    least_allowed = facts["least_allowed"].to_numpy()
    standing = rules.allowed(start.of_busiest_size, least_allowed[:, None])
    is_moved = standing != round_down(start.of_busiest_size)
    cells = scoring_cells(cells, facts, start.of_busiest_size, is_moved)
    scorable = lowest_scorable(cells, standing)
    new_range = _new_range(start, least_allowed[:, None], scorable, rules)
    facts = facts.with_columns(
        unbounded_all_day=start.all_day,
        standing_all_day=rules.allowed(start.all_day, least_allowed),
        has_room=new_range.has_room,
        is_moved_by_bounds=np.asarray(is_moved.any(axis=1)),
        is_raised_by_bounds=np.asarray((standing > start.of_busiest_size).any(axis=1)),
    ).with_columns(is_as_logged=~pl.col("is_restarted") & ~pl.col("is_moved_by_bounds"))
    return Slots(facts, standing, cells, _standing_by_size(start, rules), scorable, new_range)


def _still_in_force(cells: pl.DataFrame, standings: pl.DataFrame | None) -> pl.DataFrame:
    """Where our floors run, none of the cells before the last change of files."""
    if standings is None:
        return cells
    live = standings.filter("is_live").select("slot", "since_hour")
    is_newest = pl.col("day") == pl.col("day").max().over("slot")
    since = pl.min_horizontal("since_hour", pl.col("hour").filter(is_newest).max().over("slot"))
    return cells.join(live, on="slot", how="left", maintain_order="left").filter(
        pl.col("since_hour").is_null() | (is_newest & (pl.col("hour") >= since))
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


def with_least_allowed(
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


def _new_range(
    logged: LoggedFloors, least_allowed: np.ndarray, scorable: np.ndarray, rules: Rules
) -> FloorRange:
    """Within one move of every size's floor."""
    # The difference of two prices should not lose a tick to floating point.
    one_move_up = (logged.of_cheapest_size + rules.largest_move).round(10)
    one_move_down = (logged.of_dearest_size - rules.largest_move).round(10)
    highest = rules.allowed(one_move_up, least_allowed)
    lowest = np.maximum(rules.allowed(one_move_down, least_allowed), scorable)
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

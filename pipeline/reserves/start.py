"""The floor that each slot's planning starts from. Most often that is simply the logged one."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.logged_floors import LoggedFloors

_LASTING_REASON = 0.8
"""A raise ends when the least floor allowed has fallen under this share of what it was."""

_UNLESS_STATED = {
    "is_ours": False,
    "is_by_audience": False,
    "is_known": True,
    "ran_without_arms": False,
}
_OF_RAISES = ("own_factor", "ordinary_floor", "ordinary_factor", "raised_for")
_STANDING = (
    {"slot": pl.String(), "own_floor": pl.Float64(), "lacking_fields": pl.String()}
    | {"since_hour": pl.Int32()}
    | dict.fromkeys(_UNLESS_STATED, pl.Boolean())
    | dict.fromkeys(_OF_RAISES, pl.Float64())
)

_OWN_FLOOR, _IS_OURS, _IS_BY_AUDIENCE = map(pl.col, ("own_floor", "is_ours", "is_by_audience"))
_MULTIPLE_OF_OWN = (_OWN_FLOOR * pl.col("own_factor")).round(4)
_IS_UNLIKE_LOG = ~_IS_BY_AUDIENCE & ((_OWN_FLOOR - pl.col("logged_all_day")).abs() > TICK)


def with_start(facts: pl.DataFrame, standings: pl.DataFrame | None) -> pl.DataFrame:
    """Add each slot's standing, and a `start_floor` where the logged floors are no start.

    A slot `is_restarted` if that is not the floor that its auctions had.
    """
    facts = _with_standing(facts, standings)
    raised_for = pl.col("raised_for")
    # A floor that sits at the bound has no other reason, and follows it down at once.
    lasting = pl.when(pl.col("logged_all_day") <= raised_for).then(1).otherwise(_LASTING_REASON)
    has_ended = (pl.col("least_allowed") < lasting * raised_for - TICK).fill_null(False)
    return facts.with_columns(
        has_raise_ended=has_ended,
        previous_floor=pl.coalesce(
            pl.when(_IS_BY_AUDIENCE).then(_MULTIPLE_OF_OWN), "logged_all_day"
        ),
        own_factor=pl.when(has_ended).then("ordinary_factor").otherwise("own_factor"),
        is_restarted=has_ended | (~_IS_OURS & pl.col("is_exact") & _IS_UNLIKE_LOG),
    ).with_columns(start_floor=_start_floor())


def starting_floors(logged: LoggedFloors, start: np.ndarray, is_hourly: bool) -> LoggedFloors:
    """The logged floors, but for the slots that have a `start`."""
    is_set = ~np.isnan(start)
    all_day = np.where(is_set, start, logged.all_day)

    def flat_where(slots: np.ndarray, table: np.ndarray) -> np.ndarray:
        return np.where(slots[:, None], all_day[:, None], table)

    return replace(
        logged,
        all_day=all_day,
        is_steady=logged.is_steady & ~is_set,
        of_busiest_size=flat_where(is_set | (not is_hourly), logged.of_busiest_size),
        of_cheapest_size=flat_where(is_set, logged.of_cheapest_size),
        of_dearest_size=flat_where(is_set, logged.of_dearest_size),
    )


def _with_standing(facts: pl.DataFrame, standings: pl.DataFrame | None) -> pl.DataFrame:
    """A slot without one has its logged floor for its own."""
    stated = pl.DataFrame(schema=_STANDING) if standings is None else standings.select(*_STANDING)
    return (
        facts.join(stated, on="slot", how="left", maintain_order="left")
        .with_columns(
            _OWN_FLOOR.fill_null(pl.col("logged_all_day")),
            *(pl.col(name).fill_null(value) for name, value in _UNLESS_STATED.items()),
        )
        .with_columns(is_exact=pl.col("is_known") & pl.col("lacking_fields").is_null())
    )


def _start_floor() -> pl.Expr:
    multiple = pl.when(_IS_OURS | _IS_BY_AUDIENCE | _IS_UNLIKE_LOG).then(_MULTIPLE_OF_OWN)
    ordinary = pl.when("has_raise_ended").then(
        pl.min_horizontal("ordinary_floor", "logged_all_day")
    )
    return pl.coalesce(multiple, ordinary)

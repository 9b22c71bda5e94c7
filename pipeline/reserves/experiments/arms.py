"""The arms of an experiment, and the names under which they come back in the logs.

A name carries its arm's weight and the skip rate, so that the logs alone say what split was meant,
whatever the settings have become since.
"""

from dataclasses import dataclass
from datetime import date

import polars as pl

CONTROL, BEST, ALL = "control", "best", "all"
TRIALS = ("far_down", "down", "up", "far_up")

_NAME = r"^slotyield-\d{4}-\d\d-\d\d(?:-(?<role>[a-z_]+)-w(?<weight>\d{1,3})-s(?<skip>\d{1,2}))?$"


@dataclass(frozen=True)
class Split:
    """Whole percentages, as Prebid needs them."""

    skip_rate: int
    weights: dict[str, int]
    """Of the auctions that are not skipped. They add up to 100."""

    @classmethod
    def of(cls, control_share: float, trial_share: float) -> "Split":
        each = round(100 * trial_share) // len(TRIALS)
        trials = dict.fromkeys(TRIALS if each else (), each)
        return cls(round(100 * control_share), {BEST: 100 - sum(trials.values())} | trials)

    def version(self, day: date, role: str) -> str:
        """The `modelVersion` of an arm planned on `day`."""
        if not self.skip_rate:
            return f"slotyield-{day}"
        return f"slotyield-{day}-{role}-w{self.weights[role]}-s{self.skip_rate}"


def read_names(arms: pl.Series) -> pl.DataFrame:
    """Each distinct `arm`, with its `role`, and the `weight` and `skip` that it states, as shares.

    An arm that another tool named is its own role.
    """
    arm = pl.col("arm")
    names = pl.DataFrame({"arm": arms.unique().drop_nulls().cast(pl.String)})
    return (
        names.with_columns(parts=arm.str.extract_groups(_NAME))
        .unnest("parts")
        .with_columns(
            pl.col("weight", "skip").cast(pl.Float64) / 100,
            role=pl.when(arm.str.contains(_NAME))
            .then(pl.col("role").fill_null(BEST))
            .when(arm.str.to_lowercase() == CONTROL)
            .then(pl.lit(CONTROL))
            .when(arm == ALL)
            .then(pl.lit(f"{ALL} (arm)"))
            .otherwise(arm),
        )
    )


def is_set_aside(auctions: pl.DataFrame) -> pl.Series:
    """Which auctions were drawn not to get their slot's recommended floor."""
    if "arm" not in auctions.columns:
        return pl.repeat(False, len(auctions), eager=True)
    names = read_names(auctions["arm"])

    def is_one_of(*roles: str) -> pl.Expr:
        return pl.col("arm").is_in(names.filter(pl.col("role").is_in(roles))["arm"].implode())

    is_tried = is_one_of(*TRIALS) & (pl.col("auction_type") == "first_price")
    return auctions.select((is_one_of(CONTROL) | is_tried).fill_null(False)).to_series()

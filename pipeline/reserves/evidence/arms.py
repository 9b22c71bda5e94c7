"""The arms of an experiment, and the names under which they come back in the logs.

A name carries its arm's weight and the control's, so that the logs alone say what split was meant,
whatever the settings have become since.
"""

from dataclasses import dataclass
from datetime import date

import polars as pl

CONTROL, BEST, ALL = "control", "best", "all"
TRIALS = ("far_down", "down", "up", "far_up")
ARMS = (BEST, *TRIALS)
"""Those that may have floors of ours."""

# `s` marks a file whose control was a random skip, with no floor. Weights were then of the rest.
_NAME = (
    r"^slotyield-\d{4}-\d\d-\d\d"
    r"(?:-(?<role>[a-z_]+)-w(?<weight>\d{1,3})-(?<kind>[cs])(?<control_share>\d{1,2}))?$"
)


@dataclass(frozen=True)
class Split:
    weights: dict[str, int]
    """Whole percentages, as Prebid needs them. They add up to 100."""

    @classmethod
    def of(cls, control_share: float, trial_share: float) -> Split:
        """The trials have their share of what the control leaves."""
        control = round(100 * control_share)
        each = max(round((100 - control) * trial_share / len(TRIALS)), 1)
        has_trials = trial_share and each * len(TRIALS) < 100 - control
        others = dict.fromkeys(TRIALS if has_trials else (), each)
        others |= {CONTROL: control} if control else {}
        return cls({BEST: 100 - sum(others.values())} | others)

    def version(self, day: date, role: str) -> str:
        """The `modelVersion` of an arm planned on `day`."""
        if CONTROL not in self.weights:
            return f"slotyield-{day}"
        return f"slotyield-{day}-{role}-w{self.weights[role]}-c{self.weights[CONTROL]}"


def read_names(arms: pl.Series) -> pl.DataFrame:
    """Each distinct `arm`, with its `role`, whether it `is_ours`, and the shares that it states.

    Those are the `control_share`, and its `weight` among the other arms. An arm that another tool
    named is its own role.
    """
    arm, control = pl.col("arm"), pl.col("control_share").cast(pl.Float64)
    among = pl.when(kind="c").then(100 - control).otherwise(100)
    names = pl.DataFrame({"arm": arms.unique().drop_nulls().cast(pl.String)})
    return (
        names.with_columns(parts=arm.str.extract_groups(_NAME))
        .unnest("parts")
        .with_columns(
            control_share=control / 100,
            weight=pl.when(pl.col("role") != CONTROL).then(
                pl.col("weight").cast(pl.Float64) / among
            ),
            is_ours=arm.str.contains(_NAME),
            role=pl.when(arm.str.contains(_NAME))
            .then(pl.col("role").fill_null(BEST))
            .when(arm.str.to_lowercase() == CONTROL)
            .then(pl.lit(CONTROL))
            .when(arm == ALL)
            .then(pl.lit(f"{ALL} (arm)"))
            .otherwise(arm),
        )
    )


def roles_of(arms: pl.Series) -> pl.Series:
    roles = dict(read_names(arms).select("arm", "role").iter_rows())
    return arms.replace_strict(roles, default=None, return_dtype=arms.dtype)


def has_role(auctions: pl.DataFrame, *roles: str) -> pl.Series:
    if "arm" not in auctions.columns:
        return pl.repeat(False, len(auctions), eager=True)
    names = read_names(auctions["arm"]).filter(pl.col("role").is_in(roles))
    return auctions["arm"].is_in(names["arm"].implode()).fill_null(False)


def is_set_aside(auctions: pl.DataFrame) -> pl.Series:
    """Which auctions were drawn not to get their slot's recommended floor."""
    is_tried = has_role(auctions, *TRIALS) & (auctions["auction_type"] == "first_price")
    return has_role(auctions, CONTROL) | is_tried

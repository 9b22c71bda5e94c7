"""The plan by slot, hour, audience and arm, as the tables that users read."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import ARMS, BEST, TRIALS
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.files.slot_floors import SlotFloors, changed_slots
from pipeline.reserves.files.switches import without_trials
from pipeline.reserves.files.wildcards import OWN, steps
from pipeline.reserves.floor_table import ANY, HOUR, in_order
from pipeline.reserves.papers.tables import LOGGED, PolicyFloors
from pipeline.reserves.reasons import FALLBACKS, Reason, holds, sentence

_REVENUE, _OWN = pl.col("daily_revenue"), pl.col("own_floor")
_IS_OURS = pl.col(BEST).is_not_null()
_GAIN = pl.col("gain") * _REVENUE


def _floor(arm: str = BEST) -> pl.Expr:
    return pl.coalesce(arm, _OWN)


def _typical(floor: pl.Expr) -> pl.Expr:
    weight = _REVENUE + TICK**2
    return ((weight * floor).sum() / weight.sum()).round(4)


@dataclass(frozen=True)
class Views:
    plan: pl.DataFrame
    """The rows of `floor_plan`."""

    standings: pl.DataFrame

    @cached_property
    def _all_day(self) -> pl.DataFrame:
        return self.plan.filter(pl.col(HOUR).is_null())

    @cached_property
    def _leading(self) -> pl.DataFrame:
        """The rows of the one audience of each slot whose floors would serve all of them best.
        If no single floor beats the own ones, they are the cheapest own floors."""
        several = self._all_day.filter(pl.len().over("slot") > 1, _IS_OURS.any().over("slot"))
        slots = changed_slots(without_trials(several), np.inf)
        leaders = {name: _leader(slot) for name, slot in slots.items()}
        chosen = pl.col("slot").replace_strict(leaders, default=None, return_dtype=pl.String)
        leading = (
            self._all_day.with_columns(is_leader=(chosen == pl.col("audience")).fill_null(False))
            .sort("slot", ~pl.col("is_leader"), "own_floor", -_REVENUE, "audience")
            .unique("slot", keep="first")
            .select("slot", "audience", is_own=chosen.is_null() & pl.col("slot").is_in(leaders))
        )
        rows = self.plan.join(leading, on=["slot", "audience"], maintain_order="left")
        own = _OWN.clip(pl.col("least_allowed"))
        return rows.with_columns(
            pl.when("is_own").then(pl.min_horizontal(arm, own)).otherwise(arm).alias(arm)
            for arm in ARMS
        )

    @cached_property
    def slots(self) -> pl.DataFrame:
        """The rows of `reserve_recommendations`, but for what the window's cells say."""
        is_all_day, reason = pl.col(HOUR).is_null(), pl.col("reason")
        by_hour = (
            pl.when(is_all_day.all()).then(_GAIN.sum()).otherwise(_GAIN.filter(~is_all_day).sum())
        )
        whole = self.plan.group_by("slot").agg(
            reason.min(),
            is_changed=_IS_OURS.any(),
            has_trials=pl.any_horizontal(pl.col(TRIALS).ne_missing(pl.col(BEST))).any(),
            is_fallback=holds(*FALLBACKS).any(),
            hourly_gain=by_hour,
            has_own_by_hour=pl.struct("audience", _OWN).n_unique() > pl.col("audience").n_unique(),
        )
        leading = self._leading.filter(is_all_day).select(
            "slot", leading_audience="audience", all_day_reserve=_floor()
        )
        standing = self.standings.select(
            "slot",
            "is_by_audience",
            "own_floor",
            is_in_force="is_split",
            is_exact=pl.col("is_known") & pl.col("lacking_fields").is_null(),
        )
        slots = self._all_day.group_by("slot").agg(
            pl.col("history_days", "is_one_buyer", "is_learned").first(),
            _REVENUE.sum(),
            "audience",
            audiences=pl.len(),
            is_split=_IS_OURS.any() & (_floor().n_unique() > 1),
            typical_floor=_typical(_floor()),
            typical_own=_typical(_OWN),
            previous_floor=_typical(pl.coalesce("previous_floor", _OWN)),
            price_level=_typical(pl.col("level")),
            spread=(pl.col("level") / _OWN.replace(0, 1)).log().std(0),
            lowest_reserve=pl.col("least_allowed").first(),
            expected_gain=pl.when(~pl.col("gain").has_nulls()).then(_GAIN.sum()),
            gain_error=(pl.col("gain_error") * _REVENUE).sum(),
        )
        slots = slots.join(whole, on="slot").join(leading, on="slot").join(standing, "slot", "left")
        fields = pl.Series(
            [_fields(texts) for texts in slots["audience"].to_list()], dtype=pl.String
        )
        return _described(slots.with_columns(fields=fields).drop("audience")).sort("slot")

    def prices(self, policies: PolicyFloors) -> pl.DataFrame:
        """The rows of `reserve_prices`."""
        rows = self._beside(_each_hour(self._leading, self.slots, "slot"), policies.prices, HOUR)
        about = self.slots.select("slot", "reason", "history_days", "is_one_buyer")
        return rows.join(about, on="slot", maintain_order="left")

    def size_prices(self, policies: PolicyFloors) -> pl.DataFrame:
        """The rows of `reserve_size_prices`. A size has the floors of its richest audience."""
        size = pl.col("audience").str.json_path_match("$.size")
        richest = (
            self._all_day.with_columns(size=size)
            .drop_nulls("size")
            .filter(
                pl.col("size").n_unique().over("slot") > 1, _floor().n_unique().over("slot") > 1
            )
            .sort("daily_revenue", "audience")
            .unique(["slot", "size"], keep="last")
        )
        rows = self.plan.join(richest.select("slot", "audience", "size"), on=["slot", "audience"])
        ours = _each_hour(rows, self.slots, "slot", "size")
        return self._beside(ours, policies.size_prices, "size", HOUR)

    def _beside(self, ours: pl.DataFrame, theirs: pl.DataFrame, *order: str) -> pl.DataFrame:
        """Where the own floors stay as they were logged, the plan's rows stand for those."""
        theirs = theirs.join(self.slots, on=["slot", "policy"], how="anti")
        parts = [ours.with_columns(is_recommended=True), theirs.with_columns(is_recommended=False)]
        return pl.concat(parts, how="diagonal_relaxed").sort("slot", "policy", *order)

    def arms(self) -> pl.DataFrame:
        """The rows of `experiment_arms`."""
        slots = self.slots.filter(pl.any_horizontal("is_learned", "is_fallback", "has_trials"))
        rows = self._leading.filter(pl.col(HOUR).is_null()).select("slot", "own_floor", *ARMS)
        return _each_arm(
            rows.join(slots.drop("own_floor"), on="slot").with_columns(
                is_learned=~pl.col("code").is_in(["awaiting_arms", "without_arms", "one_day"])
            )
        ).sort("slot", "floor", "arm")

    def audiences(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The rows of `audience_floors` and of `audience_slots`."""
        slots = self.slots.filter(pl.col("audiences") > 1)
        rows = self._all_day.join(slots.select("slot", "has_trials", "fields"), on="slot")
        audiences = [_with_rare(*row) for row in rows.select("audience", "fields").iter_rows()]
        rows = rows.with_columns(
            audience=pl.Series(audiences, dtype=pl.String), price_level="level", expected_gain=_GAIN
        )
        leaders = [_with_rare(*row) for row in slots.select("leading_audience", "fields").rows()]
        return _each_arm(rows).sort("slot", "audience", "arm"), slots.with_columns(
            leading_audience=pl.Series(leaders, dtype=pl.String),
            is_first_price="is_learned",
            single_floor="all_day_reserve",
            typical_floor="mean_floor",
            gain_over_single=pl.lit(None, pl.Float64),
        )


def _leader(slot: SlotFloors) -> str | None:
    *_, at = OWN, *(step.rules[()] for step in steps(slot, (), np.inf))
    return None if at == OWN else slot.audiences[at]


def _fields(audiences: list[str]) -> str | None:
    stated = {field for text in audiences for field in json.loads(text)} if audiences[1:] else ()
    return ", ".join(in_order(stated)) or None


def _with_rare(audience: str, fields: str) -> str:
    return json.dumps(
        dict.fromkeys(fields.split(", "), ANY) | json.loads(audience), ensure_ascii=False
    )


def _described(slots: pl.DataFrame) -> pl.DataFrame:
    is_changed, is_split, own = pl.col("is_changed"), pl.col("is_split"), pl.col("own_floor")
    is_as_logged = (pl.col("previous_floor") - pl.col("typical_own")).abs() < TICK
    is_raised = pl.col("code").is_in(["raised_by_contracts", "moved_by_bounds"])
    is_raised &= pl.col("typical_floor") > pl.col("typical_own")
    is_exact = pl.col("is_exact").fill_null(True)
    stands_in = ~is_exact & holds(Reason.LEARNED, Reason.REPLAYED, Reason.NO_GAIN)
    # A floor for the whole day is planned against the lowest of own floors by hour.
    by_hour, gain = pl.col("has_own_by_hour"), pl.col("expected_gain")
    over_own = pl.when(by_hour, gain.is_not_null()).then("hourly_gain").otherwise(gain)
    slots = slots.with_columns(
        pl.col("is_by_audience", "is_in_force").fill_null(False),
        own_floor=pl.coalesce(pl.when(holds(Reason.MIXED)).then(own), "typical_own"),
        code=pl.col("reason").cast(pl.String),
    )
    return slots.with_columns(
        policy=pl.when(is_split)
        .then(pl.lit("audience"))
        .when(is_changed & pl.col("is_learned"))
        .then(pl.lit("experiment"))
        .when(is_changed)
        .then(pl.lit("planned"))
        .when(is_as_logged, ~holds(Reason.HELD_BACK, Reason.LEFT_ALONE))
        .then(pl.lit(LOGGED))
        .otherwise(pl.lit("own")),
        audience_fields=pl.when(is_split).then("fields"),
        mean_floor="typical_floor",
        typical_floor=pl.when(is_split | pl.col("is_by_audience")).then("typical_floor"),
        own_factor=pl.when(~is_changed).then(1.0),
        ordinary_floor=pl.when(is_raised).then(own),
        ordinary_factor=pl.when(is_raised).then(1.0),
        raised_for="lowest_reserve",
        is_exported=pl.col("typical_floor") > 0,
        held_out_gain=pl.when(~is_changed).then(0.0),
        expected_gain=pl.when(is_exact).then(over_own),
        all_day_cost=pl.when(~by_hour).then((pl.col("hourly_gain") - gain).clip(0)),
        rule_value=pl.max_horizontal("hourly_gain", "expected_gain", 0),
        is_raised_by_contracts=holds(Reason.RAISED_BY_CONTRACTS),
        reason=pl.when(stands_in).then(pl.lit(Reason.STAND_IN.value)).otherwise(sentence()),
    )


def _each_hour(rows: pl.DataFrame, slots: pl.DataFrame, *keys: str) -> pl.DataFrame:
    all_day = rows.filter(pl.col(HOUR).is_null()).select(*keys, all_day_reserve=_floor())
    return (
        all_day.join(pl.DataFrame({HOUR: range(24)}, {HOUR: pl.Int32}), how="cross")
        .join(rows.select(*keys, HOUR, reserve=_floor()), on=[*keys, HOUR], how="left")
        .with_columns(reserve=pl.coalesce("reserve", "all_day_reserve"))
        .join(slots.select("slot", "policy"), on="slot")
    )


def _each_arm(rows: pl.DataFrame) -> pl.DataFrame:
    arms = (rows.with_columns(arm=pl.lit(arm), floor=_floor(arm)) for arm in ARMS)
    return pl.concat(arms).filter((pl.col("arm") == BEST) | pl.col("has_trials"))

"""Try the new floor files and the served ones on the auctions of the last week.

Any one day's log may be wrong, and so may the plan that it led to. So each day judges by itself,
and the middle verdict counts.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.errors import listed
from pipeline.publish.exports.keys import server_keys
from pipeline.publish.exports.model import ExportRequest
from pipeline.publish.floor_settings import rescaling
from pipeline.publish.gate import files
from pipeline.publish.gate.files import Arm
from pipeline.publish.gate.losses import losses
from pipeline.reserves.evidence.arms import TRIALS
from pipeline.reserves.floor_table import ANY, HOUR, NO_FLOOR, floors_of, tables_of
from pipeline.runtime.context import Reader
from pipeline.runtime.stored_day import read_day
from pipeline.settings import Settings
from pipeline.sheets.own_floors import given_floors
from pipeline.storage.warehouse import Warehouse

Files = Mapping[str, bytes]

_WEEK, _LATELY = 7, 3
"""The market has changed once two of the last three days say so. A jump takes most of a week."""

_AUCTIONS_A_DAY = 10_000
_SMALL_SHARE = 0.02
"""Slots with less of the revenue are judged together, since each alone is mostly noise."""

_FIXED_SHARE = 0.05

_TABLES = ("auctions", "control_floors", "slot_commitments", "slot_market")


def floors_problem(
    warehouse: Warehouse,
    settings: Settings,
    day: date,
    new: Files,
    served: Files,
    earlier: Iterable[Files] = (),
) -> str | None:
    """Why the new files, of the plan of `day`, should not replace the served ones.

    Those served `earlier` in the week are safe too, so that floors can return to a weekend's.
    """
    if settings.publishing.max_moved_share == 1:
        return None
    if problem := rescaling(warehouse, settings):
        return problem
    with read_day(warehouse, settings, day, _TABLES, _WEEK) as reader:
        auctions = reader.query("publish/gate_auctions.sql", most=_AUCTIONS_A_DAY)
        auctions = auctions.filter(pl.col("payment").sum().over("day") > 0)
        if auctions.is_empty():
            return None
        trial = _Trial(
            ExportRequest(reader, warehouse, ""), _with_unsold(_with_fixed(auctions), reader)
        )

        def first_problem(*safe: Files) -> str | None:
            found = (
                _problem(name, rows, settings, day) for name, rows in trial.of_files(new, safe)
            )
            return next(filter(None, found), None)

        # Most nights pass without the work of looking up a week of files.
        if (problem := first_problem(served)) and (more := [f for f in earlier if f != served]):
            return first_problem(served, *more) and problem
        return problem


def _with_fixed(auctions: pl.DataFrame) -> pl.DataFrame:
    """A price that wins much of a slot's day is one buyer's, who will not meet a higher floor."""
    top = pl.col("top_bid")
    share = pl.len().over("day", "slot", "top_bid") / (top > 0).sum().over("day", "slot")
    return auctions.with_columns(is_fixed=(share >= _FIXED_SHARE) & top.ne_missing(pl.col("floor")))


def _with_unsold(auctions: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    """An impression is worth something unsold if the user says so, or a contract needs it.

    That worth is worked out from the logs, so each day caps it: a contract cannot need a floor that
    turns away about twice as many auctions as it is owed.
    """
    owed = reader.read("slot_commitments").filter(
        day=reader.day, delivery_day=reader.day + timedelta(days=1)
    )
    supply = reader.read("slot_market", "slot", "supply").group_by("slot").median()
    owed = owed.remove("is_steered").join(supply, on="slot")
    share = (pl.col("impressions") / pl.col("supply")).clip(0, 1)
    owed = owed.select("slot", "contract_cost", quantile=1 - (1 - share) ** 2)
    top = pl.col("top_bid")
    cap = (
        top.filter(top > 0)
        .quantile(pl.col("quantile").first().fill_null(0), "higher")
        .over("day", "slot")
    )
    worth = pl.min_horizontal(pl.col("contract_cost").fill_null(0), cap) * (top <= cap)
    return auctions.join(owed, on="slot", how="left", maintain_order="left").with_columns(
        unsold=worth.fill_null(0).clip(reader.settings.reserves.seller_value)
    )


@dataclass(frozen=True)
class _Trial:
    request: ExportRequest
    auctions: pl.DataFrame

    def of_files(self, new: Files, served: Sequence[Files]) -> Iterator[tuple[str, pl.DataFrame]]:
        """Each file that may be served, with the auctions and their `losses` under it."""
        reader, auctions = self.request.reader, self.auctions
        settings, known = reader.settings, server_keys(self.request, "prebid")
        given = given_floors(settings, reader.day, known.is_for_server)
        own = self._own_floors(is_given=given is not None)
        rates, logged = {}, settings.logs.attributes
        if given and given.file:
            own += [arm.floors for arm in files.prebid_arms(given.file, auctions, known, logged)]
            rates = {group.currency: group.rate for group in given.file.groups}

        def arms(text: bytes | None, rows: pl.DataFrame) -> list[Arm]:
            return files.prebid_arms(files.parsed(text, rates), rows, known, logged) if text else []

        def tried(name: str, among: np.ndarray) -> pl.DataFrame:
            rows = auctions.filter(among)
            texts = dict.fromkeys(each.get(name, each.get(files.ALL_DAY)) for each in served)
            before = [arm for text in texts for arm in arms(text, rows)]
            return self._losses(rows, arms(new[name], rows), before, [o[among] for o in own])

        every = np.ones(len(auctions), bool)
        if files.ALL_DAY in new:
            yield files.ALL_DAY, tried(files.ALL_DAY, every)
        if any(new[name] != new[files.ALL_DAY] for name in files.HOURLY if name in new):
            hours = auctions["hour"].to_numpy()
            parts = (tried(name, hours == hour) for hour, name in enumerate(files.HOURLY))
            yield "the hourly Prebid files", pl.concat(parts)
        if files.FOR_SCRIPT in new and _rules(new[files.FOR_SCRIPT]) != _rules(new[files.ALL_DAY]):
            yield files.FOR_SCRIPT, tried(files.FOR_SCRIPT, every)
        if files.SHEET in new:
            keys = server_keys(self.request, "gam")
            after = files.sheet_arms(new[files.SHEET], auctions, keys, own[0])
            # The sheet's floors are learned from the trials of the Prebid file.
            before = []
            for each in served:
                before += [a for a in arms(each.get(files.ALL_DAY), auctions) if a.role in TRIALS]
                if files.SHEET in each:
                    before += files.sheet_arms(each[files.SHEET], auctions, keys, own[0])
            yield files.SHEET, self._losses(auctions, after, before, own)

    def _losses(
        self, rows: pl.DataFrame, new: list[Arm], served: list[Arm], own: list[np.ndarray]
    ) -> pl.DataFrame:
        settings = self.request.reader.settings
        most = settings.reserves.max_floor
        bounds = settings.reserves.min_floor, np.inf if most is None else most
        found = losses(rows, new, served, own, bounds, 1 + settings.experiments.max_step)
        return rows.select("day", "slot", "payment").hstack(found)

    def _own_floors(self, is_given: bool) -> list[np.ndarray]:
        """By hour and for all day. Inferred ones move with the logs, so each day has them as they
        were known then."""
        reader, parts = self.request.reader, []
        rules = reader.read("control_floors")
        for (day,), rows in self.auctions.partition_by("day", as_dict=True).items():
            known_on = reader.day if is_given else day
            named = tables_of(rules.filter(day=known_on))
            other = named.get(None, NO_FLOOR)
            tables = {slot: named.get(slot, other) for slot in rows["slot"].unique()}
            all_day = {slot: table.given({HOUR: ANY}) for slot, table in tables.items()}
            parts.append(rows.select(a=floors_of(tables, rows), b=floors_of(all_day, rows)))
        return list(pl.concat(parts).to_numpy().T)


def _rules(text: bytes) -> list[object]:
    return [(group.fields, group.rules) for group in files.parsed(text, {}).groups]


def _problem(name: str, auctions: pl.DataFrame, settings: Settings, day: date) -> str | None:
    bounds, paid, floor, safe = settings.publishing, *map(pl.col, ("payment", "floor", "safe"))
    has_jumped = (safe > 0) & (
        pl.max_horizontal(floor / safe, safe / floor) > bounds.max_floor_ratio
    )
    auctions = auctions.with_columns(
        pl.col("loss", "payment") / paid.sum().over("day"), has_jumped=has_jumped
    )
    is_large = paid.sum().over("slot") >= _SMALL_SHARE * auctions["day"].n_unique()
    auctions = auctions.with_columns(group=pl.when(is_large).then("slot"))
    daily = auctions.group_by("group", "day").agg(
        pl.col("loss", "payment").sum(), jumped=paid.filter("has_jumped").sum()
    )

    def middle(column: pl.Expr) -> pl.Expr:
        return column.quantile(0.5, "higher")

    lost = pl.col("loss").sort_by("day")
    slots = daily.group_by("group").agg(
        middle(pl.col("payment", "jumped")),
        of_week=middle(lost),
        loss=pl.min_horizontal(middle(lost), middle(lost.tail(_LATELY))).clip(0),
    )
    jumps = slots.filter(pl.col("of_week") > bounds.max_loss * paid)
    if (loss := float(slots["loss"].sum())) > bounds.max_loss:
        culprits = slots.filter(pl.col("loss") > 0)
        why = (
            f"would lose about {loss:.0%} of the revenue of an ordinary day, and "
            f"publishing.max_loss allows {bounds.max_loss:.0%}"
        )
    elif (moved := float(jumps["jumped"].sum())) > bounds.max_moved_share:
        culprits = jumps
        why = (
            f"would move the floors of {moved:.0%} of the revenue by more than a factor of "
            f"{bounds.max_floor_ratio:g}, at a loss on most days of the last week. "
            f"publishing.max_moved_share allows {bounds.max_moved_share:.0%}"
        )
    else:
        return None
    rows = auctions.join(culprits, on="group", how="semi", nulls_equal=True)
    return f"In the plan of {day}, {name} {why}. {_worst_rule(rows)}"


def _worst_rule(auctions: pl.DataFrame) -> str:
    losing = auctions.filter(pl.col("loss") > 0)
    rules = losing.group_by("slot", "floor").agg(pl.col("loss").sum(), pl.col("safe").median())
    rules = rules.sort("loss", "slot", "floor", descending=True)
    worst = rules.row(0, named=True)
    before, after = (f"{worst[at]:.4g}" if worst[at] else "none" for at in ("safe", "floor"))
    slots = listed(rules["slot"].unique(maintain_order=True), 3)
    move = f"The floor of {worst['slot']!r} would go from {before} to {after}."
    return f"That is on {slots}. {move if before != after else 'It is in the trial arms.'}"

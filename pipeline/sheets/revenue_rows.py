"""Add the rows of revenue.csv up by day, slot and arm, counting no impression twice."""

import hashlib
import re
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pipeline.floors_file import plain_site
from pipeline.sheets import ad_manager
from pipeline.sheets.columns import Columns
from pipeline.sheets.rates import currency_of
from pipeline.sheets.reader import file_notes
from pipeline.sheets.revenue_figures import Figures, Names
from pipeline.sheets.row import Row
from pipeline.spelling.numbers import split_currency

ARM_KEY = "sy_arm"

_UNSET = ("", "-", "(not applicable)", "(not set)")
_NO_ARM, _OTHER_KEY = "\U0010fffe", "\U0010ffff"
"""They sort after every arm."""

_SITE = ("site", "domain")
_SUM = ("day", "unit", "arm")
_PACKED = [("unit", "<u4"), ("arm", "<u4"), ("revenue", "<f8")]


def read_figures(path: Path, content: bytes, currency: str) -> Figures:
    """Where two downloads overlap, the later row holds. Hours and other breakdowns add up."""
    notes, columns = file_notes(path, content), Columns.read(path, content, ad_manager.REVENUE)
    if columns is None or columns.lines.is_empty():
        return Figures(currency, notes=notes)
    sheet, first = columns.sheet, columns.row_at(columns.lines[0])
    units = [c for c in sheet.headings if c in ("slot", *_SITE) or ad_manager.is_about_unit(c)]
    others = [c for c in sheet.headings if c not in (*units, *ad_manager.REVENUE, "", "hour")]
    others = [column for column in others if not ad_manager.is_metric(column)]
    is_by_pair = ad_manager.report_key(sheet.headings["arm"]) in ad_manager.KEY_VALUES
    arm, arms = columns.each(["arm"], partial(_arm, is_by_pair))
    unit, names = columns.each(units, partial(_names, units))
    day, days = columns.each(["day"], lambda row: row.day("day"))
    hour, hours = columns.each({"hour"} & {*sheet.header}, partial(_cell, "hour"))
    stated = [_currency(first, currency)]
    rows = pl.DataFrame(
        {
            "line": columns.lines,
            "day": pl.Series(days).gather(day),
            "unit": _ranks(names).gather(unit),
            "arm": _ranks(arms).gather(arm),
            "hour": hour,
            "has_hour": pl.Series(list(map(bool, hours))).gather(hour),
            "rest": columns.each(others, lambda row: tuple(row.cells[c] for c in others))[0],
            "revenue": columns.numbers("revenue", lambda row: _same(row, currency, stated)),
        }
    )
    names, arms = sorted(names), sorted(arms)
    if _OTHER_KEY in arms and (rows := rows.remove(arm=arms.index(_OTHER_KEY))).is_empty():
        raise first.error(f"no row has the key {ARM_KEY}. Filter the report's Key-values by it.")
    if not names[0] and len(unnamed := rows.filter(unit=0)):
        columns.row_at(unnamed["line"][0]).text("slot")
    # Ad Manager's older API gives money in millionths.
    scale = 1e6 if sheet.headings["revenue"].lower().startswith("column.") else 1
    sums = _added_up(columns, rows, units).with_columns((pl.col("revenue") / scale).round(9))
    named = [None if arm == _NO_ARM else arm for arm in arms]
    figures = Figures(stated[0] or currency, sheet.properties["time zone"], notes, named)
    return _packed(figures, sums, names)


def _ranks(values: list[Any]) -> pl.Series:
    return pl.Series(
        np.argsort(sorted(range(len(values)), key=values.__getitem__)), dtype=pl.UInt32
    )


def _arm(is_by_pair: bool, row: Row) -> str:
    """A report by key-value counts each request once for every key that it has."""
    key, is_pair, arm = row.cells["arm"].rpartition("=")
    if (is_pair or is_by_pair) and key.strip().lower() != ARM_KEY:
        return _OTHER_KEY
    return _NO_ARM if arm.strip().lower() in _UNSET else arm.strip()


def _names(units: list[str], row: Row) -> Names:
    names = ad_manager.unit_names(row.headings, {c: row.cells[c] for c in units if c not in _SITE})
    given = [] if ad_manager.is_about_unit(row.headings["slot"]) else [row.cells["slot"]]
    found = [*given, *names.values()]
    if site := next((row.cells[column] for column in units if column in _SITE), ""):
        found = [f"{plain_site(site)}/{name.lstrip('/')}" for name in found] + found
    return tuple(dict.fromkeys(found)) if all(given) else ()


def _cell(column: str, row: Row) -> str:
    return row.cells.get(column, "")


def _currency(row: Row, own: str) -> str | None:
    """The one that a report's properties, the heading or the row's cell state."""
    heading, given = row.headings["revenue"], row.properties["currency"]
    in_heading = re.findall(r"\((\S{1,4})\)\s*$", heading)
    signs = [given, *(s for s in in_heading if not re.fullmatch("[A-Z]?[a-z]{3,}", s))]
    found = None
    for sign in filter(None, [*signs, split_currency(row.cells["revenue"])[1]]):
        if (code := currency_of(sign, found or own)) is None:
            raise row.error(
                f"{sign!r} names no one currency. Write its code in the heading, as in "
                f"`revenue ({own})`."
            )
        if code != (found := found or code):
            raise row.error(f"`{heading}` is in {found} and in {code}. Give it in one currency.")
    return found


def _same(row: Row, own: str, stated: list[str | None]) -> None:
    if code := _currency(row, own):
        if code != (stated[0] or code):
            raise row.error(f"`revenue` is in {code} here and in {stated[0]} above.")
        stated[0] = code


def _added_up(columns: Columns, rows: pl.DataFrame, units: list[str]) -> pl.DataFrame:
    """In order of day, unit and arm."""
    day, unit, arm = (pl.col(name).cast(pl.Int64) for name in _SUM)
    place = rows.select((day * (unit.max() + 1) + unit) * (arm.max() + 1) + arm).to_series()
    if place.gather(order := place.arg_sort()).diff().min() != 0:
        return rows.select(*_SUM, "revenue")[order]
    key, headings, line = (*_SUM, "rest", "hour"), columns.sheet.headings, pl.col("line")

    def first_differing(column: str | pl.Series, among: tuple[str, ...]) -> tuple[int, int] | None:
        seen = rows.with_columns(value=column).with_columns(before=line.first().over(among))
        differing = seen.filter(pl.col("value") != pl.col("value").first().over(among))
        return differing.select("before", line).row(0) if len(differing) else None

    if rows["has_hour"].n_unique() > 1 and (lines := first_differing("has_hour", _SUM)):
        problem = "this day, slot and arm has rows with an hour and without. Remove one."
        raise columns.row_at(lines[1]).error(problem)
    for column in ad_manager.overlapping(headings):
        if column != "arm" and columns.sheet.is_report:
            values = columns.each([column], partial(_cell, column))[0]
            of_rows = values.gather(columns.lines.search_sorted(rows["line"]))
            if lines := first_differing(of_rows, _SUM):
                raise columns.row_at(lines[1]).error(ad_manager.repeats(headings[column], lines[0]))
    newest = rows.filter(line == line.last().over(key))
    if len(newest) < len(rows) and columns.sheet.is_report and _are_last_names(headings, units):
        seen = rows.with_columns(
            before=line.shift().over(key), was=pl.col("revenue").shift().over(key)
        )
        for before, again in seen.filter(pl.col("was") != pl.col("revenue"))[
            "before", "line"
        ].rows():
            if not columns.is_parted(before, again):
                raise columns.row_at(again).error(
                    f"line {before} has another figure for an ad unit of this name. If they are "
                    "two ad units, add the dimension Ad unit ID to the report. If this is a later "
                    "download, keep its header above it."
                )
    # In whole numbers, so that the order of the terms cannot matter.
    whole = (pl.col("revenue") * 1e9).round().cast(pl.Int128)
    return newest.group_by(_SUM).agg(whole.sum().cast(pl.Float64) / 1e9).sort(_SUM)


def _are_last_names(headings: dict[str, str], units: list[str]) -> bool:
    return {ad_manager.report_key(headings[c]) for c in units} <= {
        "adunit",
        "adunitname",
        "adunitcode",
    }


def _packed(figures: Figures, sums: pl.DataFrame, names: list[Names]) -> Figures:
    """A day's digest is of its own rows alone, so a new day puts no earlier one out of date."""
    rows = np.rec.fromarrays([sums[name].to_numpy() for name, _ in _PACKED], dtype=_PACKED)
    unit_keys, arm_keys = (
        np.array([hashlib.sha256(repr(value).encode()).digest()[:8] for value in values], "S8")
        for values in (names, figures.arms)
    )
    digests, spans, start = {}, {}, 0
    for count, day in sums["day"].rle().struct.unnest().iter_rows():
        of_day = rows[start : start + count]
        parts = unit_keys[of_day["unit"]], arm_keys[of_day["arm"]], of_day["revenue"]
        digests[day] = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]
        spans[day], start = (start, start + count), start + count
    first_days = dict(sums.group_by("unit").agg(pl.min("day")).rows())
    units = [(name, first_days.get(at, date.max)) for at, name in enumerate(names)]
    return replace(figures, units=units, digests=digests, spans=spans, rows=rows.tobytes())

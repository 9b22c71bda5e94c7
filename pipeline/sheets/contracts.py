"""contracts.csv: what was signed, and what each contract targets."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from pipeline.sheets.ad_manager import report_key, unit_names
from pipeline.sheets.reader import NOTES, parse_sheet
from pipeline.sheets.row import Row
from pipeline.spelling.text import squashed

BOOKING_PREFIX = "booking:"
LOG_COLUMNS = ("slot", "site", "size", "country", "device")

_REQUIRED = ("contract", "start", "end", "impressions")
_TERMS = ("delivery", "shortfall_penalty", "off_target_penalty", "quality_column", "signed_on")
_NOTES = ("advertiser", "price", *NOTES)
_NO_LIMIT = re.compile(r"(?i)|-|-1|0|none|unlimited|.*%")
_WITHOUT_GOAL = re.compile(r"(?i)sponsor|network|house|price|exchange|adsense|cp[cad]")
"""Kinds of line item whose goal is a share, clicks or a limit."""

_KEPT_FROM_IPINYOU = ("region", "exchange", "visibility")

EXAMPLE = """\
contract,start,end,impressions,slot,country,device
# One row per signed contract; both dates are included. Remove the "# " to use an example.
# Further columns are targeting: list values with | between them, or leave empty for any.
# spring-sale,2026-03-01,2026-03-31,500000,home-top|article-top,,
# uk-mobile,2026-03-10,2026-03-20,80000,,GB,mobile
"""

Targeting = dict[str, tuple[str, ...]]
"""The allowed values of `slot` and of attributes. An impression must match every entry."""


class Listed(tuple[str, ...]):
    """The values between the bars of a cell. A logged value may itself hold a bar."""

    cell: str

    def __repr__(self) -> str:
        return repr(self.cell)

    def among(self, logged: Collection[str]) -> tuple[str, ...]:
        """The values, with neighbours joined wherever that spells a logged one."""
        parts, values = self.cell.split("|"), set()
        while parts:
            runs = (n for n in range(len(parts), 1, -1) if "|".join(parts[:n]).strip() in logged)
            length = next(runs, 1)
            values.add("|".join(parts[:length]).strip())
            parts = parts[length:]
        return tuple(sorted(values - {""}))


@dataclass(frozen=True)
class Contract:
    name: str
    start: date
    end: date
    impressions: int
    targeting: Targeting
    is_at_least: bool = False
    shortfall_penalty: float | None = None
    off_target_penalty: float | None = None
    quality_column: str | None = None
    signed_on: date | None = field(default=None, repr=False)

    @property
    def is_booking(self) -> bool:
        return self.name.startswith(BOOKING_PREFIX)


class LineItem(Contract):
    """A contract from Ad Manager's report. Ad Manager delivers it on pace, whatever is bid."""


def read_contracts(path: Path, attributes: Sequence[str] = ()) -> list[Contract]:
    """In name order. `attributes` are the further columns that are kept from the logs."""
    return list(parse_sheet(_contracts, path, _REQUIRED, tuple(attributes)))


def line_items_without_goal(path: Path) -> list[str]:
    """Those of a report that are passed over, since they owe no number of impressions."""
    rows: list[Row] = parse_sheet(list, path, _REQUIRED)
    return sorted({row.text("contract") for row in rows if row.is_from_report} - _owed(rows))


def _owed(rows: list[Row]) -> set[str]:
    return {row.text("contract") for row in rows if _has_goal(row)}


def _has_goal(row: Row) -> bool:
    cells = {report_key(name): cell for name, cell in row.cells.items()}
    kinds = (cells.get(key, "") for key in ("lineitemtype", "type", "lineitemcosttype", "costtype"))
    is_open = any(_NO_LIMIT.fullmatch(cells[name]) for name in ("impressions", "end"))
    return not (is_open or any(map(_WITHOUT_GOAL.search, kinds)))


def _line_items(rows: list[Row], attributes: Sequence[str]) -> list[Row]:
    """A report's rows as one a line item, with only the columns that a contract has."""
    terms = {squashed(name) for name in (*_REQUIRED, *_TERMS)}
    targets = {squashed(name) for name in (*LOG_COLUMNS, *attributes)}
    merged: dict[str, Row] = {}
    owed = _owed(rows)
    for row in (row for row in rows if row.text("contract") in owed):
        keys = {report_key(name): name for name in row.cells}
        cells = {key: row.cells[keys[key]] for key in keys if key in terms}
        cells |= {key: row.target(keys[key]) for key in keys if key in targets}
        cells.setdefault("slot", next(iter(unit_names(row.headings, row.cells).values()), ""))
        first = merged.setdefault(row.text("contract"), replace(row, cells=cells, placeholders={}))
        if other := [name for name in terms & set(cells) if cells[name] != first.cells[name]]:
            raise row.error(
                f"this line item has another `{min(other)}` on line {first.line}. Correct it, "
                "or if they are two with one name, add the dimension Line item ID to the report."
            )
        for name in targets & set(cells):
            if f"|{cells[name]}|" not in f"|{first.cells[name]}|":
                first.cells[name] += f"|{cells[name]}"
    return list(merged.values())


def _contracts(rows: list[Row], attributes: Sequence[str]) -> list[Contract]:
    if rows and rows[0].is_from_report:
        rows = _line_items(rows, attributes)
    contracts: dict[str, Contract] = {}
    for row in rows:
        name, start, end = row.text("contract"), row.day("start"), row.day("end")
        if name in contracts:
            raise row.error(f"there is already a contract {name!r}. Give each its own name.")
        if name.startswith(BOOKING_PREFIX):
            raise row.error(f"names that start with {BOOKING_PREFIX!r} are kept for bookings.")
        if end < start:
            raise row.error(f"it ends on {end}, before it starts on {start}.")
        has = {term: column for term in _TERMS if (column := _filled(row, term))}
        shortfall, off_target = (
            row.number(has[term]) if term in has else None
            for term in ("shortfall_penalty", "off_target_penalty")
        )
        quality_column = row.cells.get(has.get("quality_column", ""))
        contracts[name] = (LineItem if row.is_from_report else Contract)(
            name,
            start,
            end,
            row.count("impressions"),
            targeting_of(row, (*_REQUIRED, *_TERMS), attributes),
            _is_at_least(row, has.get("delivery")),
            shortfall,
            off_target,
            quality_column and _attribute(row, quality_column, attributes),
            row.day(has["signed_on"]) if "signed_on" in has else None,
        )
    return sorted(contracts.values(), key=lambda contract: contract.name)


def targeting_of(row: Row, other_columns: Sequence[str], attributes: Sequence[str]) -> Targeting:
    """What a row's further columns target, under the logs' names for them."""
    skipped = {squashed(name) for name in other_columns} | set(_NOTES)
    skipped -= set(_NOTES) & {squashed(name) for name in attributes}
    targeting: Targeting = {}
    for column in row.cells:
        if squashed(column) not in skipped and (cell := row.target(column)):
            attribute = _attribute(row, column, attributes)
            if attribute in targeting:
                raise row.error(f"two columns target `{attribute}`. Remove one.")
            if values := Listed(sorted({value.strip() for value in cell.split("|")} - {""})):
                values.cell = cell
                targeting[attribute] = values if "|" in cell else (cell,)
    return dict(sorted(targeting.items()))


def contract_named(row: Row, names: Collection[str]) -> str:
    """The contract that a row of another file is about."""
    if (name := row.text("contract")) not in names:
        raise row.error(
            f"there is no contract {name!r}. Spell it as in the contracts file, or remove the row."
        )
    return name


def _filled(row: Row, term: str) -> str | None:
    same = (name for name, cell in row.cells.items() if cell and squashed(name) == squashed(term))
    return next(same, None)


def _attribute(row: Row, name: str, attributes: Sequence[str]) -> str:
    known = {squashed(known): known for known in (*_KEPT_FROM_IPINYOU, *attributes, *LOG_COLUMNS)}
    known.setdefault("slots", "slot")
    if squashed(name) not in known:
        raise row.error(
            f"`{name}` is not an attribute of the logs. Use {', '.join(LOG_COLUMNS)}"
            f"{''.join(f', {other}' for other in attributes)}, or add it to `logs.attributes`. "
            "For remarks, use a column `notes`."
        )
    return known[squashed(name)]


def _is_at_least(row: Row, column: str | None) -> bool:
    word = squashed(row.cells[column]) if column else "exact"
    if column and word not in ("exact", "atleast"):
        raise row.error(f"`delivery` is {row.cells[column]!r}. Write exact or at_least.")
    return word == "atleast"

"""What the UI shows of a stored table: money first, and rounded for people."""

import math
import re
from typing import Any

from assets.pictures import PICTURES, picture
from assets.resources import Project
from pipeline.graph import STAGES
from pipeline.runtime.context import Reader
from pipeline.runtime.stored_day import read_day
from pipeline.storage.records import Build

_MONEY = re.compile(r"(^|_)(revenue|yield|gain)$")
_IS_COUNT = re.compile(r"^slots_")


def table_metadata(project: Project, build: Build, table: str) -> dict[str, Any]:
    rows = sum(file.rows for file in build.files if file.table == table)
    figures = dict(build.figures) if table == STAGES[build.stage].tables[0].name else {}
    drawn = {}
    if rows and table in (*PICTURES, "revenue_summary"):
        read = [table, "slot_market"]
        with read_day(project.warehouse, project.settings, build.day, read) as day:
            if table in PICTURES:
                drawn = picture(day, table)
            else:
                figures = _lever_revenues(day) | figures
    return (
        _for_people(figures) | {"dagster/partition_row_count": rows, "status": build.status} | drawn
    )


def _lever_revenues(reader: Reader) -> dict[str, float]:
    """Named by their evidence, since only what was observed was paid."""
    rows = reader.read("revenue_summary", "lever", "evidence", "revenue").rows()
    rows.sort(key=lambda row: row[0] != "auctions")
    return {f"{lever}_{evidence}_revenue": revenue for lever, evidence, revenue in rows}


def _for_people(figures: dict[str, float]) -> dict[str, float]:
    known = {k: v for k, v in figures.items() if v is not None and math.isfinite(v)}
    money = [name for name in known if _MONEY.search(name) and not _IS_COUNT.search(name)]
    return {name: _rounded(known[name], 2 * (name in money)) for name in (*money, *known)}


def _rounded(value: float, decimals: int) -> float:
    """To so many decimals, or to three digits if that shows more."""
    if isinstance(value, int) or value == 0:
        return value
    return round(value, max(decimals, 2 - math.floor(math.log10(abs(value)))))

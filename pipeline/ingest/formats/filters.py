"""Leave out the rows of a table that are no bids, and find the columns that would tell them."""

import re
from dataclasses import replace
from functools import reduce
from operator import and_, or_

from duckdb import (
    CaseExpression,
    CoalesceOperator,
    ColumnExpression,
    ConstantExpression,
    Expression,
)
from duckdb import FunctionExpression as Function

from pipeline.ingest.formats.reading import Reading
from pipeline.ingest.formats.tables import Table
from pipeline.settings.logs import LogSettings, is_personal
from pipeline.spelling.text import squashed

_PRICES = ("bid", "second_bid", "bid_count", "payment")
_MOST_STATES, _ROWS_LOOKED_AT = 12, 100_000
_STATUS_NAME = re.compile(
    r"status|state$|event|type$|kind|result|outcome|reason|action|timeout|timedout|late$|won$|valid"
    r"|test"
)
_STATUS_VALUE = re.compile(r"time[ _d-]*out|click|reject|error|no[ _-]?bid|^won$|^lost$", re.I)


def filtered(reading: Reading, table: Table, settings: LogSettings) -> Reading:
    """A folder may mix tables, so one without a filter's column is read whole, with a note."""
    fields, notes, remarks = dict(reading.fields), [], []

    def matches(setting: str) -> list[Expression]:
        found = []
        for name, values in getattr(settings, setting).items():
            if squashed(name) not in table.keys:
                notes.append(f"it has no column `{name}`, so logs.{setting} does not apply to it.")
                continue
            cell = Function("lower", Function("filled", table.column(squashed(name))))
            wanted = ConstantExpression([value.strip().lower() for value in values])
            cell = CoalesceOperator(cell, ConstantExpression(""))
            found.append(Function("list_contains", wanted, cell))
        return found

    if kept := matches("keep_rows"):
        defect = ColumnExpression("defect")
        is_other = defect.isnull() & ~reduce(and_, kept)
        fields["defect"] = CaseExpression(is_other, ConstantExpression("")).otherwise(defect)
        remarks.append(CaseExpression(is_other, ConstantExpression("not_kept")))
    if skipped := matches("skip_bids"):
        is_bid = ~reduce(or_, skipped)
        fields |= {name: CaseExpression(is_bid, fields[name]) for name in _PRICES if name in fields}
        remarks.append(CaseExpression(~is_bid, ConstantExpression("skipped_bid")))
        if reading.format == "plain" and "answers" not in fields and "bidder" in fields:
            why = table.column(*map(squashed, settings.skip_bids))
            fields["answers"] = Function("plain_answer", fields["bidder"], why, table.column())
    if remarks:
        fields["remark"] = CoalesceOperator(*remarks)
    named = set(map(squashed, [*settings.keep_rows, *settings.skip_bids]))
    return replace(
        reading,
        fields=fields,
        cells=None if kept or skipped else reading.cells,
        unused={name: c for name, c in reading.unused.items() if squashed(name) not in named},
        notes=tuple(notes),
    )


def status_columns(reading: Reading) -> dict[str, dict[str, int]]:
    """The unused columns that seem to say what kind each row is, with the rows of each value."""
    unused = {name: cell for name, cell in reading.unused.items() if not is_personal(name)}
    if not unused:
        return {}
    cells = (Function("filled", cell).alias(f"u{n}") for n, cell in enumerate(unused.values()))
    rows = reading.rows(True).filter("defect is null").select(*cells).limit(_ROWS_LOOKED_AT)
    found = {}
    for name, column in zip(unused, rows.to_arrow_table().columns, strict=True):
        counted = column.cast("string").fill_null("").value_counts()
        if len(counted) <= _MOST_STATES:
            counts = {row["values"]: row["counts"] for row in counted.to_pylist()}
            is_named_so = len(counts) > 1 and _STATUS_NAME.search(squashed(name))
            if is_named_so or any(len(v) < 40 and _STATUS_VALUE.search(v) for v in counts):
                found[name] = dict(sorted(counts.items(), key=lambda pair: (-pair[1], pair[0])))
    return found

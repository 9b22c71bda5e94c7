"""Read delimited text.

DuckDB's lenient mode drops text after a closing quote, and lets an open quote swallow rows. So the
quick read is strict, and the careful one takes whole lines and splits them itself.
"""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import duckdb

from pipeline import queries
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.text import BLOCK

DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "pipes", "^": "carets"}
_MOST_LINES_IN_A_RECORD = 100


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    lines_above: int
    """The header and the titles above it."""

    header: str
    least_width: int
    """Unnamed columns at the end may be missing from a row."""

    is_quoted: bool = True


def read_delimited(log: OpenLog, layout: Layout, with_care: bool) -> duckdb.DuckDBPyRelation:
    is_quoted = layout.is_quoted and log.may_hold(b'"')
    log.bind_text()
    path = _without_titles(log, layout)
    if with_care and is_quoted:
        path = _with_records_joined(path, log.scratch / "joined", layout)
    log.bind_text(path)
    queries.set_variables(
        log.database,
        delimiter=layout.delimiter,
        quote='"' if is_quoted else "",
        skip=min(layout.lines_above, 1),
    )
    if not with_care:
        names = [f"c{position}" for position in range(layout.width)]
        queries.set_variables(log.database, columns=dict.fromkeys(names, "varchar"))
        return log.database.sql(queries.statement("ingest/formats/delimited.sql"))
    queries.set_variables(
        log.database,
        header=layout.header,
        width=layout.width,
        least_width=layout.least_width,
        field_pattern=_field(layout.delimiter),
    )
    queries.create_view(log.database, "lines", queries.statement("ingest/formats/lines.sql"))
    columns = [f"cells[{position + 1}] as c{position}" for position in range(layout.width)]
    split = log.database.sql(queries.statement("ingest/formats/split_lines.sql"))
    return split.project(", ".join([*columns, "line, defect"]))


def _field(delimiter: str) -> str:
    """A pattern for one field and the delimiter after it."""
    escaped = rf"\x{ord(delimiter):02x}"
    return rf'( *"(?:[^"]|"")*" *|[^{escaped}]*){escaped}'


def _without_titles(log: OpenLog, layout: Layout) -> Path:
    """DuckDB counts the lines to skip in its own way where they are blank or hold quotes."""
    if layout.lines_above <= 1:
        return log.path
    target = log.scratch / "untitled"
    if not target.exists():
        with log.path.open("rb") as file, target.open("wb") as copy:
            for _ in range(layout.lines_above - 1):
                file.readline()
            shutil.copyfileobj(file, copy, BLOCK)
    return target


def _with_records_joined(path: Path, target: Path, layout: Layout) -> Path:
    """Put each record with line breaks in quotes on its first line, and leave its others blank."""
    import numpy as np

    with path.open("rb") as file, target.open("wb") as copy:
        held = b""
        while block := held + (more := file.read(BLOCK) + file.readline()):
            codes = np.frombuffer(block + b"\n", np.uint8)
            quotes = np.searchsorted(np.flatnonzero(codes == 34), np.flatnonzero(codes == 10))
            odd = np.flatnonzero(np.diff(quotes, prepend=0) % 2).tolist()
            held = b""
            if odd:
                lines = block.split(b"\n")
                last = _join(lines, odd, layout)
                if more and last is not None and len(lines) - last <= _MOST_LINES_IN_A_RECORD:
                    held, lines = b"\n".join(lines[last:]), [*lines[:last], b""]
                block = b"\n".join(lines)
            copy.write(block)
    return target


def _join(lines: list[bytes], odd: list[int], layout: Layout) -> int | None:
    """Join from each line with an odd number of quotes to the next. Returns one left open."""
    field, delimiter = re.compile(_field(layout.delimiter).encode()), layout.delimiter.encode()
    first = None
    for last in odd:
        span = lines[first : last + 1] if first is not None else []
        if first is not None and len(span) <= _MOST_LINES_IN_A_RECORD:
            record = b" ".join(span)
            # Two stray quotes would otherwise make one record of several rows.
            full_rows = sum(line.count(delimiter) >= layout.width - 1 for line in span)
            if full_rows < 2 and len(field.findall(record + delimiter)) == layout.width:
                lines[first : last + 1] = [record] + [b""] * (last - first)
                first = None
                continue
        first = last
    return first

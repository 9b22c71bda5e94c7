"""Read JSON: a record a line, an array of records, or records one after another."""

import json
import mmap
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import duckdb

from pipeline import queries
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.reading import Reading, named
from pipeline.ingest.formats.text import BLOCK, MAX_LINE_BYTES
from pipeline.settings.logs import is_personal_path

MAX_NESTING = 200
SERVER_PREFIX = r"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d(?:\.\d+)? [A-Z]+ "

_OPENINGS = b"[" * MAX_NESTING
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NO_BRACKETS = bytes(byte for byte in range(256) if byte not in b"[]{}")

JsonLayout = Literal["lines", "array", "objects"]


def json_layout(log: OpenLog) -> JsonLayout | None:
    head = log.head.lstrip()
    lines = [line for line in head.split("\n", 200)[:200] if line.strip()]
    if re.match(r"\[\s*[\[{]", head):
        return "lines" if len(lines) > 1 and _is_json(lines[0]) else "array"
    records = (re.sub(f"^{SERVER_PREFIX}", "", line) for line in lines)
    if any(record.startswith('{"') and _is_json(record) for record in records):
        return "lines"
    if head.startswith("{"):
        is_indented = len(lines) > 1 and lines[1][0] in ' \t"'
        return "objects" if is_indented or _are_run_together(head) else "lines"
    return None


def read_documents(log: OpenLog, with_care: bool) -> None:
    """Make the view `documents`. Where a record is not a line, `line` is the record's number."""
    database, layout = log.database, json_layout(log)
    if _OPENINGS + b"[" in _brackets(log.head.encode()):
        raise log.error(f"its JSON is nested deeper than the limit of {MAX_NESTING} levels.")
    queries.set_variables(
        database,
        skip=0,
        is_numbered=with_care,
        server_prefix=f"^{SERVER_PREFIX}",
        is_server_log=bool(re.search(f"(?m)^{SERVER_PREFIX}", log.head)),
        max_nesting=MAX_NESTING,
        may_be_too_deep=_may_be_too_deep(log.path),
        may_have_pods=_holds(log.path, b"poddur"),
    )
    if layout == "lines":
        log.bind_text()
        queries.create_view(database, "lines", queries.statement("ingest/formats/lines.sql"))
    else:
        queries.set_variables(
            database,
            path=queries.exact_path(log.path),
            json_format="array" if layout == "array" else "unstructured",
            max_line=MAX_LINE_BYTES,
        )
        queries.create_view(database, "lines", queries.statement("ingest/formats/json_records.sql"))
    queries.create_view(database, "documents", queries.statement("ingest/formats/documents.sql"))


def event_reading(
    log: OpenLog,
    format_name: str,
    statement: str,
    attributes: Sequence[str],
    roots: Sequence[str],
    own_fields: Sequence[str],
) -> Reading:
    """For a format whose statement turns `documents` into a row for each bid.

    An attribute is a path with dots. It is looked for under each of the `roots`, in turn.
    """
    names = [name for name in attributes if not is_personal_path(name)]
    paths = (queries.json_pointer(*name.split(".")) for name in names)
    pointers = [root + path for path in paths for root in roots]

    def rows(with_care: bool) -> duckdb.DuckDBPyRelation:
        read_documents(log, with_care)
        queries.set_variables(
            log.database, attribute_names=names or None, attribute_paths=pointers or ["/"]
        )
        return log.database.sql(queries.statement(statement))

    fields = named(
        "auction_id", "timestamp", "slot", "bidder", "bid", "floor", "currency", "floor_currency",
        "is_floor_hidden", "floor_status", "auction_type", "arm", "size", "media_type", "country",
        "device", "item", "keys", "deal", "outcome", "received_at", "site", "is_app", "deal_id",
        "is_instream", "answers", *own_fields, *["attributes"] * bool(names),
    )  # fmt: skip
    return Reading(format_name, "all_bids", rows, fields, f"JSON {json_layout(log)}")


def _may_be_too_deep(path: Path) -> bool:
    """Five times quicker than looking at each record, which it nearly always spares."""
    seen = b""
    with path.open("rb") as file:
        while block := file.read(BLOCK):
            if _OPENINGS in (seen := seen[-MAX_NESTING:] + _brackets(block)):
                return True
    return False


def _holds(path: Path, word: bytes) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(word) >= 0


def _brackets(text: bytes) -> bytes:
    return text.translate(_AS_SQUARE, _NO_BRACKETS)


def _are_run_together(text: str) -> bool:
    """As Amazon's Firehose writes records, with nothing between them."""
    try:
        return text.startswith("{", json.JSONDecoder().raw_decode(text)[1])
    except ValueError, RecursionError:
        return False


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except ValueError, RecursionError:
        return False
    return True

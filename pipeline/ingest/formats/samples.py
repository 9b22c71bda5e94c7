"""Make the start of a large file readable on its own, for a quick look at it."""

import json
import re
from contextlib import suppress
from dataclasses import replace

from pipeline import queries
from pipeline.ingest.formats.documents import json_layout
from pipeline.ingest.formats.files import OpenLog

SAMPLE_BYTES = 20 << 20
_SAMPLE_ROWS = 200_000
_BETWEEN_RECORDS = re.compile(r"[\s,]*")


def whole_records(log: OpenLog) -> OpenLog:
    """A log that was cut anywhere, without its last record if that is incomplete."""
    target = log.scratch / "sample"
    if log.is_parquet:
        rows = log.database.sql(queries.parquet_scan([log.path]))
        rows.limit(_SAMPLE_ROWS).write_parquet(str(target))
        return replace(log, path=target)
    text, layout = log.path.read_text("utf-8", "ignore"), json_layout(log)
    if layout in ("array", "objects"):
        start = text.index("[") + 1 if layout == "array" else 0
        end = _end_of_records(text, start)
        text = text[:end] + "]" * (layout == "array") if end > start else text
    else:
        text = text[: text.rfind("\n") + 1] or text
    target.write_text(text, "utf-8")
    return replace(log, path=target, survey=replace(log.survey, is_finished=True))


def _end_of_records(text: str, end: int) -> int:
    decoder = json.JSONDecoder()
    with suppress(ValueError, RecursionError):
        while gap := _BETWEEN_RECORDS.match(text, end):
            end = decoder.raw_decode(text, gap.end())[1]
    return end

"""Read a log of bids that needs no cleaning through Arrow, at half of DuckDB's cost.

typed_rows.sql says what a row means. This takes only files whose every value that
statement would leave as it is, and gives up at the first other. Polars parses a little
faster still, but fills short rows in silence.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from pipeline.floors_file import plain_site
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.limits import (
    CLOCK_ALLOWANCE,
    MOST_DOLLARS,
    MOST_SLOT_BYTES,
    units_to_the_dollar,
)
from pipeline.ingest.formats.look_ahead import map_ahead
from pipeline.ingest.formats.reading import MISSING_WORDS, NO_DEAL_WORDS, Cells, Reading
from pipeline.ingest.formats.text import BLOCK
from pipeline.ingest.formats.zones import steady_offset
from pipeline.settings import Settings

MOST_THREADS = 6
"""Arrow writes a file on one thread, which is a third of the work. DuckDB spreads all of it."""

_BLOCK_BYTES = 10 << 20
_MOST_DAYS = 100
"""In one block, since each day's offset from UTC is looked up."""

_PRICES = ("bid", "floor", "payment")
_NAMES = (
    "auction_id",
    "slot",
    "bidder",
    "size",
    "country",
    "device",
    "item",
    "deal",
    "contract",
    "deal_id",
)
_LABELS: dict[str, Callable[[str], bool]] = {
    "currency": lambda code: len(code) == 3 and code.isalpha() and code.isupper(),
    "floor_currency": lambda code: len(code) == 3 and code.isalpha() and code.isupper(),
    "auction_type": lambda rule: rule in ("first_price", "second_price"),
    "arm": lambda arm: arm == "control" or arm.lower() not in ("control", *MISSING_WORDS),
    "contract_arm": lambda arm: arm in ("bid_price", "control", "direct"),
    "site": lambda site: site.lower() not in MISSING_WORDS and not set(site) & set("/:?"),
    "media_type": lambda kind: kind.islower() and kind not in MISSING_WORDS,
}
_TIME = pa.timestamp("us")
_EARLIEST, _LATEST = datetime(2000, 1, 1), datetime(2099, 12, 31)


class _UntidyError(Exception):
    pass


def write_tidy_bids(
    log: OpenLog,
    reading: Reading,
    settings: Settings,
    columns: list[str],
    target: Path,
    latest: datetime,
) -> bool:
    """Write these columns of LOG_ROWS. Returns False if the file needs the general reader."""
    cells, threads = reading.cells, settings.compute.threads or pa.cpu_count()
    if (
        cells is None
        or reading.log_detail != "all_bids"
        or not set(cells.positions) <= {"timestamp", "received_at", *_PRICES, *_NAMES, *_LABELS}
        or len(set(cells.positions.values())) < len(cells.positions.keys() - {"deal_id"})
        or log.survey.longest_line > BLOCK
        or threads > MOST_THREADS
    ):
        return False
    convert = partial(_typed, log, cells, settings, columns, latest)
    blocks = _blocks(log.path, reading.lines_above)
    try:
        with closing(map_ahead(convert, blocks, threads, ahead=threads)) as tables:
            return _write((table for table in tables if table is not None), target)
    except _UntidyError, pa.ArrowInvalid:
        return False


def _blocks(path: Path, lines_above: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        for _ in range(lines_above):
            file.readline()
        while True:
            # Find the end first, since joining a line to a block would copy the block.
            start = file.tell()
            file.seek(_BLOCK_BYTES, 1)
            size = _BLOCK_BYTES + len(file.readline())
            file.seek(start)
            if not (block := file.read(size)):
                return
            yield block


def _write(tables: Iterator[pa.Table], target: Path) -> bool:
    if (first := next(tables, None)) is None:
        return False
    options = {
        "use_dictionary": list(set(first.column_names) - {"auction_id", "ts", "bid", "payment"}),
        "write_statistics": ["day", "ts"],
        "compression": "lz4",
        "store_schema": False,
    }
    with (
        pa.OSFile(str(target), "wb") as file,
        pyarrow.parquet.ParquetWriter(file, first.schema, **options) as writer,
    ):
        for table in chain([first], tables):
            writer.write_table(table)
    return True


def _typed(
    log: OpenLog,
    cells: Cells,
    settings: Settings,
    columns: list[str],
    latest: datetime,
    block: bytes,
) -> pa.Table | None:
    rows = _parsed(cells, block)
    if not len(rows["slot"]):  # Blank lines.
        return None
    _require(not any(rows[name].null_count for name in ("auction_id", "timestamp", "slot")))
    _require_tidy_text(log, rows)
    stated = (pc.unique(rows[n]).to_pylist() for n in ("currency", "floor_currency") if n in rows)
    currencies = {None, *chain(*stated)} if "currency" not in rows else set(chain(*stated))
    most = MOST_DOLLARS * min(units_to_the_dollar(c, settings.currency) for c in currencies)
    for name in set(rows) & set(_PRICES):
        rows[name] = pc.multiply(rows[name], float(settings.logs.price_scale))
        is_price = pc.and_(
            pc.greater_equal(rows[name], 0.0), pc.less_equal(rows[name], float(most))
        )
        _require(_all(is_price))
    rows |= _times(rows["timestamp"], settings.timezone)
    _require(pc.max(rows["ts"].cast(pa.int64())).as_py() <= _microseconds(latest))
    if "received_at" in rows:
        _require(not rows["received_at"].null_count)
        received = _times(rows["received_at"], "UTC")["ts"]
        _require(_all(pc.less_equal(pc.subtract(rows["ts"], CLOCK_ALLOWANCE), received)))
    if "site" in rows:
        sites = pc.unique(rows["site"]).drop_null()
        plain = pa.array([plain_site(site) or None for site in sites.to_pylist()], pa.string())
        rows["site"] = plain.take(pc.index_in(rows["site"], sites))
    if "deal_id" in columns:
        rows["deal_id"] = _if_named(rows["deal"], rows["deal"])
    if "deal" in rows:
        rows["deal"] = _if_named(rows["deal"], "unstated")
    if "contract" in rows:
        rows["contract"] = _if_named(rows["contract"], rows["contract"])
    if "floor_currency" in columns:
        rows |= _currencies(rows)
    return pa.table({name: rows[name] for name in columns})


def _parsed(cells: Cells, block: bytes) -> dict[str, pa.ChunkedArray]:
    is_quoted = b'"' in block
    if is_quoted:
        _require_plain_quotes(cells.delimiter, block)
    names = {
        f"c{position}": name for name, position in cells.positions.items() if name != "deal_id"
    }
    table = pyarrow.csv.read_csv(
        pa.py_buffer(block),
        pyarrow.csv.ReadOptions(
            use_threads=False,
            block_size=len(block) + 1,
            column_names=[f"c{position}" for position in range(cells.width)],
        ),
        pyarrow.csv.ParseOptions(delimiter=cells.delimiter, quote_char=is_quoted and '"'),
        pyarrow.csv.ConvertOptions(
            check_utf8=False,  # The survey has.
            column_types={
                c: "double" if name in _PRICES else "string" for c, name in names.items()
            },
            include_columns=list(names),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    return {name: table[column] for column, name in names.items()}


def _require_plain_quotes(delimiter: str, block: bytes) -> None:
    """Quotes must enclose whole fields, within a line. Arrow would read past any other."""
    ends = rf"\x{ord(delimiter):02x}\n"
    field = rf'(?:"(?:[^"\n]|"")*"|[^"{ends}]*)'
    whole = pa.array([block], pa.large_binary())
    _require(pc.match_substring_regex(whole, rf"\A(?:{field}[{ends}])*{field}\z")[0].as_py())


def _require_tidy_text(log: OpenLog, rows: dict[str, pa.ChunkedArray]) -> None:
    for name in set(rows) & {*_NAMES, *_LABELS}:
        text = rows[name]
        if not log.survey.is_ascii:
            _require(_all(pc.string_is_ascii(text)))
        if log.may_hold(b" "):
            _require(_none(pc.or_(pc.starts_with(text, " "), pc.ends_with(text, " "))))
        if name in _LABELS:
            _require(all(map(_LABELS[name], pc.unique(text).drop_null().to_pylist())))
    _require(pc.max(pc.binary_length(rows["slot"])).as_py() <= MOST_SLOT_BYTES)
    for name, mark in (("auction_id", "+"), ("device", "/")):
        if name in rows and log.may_hold(mark.encode()):
            _require(_none(pc.match_substring(rows[name], mark)))


def _times(text: pa.ChunkedArray, zone: str) -> dict[str, pa.ChunkedArray]:
    """All must be written as the first is: an epoch in one unit, or ISO 8601 to the second."""
    first, is_local = text[0].as_py(), False
    if first.isascii() and first.isdecimal():
        _require(_all(pc.ascii_is_decimal(text)))
        size = int(first[:20])
        unit = "s" if size < 1e11 else "ms" if size < 1e14 else "us"
        written = text.cast(pa.int64()).cast(pa.timestamp(unit)).cast(_TIME)
    else:
        colons = pc.binary_slice(text.cast(pa.binary()), 13, 17, 3)
        _require(_all(pc.equal(colons, b"::")))
        is_local = not set(first[16:]) & set("Z+-")
        written = text.cast(_TIME if is_local else pa.timestamp("us", "UTC"))
        written = written.cast(_TIME)
    ends = pc.min_max(written.cast(pa.int64())).values()
    earliest, latest = (end.as_py() for end in ends)
    _require(_microseconds(_EARLIEST) <= earliest and latest <= _microseconds(_LATEST))
    first_day, last_day = (
        (datetime(1970, 1, 1) + timedelta(microseconds=end)).date() for end in (earliest, latest)
    )
    _require((last_day - first_day).days <= _MOST_DAYS)
    offset = steady_offset(first_day - timedelta(days=1), last_day + timedelta(days=1), zone)
    _require(offset is not None)
    utc = pc.subtract(written, offset) if is_local and offset else written
    clock = pc.add(written, offset) if offset and not is_local else written
    return {"ts": utc, "day": clock.cast(pa.date32()), "is_local": pa.repeat(is_local, len(text))}


def _if_named(ids: pa.ChunkedArray, value: pa.ChunkedArray | str) -> pa.ChunkedArray:
    is_none = pc.is_in(pc.ascii_lower(ids), pa.array([*NO_DEAL_WORDS, None]))
    return pc.if_else(is_none, pa.scalar(None, pa.string()), value)


def _currencies(rows: dict[str, pa.ChunkedArray]) -> dict[str, pa.ChunkedArray]:
    """A currency is kept only where there is money in it."""
    size = len(rows["slot"])
    unknown = pa.nulls(size, pa.string())
    bid, floor, payment = (
        pc.greater(rows[name], 0.0).fill_null(False) if name in rows else pa.repeat(False, size)
        for name in _PRICES
    )
    currency = rows.get("currency", unknown)
    of_floor = pc.coalesce(rows.get("floor_currency", unknown), currency)
    return {
        "currency": pc.if_else(pc.or_(bid, payment), currency, unknown),
        "floor_currency": pc.if_else(floor, of_floor, unknown),
    }


def _microseconds(time: datetime) -> int:
    return (time - datetime(1970, 1, 1)) // timedelta(microseconds=1)


def _all(flags: pa.ChunkedArray) -> bool:
    return bool(pc.all(flags, min_count=0).as_py())


def _none(flags: pa.ChunkedArray) -> bool:
    return not pc.any(flags, min_count=0).as_py()


def _require(is_tidy: bool) -> None:
    if not is_tidy:
        raise _UntidyError

"""What a format hands over: records of text under common names, for typed_rows.sql."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import duckdb
from duckdb import ColumnExpression, ConstantExpression, Expression

from pipeline.errors import NotALogError
from pipeline.spelling.numbers import DecimalMark

LogDetail = Literal["all_bids", "top_two", "payments", "one_buyer"]

FIELDS = (
    "auction_id", "timestamp", "slot", "bidder", "bid", "second_bid", "bid_count", "floor",
    "payment", "currency", "floor_currency", "is_floor_hidden", "auction_type", "item", "arm",
    "size", "media_type", "country", "device", "attributes", "deal", "outcome", "keys",
    "floor_status", "received_at", "contract", "contract_arm", "site", "is_app", "deal_id",
    "is_instream", "is_gross", "answers", "page_id", "page_slot", "remark",
)  # fmt: skip
"""In a row for a whole auction `bid` is the top bid. `received_at` is a collector's own time for
the row, and `remark` a key of `REMARKS`. Neither is kept. See LOG_ROWS for the rest."""

REMARKS = {
    "video_endpoint": "record(s) of /openrtb2/video are left out, since that endpoint is not read.",
    "no_request": "auction record(s) have no request, and are left out.",
    "test": "test request(s) are left out.",
    "not_kept": "row(s) are left out by logs.keep_rows.",
    "skipped_bid": "row(s) count as no bid, because of logs.skip_bids.",
    "click": "click(s) or conversion(s) are left out.",
    "second_entry": "entries repeat an ad unit of their request, and count as the same impression.",
    "second_price_pod": "video pod(s) at second price count as one sale each, though they can hold "
    "several ads. Their revenue is understated: log each ad with its payment to mend that.",
    "page_floors": "impression(s) had their floor enforced by the page, with the server's floors "
    "switched off, so bids under it count as unsold. The floors file must go to the page: set "
    '`floor_files.served_by = "prebid_js"`.',
}
"""What the user is told about a file's rows, after their number."""

_IS_NEEDED = "defect is distinct from '' or remark is not null"

BAD_INPUT = (duckdb.InvalidInputException, UnicodeDecodeError)
"""DuckDB may cut a line that it quotes within a character. Its error then cannot be decoded."""

MISSING_WORDS = ("null", "\\n", "na", "n/a", "#n/a", "none", "-")
"""What programs write for a missing value, in lower case."""

NO_DEAL_WORDS = (
    *MISSING_WORDS,
    "0",
    "-1",
    "false",
    "no",
    "nan",
    "undefined",
    "open",
    "open auction",
)


class UnusableLogError(NotALogError):
    """A file of a known kind that cannot serve as a log. The message says what would."""


@dataclass(frozen=True)
class Cells:
    """Where the fields are in a line of delimited text."""

    delimiter: str
    width: int
    positions: dict[str, int]


@dataclass(frozen=True)
class Reading:
    """How to read one file.

    A file is first read quickly, which fails at the first row that is out of the ordinary. It is
    then read with care: more slowly, with every spelling understood and every line accounted for.
    """

    format: str
    log_detail: LogDetail
    rows: Callable[[bool], duckdb.DuckDBPyRelation]
    """The format's own columns, read with care or not, and `line` and `defect`.

    `defect` says why a record is misshapen; it is '' for one that is merely no auction.
    `line` is null where each row is the next line after `lines_above`.
    """

    fields: dict[str, Expression]
    """Those of `FIELDS` that the file has, and `defect` to replace that of the rows."""

    layout: str
    columns: dict[str, str] = field(default_factory=dict)
    """The file's name for each field, to show the user."""

    lines_above: int = 0
    scales: dict[str, float] = field(default_factory=dict)
    """What brings `bid` or `payment` to CPM."""

    is_line_a_row: bool = False
    """Whether a quick read should give as many rows as there are lines."""

    decimal_mark: DecimalMark | None = "."
    """The likely mark, where no number shows it. Only "." is certain: the file has real numbers."""

    cells: Cells | None = None
    """Only if each field is one column as it stands."""

    unused: dict[str, Expression] = field(default_factory=dict)
    """A table's other columns, by name."""

    notes: tuple[str, ...] = ()

    def records(self, with_care: bool) -> duckdb.DuckDBPyRelation:
        """`FIELDS` as text; the ones that the format lacks are null."""
        missing = ConstantExpression(None)
        columns = [self.fields.get(name, missing).cast("varchar").alias(name) for name in FIELDS]
        defect = self.fields.get("defect", ColumnExpression("defect")).alias("defect")
        records = self.rows(with_care).select(*columns, defect, ColumnExpression("line"))
        # Only a careful read numbers the lines, and so needs those that are no rows.
        return records if with_care else records.filter(_IS_NEEDED)


def named(*names: str) -> dict[str, Expression]:
    """Fields that a format's statement already gives under their own names."""
    return {name: ColumnExpression(name) for name in names}

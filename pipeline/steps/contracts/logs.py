"""Read auctions as planning and replaying contracts need them."""

from collections.abc import Sequence

import polars as pl
from duckdb import ColumnExpression, ConstantExpression, FunctionExpression, SQLExpression

from pipeline.contracts.targeting import Audience, attributes_used, column_of
from pipeline.runtime.context import Reader
from pipeline.sheets.contracts import LOG_COLUMNS

_COLUMNS = ("day", "top_bid", "second_bid", "floor", "payment", "is_sold")
_FLAGS = {
    "can_rise": "auction_type = 'second_price' and log_detail <> 'payments'",
    "is_one_buyer": "log_detail = 'one_buyer'",
}


def read_auctions(
    reader: Reader, view: str, audiences: Sequence[Audience], *columns: str
) -> pl.DataFrame:
    """Each attribute that contracts ask about is a column of text, named by `column_of`."""
    wanted = [ColumnExpression(name) for name in (*_COLUMNS, *columns)]
    wanted += [SQLExpression(flag).alias(name) for name, flag in _FLAGS.items()]
    names = attributes_used(audiences, with_quality_columns=True)
    for number, name in enumerate(names):
        pointer = ConstantExpression("/" + name.replace("~", "~0").replace("/", "~1"))
        kept = FunctionExpression("json_extract_string", ColumnExpression("attributes"), pointer)
        wanted.append((ColumnExpression(name) if name in LOG_COLUMNS else kept).alias(f"a{number}"))
    frame = pl.DataFrame(reader.database.view(view).select(*wanted).to_arrow_table())
    frame = frame.rename({f"a{number}": column_of(name) for number, name in enumerate(names)})
    if "device" in names and "phone" not in _targeted(audiences, "device"):
        # Prebid's word for what other logs, and these contracts, call `mobile`.
        frame = frame.with_columns(pl.col(column_of("device")).replace("phone", "mobile"))
    return frame


def _targeted(audiences: Sequence[Audience], attribute: str) -> set[str]:
    rules = [(a["targeting"], *(where for where, _ in a["quality_rules"])) for a in audiences]
    return {value for own in rules for where in own for value in where.get(attribute, ())}

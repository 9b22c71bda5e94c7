"""Read auctions as planning and replaying contracts need them."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl
from duckdb import (
    CoalesceOperator,
    ColumnExpression,
    ConstantExpression,
    FunctionExpression,
    SQLExpression,
)

from pipeline import queries
from pipeline.contracts.targeting import Audience, attributes_used, column_of
from pipeline.runtime.context import Reader
from pipeline.sheets.contracts import LOG_COLUMNS, Listed, Targeting
from pipeline.sheets.obligations import Obligation

_COLUMNS = (
    "day", "top_bid", "second_bid", "floor", "payment", "is_sold", "contract", "contract_arm",
    "steered_reserve", "displaced_payment",
)  # fmt: skip
_DERIVED = {
    "can_rise": "auction_type = 'second_price' and log_detail <> 'payments'"
    " and is_deal is not true",
    "is_one_buyer": "log_detail = 'one_buyer'",
    # Not by size or media type, which are those of a bid and so tell whether there was one.
    "audience": "hash(site, country, device)",
}


def read_auctions(
    reader: Reader, view: str, audiences: Sequence[Audience], *columns: str
) -> pl.DataFrame:
    """Each attribute that contracts ask about is a column of text, named by `column_of`."""
    wanted = [ColumnExpression(name) for name in (*_COLUMNS, *columns)]
    wanted += [SQLExpression(sql).alias(name) for name, sql in _DERIVED.items()]
    names = attributes_used(audiences, with_quality_columns=True)
    for number, name in enumerate(names):
        pointer = ConstantExpression(queries.json_pointer(name))
        kept = FunctionExpression("json_extract_string", ColumnExpression("attributes"), pointer)
        column = ColumnExpression(name) if name in LOG_COLUMNS else kept
        # A publisher may have an attribute of its own by that name.
        wanted.append(
            (CoalesceOperator(kept, column) if name == "site" else column).alias(f"a{number}")
        )
    frame = pl.DataFrame(reader.database.view(view).select(*wanted).to_arrow_table())
    frame = frame.rename({f"a{number}": column_of(name) for number, name in enumerate(names)})
    if "device" in names and "phone" not in _targeted(audiences, "device"):
        # Prebid's word for what other logs, and these contracts, call `mobile`.
        frame = frame.with_columns(pl.col(column_of("device")).replace("phone", "mobile"))
    return frame


def as_logged(reader: Reader, owed: list[Obligation]) -> list[Obligation]:
    """The obligations with a bar taken as part of a value wherever the logs have that value."""
    rules = [
        where for o in owed for where in (o.contract.targeting, *(w for w, _ in o.quality_rules))
    ]
    listed = {name: () for where in rules for name in where if isinstance(where[name], Listed)}
    if not listed:
        return owed
    audience = {"targeting": listed, "quality_rules": (), "quality_column": None}
    sample = read_auctions(reader, "contract_samples", [audience])
    logged = {name: set(sample[column_of(name)].unique()) for name in listed}

    def resolved(where: Targeting) -> Targeting:
        return {n: v.among(logged[n]) if isinstance(v, Listed) else v for n, v in where.items()}

    return [
        replace(
            o,
            contract=replace(o.contract, targeting=resolved(o.contract.targeting)),
            quality_rules=tuple((resolved(where), rate) for where, rate in o.quality_rules),
        )
        for o in owed
    ]


def _targeted(audiences: Sequence[Audience], attribute: str) -> set[str]:
    rules = [(a["targeting"], *(where for where, _ in a["quality_rules"])) for a in audiences]
    return {value for own in rules for where in own for value in where.get(attribute, ())}

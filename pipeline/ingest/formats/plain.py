"""Plain logs: named columns, and a row for each bid or for each auction."""

import re

from duckdb import CaseExpression, CoalesceOperator, ConstantExpression, Expression
from duckdb import FunctionExpression as Function

from pipeline.errors import located
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.filters import filtered
from pipeline.ingest.formats.reading import LogDetail, Reading, UnusableLogError
from pipeline.ingest.formats.tables import Table
from pipeline.settings.logs import LogSettings
from pipeline.spelling.text import squashed

ALIASES = {
    "auction_id": ("auction", "requestid", "bidrequestid"),
    "timestamp": ("ts", "datetime", "eventtime", "eventtimestamp", "auctiontime", "time", "date"),
    "slot": (
        "slotid", "adslot", "adslotid", "adunit", "adunitid", "adunitcode", "placement",
        "placementid", "tagid",
    ),
    "bidder": ("bidderid", "biddercode", "biddername", "buyer", "buyerid", "dsp", "advertiser"),
    "bid": ("bidprice", "bidcpm", "bidamount", "bidvalue", "cpm"),
    "top_bid": ("highestbid", "firstbid", "winningbid", "bid1"),
    "second_bid": ("secondhighestbid", "bid2"),
    "bid_count": ("numbids", "nbids", "numberofbids"),
    "floor": ("floorprice", "floorcpm", "bidfloor", "reserve", "reserveprice"),
    "payment": ("payprice", "clearingprice", "paidprice", "pricepaid", "winprice", "paid"),
    "auction_type": (),
    "currency": ("cur", "currencycode", "bidcurrency"),
    "floor_currency": ("bidfloorcur", "floorcur"),
    "arm": (),
    "size": ("adsize",),
    "country": ("countrycode",),
    "device": ("devicetype", "devicecategory"),
    "media_type": (),
    "deal_id": ("deal", "isdeal"),
    "imp_id": (),
    "site": ("domain", "sitedomain", "hostname", "bundle", "appbundle"),
    "winner": ("winningbidder",),
    "is_instream": ("instream",),
    "answer": (),
    "response_ms": ("responsetime", "responsetimems", "timetorespond"),
    "contract": ("servedcontract",),
    "contract_arm": (),
    "received_at": ("receivedtime", "servertime", "servertimestamp", "collectedat", "ingestedat"),
}  # fmt: skip
REQUIRED: dict[LogDetail, tuple[str, ...]] = {
    "all_bids": ("auction_id", "timestamp", "slot", "bidder", "bid"),
    "top_two": ("timestamp", "slot", "top_bid", "second_bid"),
    "payments": ("timestamp", "slot", "payment"),
}
_FIELDS = {"top_bid": "bid", "deal_id": "deal", "imp_id": "item", "winner": "bidder"}
_SUMS = re.compile(r"\w*(impressions|requests|auctions)")
_MONEY = re.compile(r"revenue|cpm|earnings|adunit")
_ANSWER = ("answer", "response_ms")
_UNUSED = {
    "all_bids": ("top_bid", "second_bid", "bid_count", "winner"),
    "top_two": ("bid", "bidder", *_ANSWER),
    "payments": ("bidder", *_ANSWER),
}


def recognise(log: OpenLog, tables: list[Table], settings: LogSettings) -> Reading | None:
    if not tables:
        return None
    table = max(tables, key=lambda table: len(_match_columns(table, settings)))
    keys = _match_columns(table, settings)
    _refuse_totals(log, tables if len(keys) < 3 else [table], keys)
    detail = _detail(set(keys))
    missing = [name for name in REQUIRED[detail] if name not in keys]
    found = set(REQUIRED[detail]) - set(missing)
    # Reports and plans have dates, slots and prices too.
    is_report = keys.get("timestamp") == "date" and "auction_id" not in keys
    if missing and (len(found) < 2 or found == {"timestamp", "slot"} or is_report):
        return None
    if missing:
        raise log.error(
            f"no column {' or '.join(f'`{name}`' for name in missing)}. Add it, or name the "
            f'column that holds it in the settings: [logs.columns] {missing[0]} = "...".',
            table.header_line,
        )
    if table.layout and (twice := [key for key in keys.values() if table.keys.count(key) > 1]):
        raise log.error(f"two columns are named `{twice[0]}`. Rename one.", table.header_line)

    keys = {
        _FIELDS.get(name, name): key for name, key in keys.items() if name not in _UNUSED[detail]
    }
    computed = table.attributes(settings.attributes)
    if keys.get("deal") not in (None, "isdeal"):
        keys["deal_id"] = keys["deal"]
    if {*_ANSWER} & keys.keys():
        cells = (table.column(keys.get(name, "-")) for name in ("bidder", *_ANSWER))
        computed["answers"] = Function("plain_answer", *cells)
    if "site" in keys and (apps := sorted({"bundle", "appbundle"} & set(table.keys))):
        site, bundle = (Function("filled", table.column(key)) for key in (keys["site"], apps[0]))
        computed |= {"site": CoalesceOperator(site, bundle), "is_app": bundle.isnotnull()}
    if keys["timestamp"] == "time" and "date" in table.keys:
        computed["timestamp"] = _dated(table.column("date"), table.column("time"))
    return filtered(table.reading("plain", detail, keys, computed), table, settings)


def _refuse_totals(log: OpenLog, tables: list[Table], matched: dict[str, str]) -> None:
    """A report's rows are sums, and would be taken for one auction each."""
    if {"auction_id", "top_bid"} & set(matched) or matched.get("timestamp", "date") != "date":
        return
    for table in tables:
        has_sums = any(_SUMS.fullmatch(key) for key in table.keys)
        has_money = "payment" in matched or any(_MONEY.search(key) for key in table.keys)
        if has_sums and has_money and "time" not in table.keys:
            problem = (
                "this is a report of totals, and floors are learned from single auctions. Use a "
                "log with a row for each bid or auction, such as Ad Manager's Data Transfer, "
                "Prebid's auction events or OpenRTB."
            )
            raise UnusableLogError(located(log.name, table.header_line, problem))


def _detail(found: set[str]) -> LogDetail:
    if found >= set(REQUIRED["all_bids"]):
        return "all_bids"
    if found & {"top_bid", "second_bid"}:
        return "top_two"
    shows_bids = "bid" in found or found >= {"auction_id", "bidder"}
    return "payments" if "payment" in found and not shows_bids else "all_bids"


def _match_columns(table: Table, settings: LogSettings) -> dict[str, str]:
    """The column of each field: by the settings, its own name, or else an alias."""
    mapped = {str(name): squashed(theirs) for name, theirs in settings.columns.items()}
    keys = {name: key for name, key in mapped.items() if key in table.keys}
    free = set(table.keys) - set(keys.values())
    for name, aliases in ALIASES.items():
        if name == "bid" and {"auction_id", "bidder"} <= set(keys):
            aliases = (*aliases, "price")
        for key in (squashed(name), *aliases):
            if key in free:
                keys.setdefault(name, key)
    return keys


def _dated(date: Expression, time: Expression) -> Expression:
    """A time of day with the date from the column beside it."""
    is_clock = Function("regexp_matches", time, ConstantExpression(r"^ *\d\d?:"))
    joined = Function(
        "concat", Function("trim", date), ConstantExpression(" "), Function("trim", time)
    )
    return CaseExpression(is_clock, joined).otherwise(time)

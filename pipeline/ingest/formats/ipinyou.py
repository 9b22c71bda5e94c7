"""iPinYou files: the auctions that one buyer won with what it paid, or those that it bid in."""

import re
from collections import Counter

from duckdb import CaseExpression, ColumnExpression, ConstantExpression, Expression
from duckdb import FunctionExpression as Function

from pipeline.errors import NotALogError, located
from pipeline.ingest.formats.delimited import Layout
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.reading import Reading
from pipeline.ingest.formats.tables import Table, delimited_table
from pipeline.settings.logs import LogSettings

_IMPRESSION = (
    "bidid", "timestamp", "logtype", "ipinyouid", "useragent", "ip", "region", "city",
    "adexchange", "domain", "url", "urlid", "slotid", "slotwidth", "slotheight", "slotvisibility",
    "slotformat", "slotprice", "creative", "bidprice", "payprice", "keypage", "advertiser",
    "usertag",
)  # fmt: skip
_BID = tuple(name for name in _IMPRESSION if name not in ("logtype", "payprice", "keypage"))
_IN_FRONT = ("click", "weekday", "hour")
_ROW = re.compile(r"^(\d+\t\d\t\d\d?\t)?[^\t\n]+\t\d{17}\t(?:([123])\t)?.*", re.MULTILINE)


def recognise(log: OpenLog, tables: list[Table], settings: LogSettings) -> Reading | None:
    telling = {"bidid", "timestamp", "slotid", "slotprice", "bidprice"}
    table = next((t for t in tables if telling <= set(t.keys)), None) or _without_header(log)
    if table is None:
        return None

    def cell(key: str) -> Expression:
        return Function("nullif", Function("filled", table.column(key)), ConstantExpression("null"))

    keys = {
        "auction_id": "bidid", "timestamp": "timestamp", "slot": "slotid", "bidder": "advertiser",
        "bid": "bidprice", "floor": "slotprice", "payment": "payprice",
    }  # fmt: skip
    kept = {"region": "region", "exchange": "adexchange", "visibility": "slotvisibility"}
    computed = {name: cell(keys[name]) for name in ("slot", "bidder", "floor")} | {
        # bidid repeats, so the time is part of the key.
        "auction_id": Function("joint_key", cell("bidid"), cell("timestamp")),
        "timestamp": Function("compact_time", cell("timestamp")),
        "second_bid": Function("above_floor", cell("payprice"), cell("slotprice")),
        "site": cell("domain"),
        "auction_type": ConstantExpression("second_price"),
        "size": Function("concat", cell("slotwidth"), ConstantExpression("x"), cell("slotheight")),
        "attributes": Function(
            "json_object", *(x for n, k in kept.items() for x in (ConstantExpression(n), cell(k)))
        ),
    }
    is_click = cell("logtype").isin(ConstantExpression("2"), ConstantExpression("3"))
    computed["defect"] = CaseExpression(is_click, ConstantExpression("")).otherwise(
        ColumnExpression("defect")
    )
    computed["remark"] = CaseExpression(is_click, ConstantExpression("click"))
    name = "ipinyou" if "payprice" in table.keys else "ipinyou_bids"
    return table.reading(name, "one_buyer", keys, computed)


def _without_header(log: OpenLog) -> Table | None:
    rows = list(_ROW.finditer(log.head[: 1 << 16]))
    shapes = Counter((bool(row[1]), bool(row[2]), row[0].count("\t") + 1) for row in rows)
    if not shapes:
        return None
    (has_front, has_type, width), _ = shapes.most_common(1)[0]
    names = [*(_IN_FRONT if has_front else ()), *(_IMPRESSION if has_type else _BID)]
    # Season 1 lacks the last two columns, and test files have two more.
    if abs(width - len(names)) > 2:
        return None
    if has_type and not any(row[2] == "1" for row in rows) and len(log.head) < 1 << 16:
        problem = "it holds iPinYou clicks or conversions, which are no auctions."
        raise NotALogError(located(log.name, None, problem))
    names = [*names, "", ""][:width]
    return delimited_table(log, names, Layout("\t", width, 0, "", width, is_quoted=False))

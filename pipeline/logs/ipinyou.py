"""iPinYou impression files: the auctions that one buyer won, with its bid and what it paid."""

import re

from duckdb import SQLExpression

from pipeline.logs.delimited import Layout, column, json_object, read_delimited
from pipeline.logs.files import OpenLog
from pipeline.logs.reading import Reading
from pipeline.settings.logs import LogSettings

_WIDTH = 24
_IMPRESSION = re.compile(rf"^[^\t\n]+\t\d{{17}}\t1(\t[^\t\n]*){{{_WIDTH - 3}}}$", re.MULTILINE)


def recognise(log: OpenLog, settings: LogSettings) -> Reading | None:
    if not _IMPRESSION.search(log.head):
        return None
    fields = {
        # bidid repeats, so the time is part of the key.
        "auction_id": SQLExpression("c0 || '-' || c1"),
        "timestamp": SQLExpression("coalesce(try_strptime(c1, '%Y%m%d%H%M%S%g')::varchar, c1)"),
        "slot": SQLExpression("nullif(c12, 'null')"),
        "bidder": SQLExpression("nullif(c22, 'null')"),
        "bid": column(19),
        # A payment at the floor hides the second bid.
        "second_bid": SQLExpression(
            "case when try_cast(c20 as double) > coalesce(try_cast(c17 as double), 0) then c20 end"
        ),
        "floor": SQLExpression("nullif(c17, 'null')"),
        "payment": column(20),
        "auction_type": SQLExpression("'second_price'"),
        "size": SQLExpression("c13 || 'x' || c14"),
        "attributes": json_object(
            {"region": column(6), "exchange": column(8), "visibility": column(15)}
        ),
    }
    layout = Layout("\t", _WIDTH, header_lines=0, is_quoted=False)
    return Reading("ipinyou", "one_buyer", 0, lambda db: read_delimited(db, log, layout, fields))

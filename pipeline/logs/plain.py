"""Plain logs: a header, then a row for each bid or for each auction."""

import csv
import re

from pipeline.errors import LogError, located
from pipeline.logs.delimited import Layout, column, json_object, read_delimited
from pipeline.logs.files import OpenLog
from pipeline.logs.reading import LogDetail, Reading
from pipeline.settings.logs import LogSettings

ALIASES = {
    "auction_id": ("auction", "requestid"),
    "timestamp": ("ts", "time", "datetime", "eventtime"),
    "slot": ("slotid", "adslot", "adunit", "adunitid", "adunitcode", "placement", "tagid"),
    "bidder": ("bidderid", "biddercode", "buyer", "dsp", "advertiser"),
    "bid": ("bidprice", "bidcpm", "cpm"),
    "top_bid": ("highestbid", "firstbid", "winningbid"),
    "second_bid": ("secondhighestbid",),
    "bid_count": ("numbids",),
    "floor": ("floorprice", "bidfloor", "reserve", "reserveprice"),
    "payment": ("payprice", "clearingprice", "paid"),
    "auction_type": (),
    "currency": ("cur",),
    "arm": (),
    "size": ("adsize",),
    "country": (),
    "device": ("devicetype",),
}
REQUIRED: dict[LogDetail, tuple[str, ...]] = {
    "all_bids": ("auction_id", "timestamp", "slot", "bidder", "bid"),
    "top_two": ("timestamp", "slot", "top_bid", "second_bid"),
}


def recognise(log: OpenLog, settings: LogSettings) -> Reading | None:
    first_line = re.split(r"[\r\n]", log.head, maxsplit=1)[0]
    delimiter = max(",\t;|", key=first_line.count)
    header = [_plain(name) for name in next(csv.reader([first_line], delimiter=delimiter), [])]
    positions = _match_columns(header, settings)
    detail: LogDetail = "top_two" if {"top_bid", "second_bid"} & set(positions) else "all_bids"
    if set(REQUIRED["all_bids"]) <= set(positions):
        detail = "all_bids"
    missing = [name for name in REQUIRED[detail] if name not in positions]
    if len(REQUIRED[detail]) - len(missing) < 2:
        return None
    if missing:
        problem = (
            f"no column {' or '.join(f'`{name}`' for name in missing)}. Add it, or name the "
            f'column that holds it in the settings: [logs.columns] {missing[0]} = "...".'
        )
        raise LogError(located(log.name, 1, problem))

    unused = ("top_bid", "second_bid", "bid_count") if detail == "all_bids" else ("bid", "bidder")
    fields = {
        "bid" if name == "top_bid" else name: column(position)
        for name, position in positions.items()
        if name not in unused
    }
    kept = [name for name in settings.attributes if _plain(name) in header]
    fields["attributes"] = json_object({name: column(header.index(_plain(name))) for name in kept})
    layout = Layout(delimiter, len(header), header_lines=1, is_quoted=True)
    return Reading("plain", detail, 1, lambda db: read_delimited(db, log, layout, fields))


def _plain(name: str) -> str:
    return re.sub(r"[\s_\-]", "", name).casefold()


def _match_columns(header: list[str], settings: LogSettings) -> dict[str, int]:
    """The position of each known column: by the settings, its own name, or else an alias."""
    mapped = {str(name): theirs for name, theirs in settings.columns.items()}
    positions = {}
    for name, aliases in ALIASES.items():
        candidates = [_plain(mapped.get(name, name)), _plain(name), *aliases]
        if found := next((candidate for candidate in candidates if candidate in header), None):
            positions[name] = header.index(found)
    return positions

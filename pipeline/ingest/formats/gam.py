"""Google Ad Manager Data Transfer: backfill impressions, and bids. Auctions are first price."""

import re
from pathlib import PurePath

from duckdb import CaseExpression, CoalesceOperator, ConstantExpression, Expression
from duckdb import FunctionExpression as Function

from pipeline.errors import NotALogError, located
from pipeline.ingest.formats.files import OpenLog
from pipeline.ingest.formats.filters import filtered
from pipeline.ingest.formats.reading import Reading, UnusableLogError
from pipeline.ingest.formats.tables import Table
from pipeline.settings.logs import LogSettings

_FILE_TYPE = re.compile(r"(Network[A-Za-z]+)_\d+_\d{8}")
_COMPETED = ("winner", "outbid", "floor", "optimized pricing")


def recognise(log: OpenLog, tables: list[Table], settings: LogSettings) -> Reading | None:
    table = next((t for t in tables if {"keypart", "timeusec2"} & set(t.keys)), None)
    if table is None:
        if old := next((t for t in tables if _is_data_transfer(log, t)), None):
            problem = (
                "this is an old Data Transfer file, without the fields KeyPart and TimeUsec2 that "
                "tell auctions apart. Use NetworkBackfillBids, or NetworkBackfillImpressions with "
                "those two and EstimatedBackfillRevenue."
            )
            raise UnusableLogError(located(log.name, old.header_line, problem))
        return None
    has_bids = "bidprice" in table.keys
    # Clicks and code serves repeat the columns of their impressions; only the name tells.
    kind = _FILE_TYPE.search(PurePath(log.name).name)
    is_other = kind and not kind[1].startswith(
        ("NetworkBackfillImpressions", "NetworkBackfillBids")
    )
    if is_other or not (kind or has_bids or "estimatedbackfillrevenue" in table.keys):
        problem = (
            "this Data Transfer file shows no auctions. Use NetworkBackfillBids, or "
            "NetworkBackfillImpressions with the field EstimatedBackfillRevenue."
        )
        raise (NotALogError if is_other else UnusableLogError)(located(log.name, None, problem))
    prices = ("BidPrice", "BidRejectionReason") if has_bids else ("EstimatedBackfillRevenue",)
    for name in ("KeyPart", "TimeUsec2", "AdUnitId", *prices):
        if name.lower() not in table.keys:
            problem = f"no column `{name}`. Add that field to the Data Transfer report."
            raise log.error(problem, table.header_line)

    keys = {
        "auction_id": "keypart",
        "timestamp": "timeusec2",
        "slot": "adunitid",
        "country": "country",
        "device": "devicecategory",
    }
    unit, time = (_whole(table.column(key)) for key in ("adunitid", "timeusec2"))
    computed = table.attributes(settings.attributes) | {
        "auction_id": Function("joint_key", table.column("keypart"), time),
        "auction_type": ConstantExpression("first_price"),
        "slot": unit,
        "keys": Function("ad_manager_keys", unit),
        "deal": _deal(table),
    }
    if {"biddealid", "dealid"} & set(table.keys):
        computed["deal_id"] = table.column("biddealid", "dealid")
    if {"mobileappid", "refererurl"} & set(table.keys):
        app = Function("stated", Function("filled", table.column("mobileappid")))
        computed["site"] = CoalesceOperator(app, table.column("refererurl"))
        computed["is_app"] = app.isnotnull()
    if has_bids:
        keys |= {"bid": "bidprice", "floor": "bidsellerreserveprice", "bidder": "bidbidder"}
        scales = dict.fromkeys(("bid", "payment"), settings.gam_bid_scale)
        reading = table.reading("gam_bids", "all_bids", keys, computed | _bids(table), scales)
        return filtered(reading, table, settings)
    keys |= {
        "payment": "estimatedbackfillrevenue",
        "floor": "sellerreserveprice",
        "size": "creativesize",
        "bidder": "buyer",
    }
    # The ads of a video pod share one key.
    computed["item"] = Function("concat", table.column("impressionid"), table.column("podposition"))
    if "sellerreserveprice" in table.keys:
        computed["is_floor_hidden"] = ConstantExpression(True)  # Only where it is blank.
    shown = (table.column(key) for key in ("creativesize", "videoposition"))
    computed["media_type"] = Function("ad_manager_media_type", *shown)
    if "videoposition" in table.keys:
        computed["is_instream"] = Function("ad_manager_stream", table.column("videoposition"))
    reading = table.reading("gam_impressions", "payments", keys, computed, {"payment": 1000})
    return filtered(reading, table, settings)


def _is_data_transfer(log: OpenLog, table: Table) -> bool:
    keys = set(table.keys)
    is_named_so = bool(_FILE_TYPE.search(PurePath(log.name).name))
    has_own_fields = {"lineitemid", "creativeid"} <= keys or "estimatedbackfillrevenue" in keys
    is_plain_log = bool(keys & {"payment", "bid", "topbid"})
    return {"time", "adunitid"} <= keys and (is_named_so or has_own_fields) and not is_plain_log


def _whole(cell: Expression) -> Expression:
    """A program that takes ids for numbers writes them as 71.0."""
    is_decimal = Function("ends_with", cell, ConstantExpression(".0"))
    return CaseExpression(is_decimal, Function("left", cell, ConstantExpression(-2))).otherwise(
        cell
    )


def _deal(table: Table) -> Expression:
    kind, name = table.column("biddealtype", "dealtype"), table.column("biddealid", "dealid")
    return Function("ad_manager_deal", kind, name)


def _bids(table: Table) -> dict[str, Expression]:
    reason = Function("lower", Function("filled", table.column("bidrejectionreason")))
    price = table.column("bidprice")
    bidder, buyer = (Function("filled", table.column(key)) for key in ("bidbidder", "bidbuyer"))
    joined = Function("concat_ws", ConstantExpression("/"), bidder, buyer)
    both = Function("nullif", joined, ConstantExpression(""))
    is_winner, is_deal = reason == ConstantExpression("winner"), _deal(table).isnotnull()
    # A deal's bid under its own floor says nothing of the open auction.
    is_floored_deal = is_deal & (reason == ConstantExpression("floor"))
    has_competed = reason.isin(*map(ConstantExpression, _COMPETED)) & ~is_floored_deal
    has_floors = ConstantExpression("bidsellerreserveprice" in table.keys)
    return {
        # A blank is no floor only beside an open bid that lost: the winner's may be withheld.
        "is_floor_hidden": has_floors & (is_winner | is_deal | ~has_competed),
        "bidder": CaseExpression(bidder == buyer, bidder).otherwise(both),
        "bid": CaseExpression(has_competed, price),
        # Without a winner the impression went to a line item, and the exchange paid nothing.
        "payment": CaseExpression(is_winner, price).when(
            reason.isnotnull(), ConstantExpression("0")
        ),
    }

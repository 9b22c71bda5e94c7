"""A simulated day as each ad server would log it, and what bare DuckDB does with such files.

Records have the fields that no optimiser needs too, since those are most of a real log.
"""

import gzip
import json
import random
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import polars as pl

_PAGE = "https://www.example.com/news/2026/01/a-long-headline-of-the-day"
_AGENT = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 Chrome/131.0 Safari/537.36"
_SHAPES = {"banner": {"sizes": [[300, 250]]}}
_ASKED = [f"dsp-{n:02}" for n in range(5)]


@dataclass(frozen=True)
class LogFormat:
    limit: int
    """The most that a night should take, in baselines."""

    hour: Callable[[pl.DataFrame], str]
    """The text of one hour's rows of a plain log."""

    file_name: str
    rows: str
    """For the baseline: a select of a row a bid from the files `$logs`."""

    price: str = "bid"

    def write(self, log: pl.DataFrame, folder: Path) -> None:
        hours = log.with_columns(hour=pl.col("timestamp").dt.truncate("1h")).partition_by("hour")
        paths = [folder / self.file_name.format(rows["hour"][0]) for rows in hours]
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            list(pool.map(self.write_file, hours, paths))

    def write_file(self, rows: pl.DataFrame, path: Path) -> None:
        random.seed(path.name)
        text = self.hour(rows).encode()
        path.write_bytes(gzip.compress(text, 1) if path.suffix == ".gz" else text)


def _auctions(rows):
    offers = pl.struct("bidder", "bid").filter(pl.col("bid").is_not_null())
    first = pl.col("timestamp", "slot", "floor", "country", "device").first()
    return rows.group_by("auction_id", maintain_order=True).agg(first, offers=offers).to_dicts()


def _pages(rows):
    """Two ad units a page, of different slots where neighbours allow."""
    page = []
    for auction in _auctions(rows):
        if len(page) == 2 or (page and page[0]["slot"] == auction["slot"]):
            yield page
            page = []
        page.append(auction)
    yield page


def _token(length=16):
    return random.randbytes(length // 2).hex()


def _markup():
    return f'<script src="https://ads.example.net/render?id={_token(96)}&price=AUCTION"></script>'


def _lines(records, prefix=""):
    return "".join(f"{prefix}{json.dumps(record, separators=(',', ':'))}\n" for record in records)


def _prebid_js(rows):
    return _lines({"eventType": "auctionEnd", "args": _auction_end(page)} for page in _pages(rows))


def _auction_end(page):
    auction_id, time = _token(32), round(page[0]["timestamp"].timestamp() * 1000)
    drawn = {"skipped": False, "skipRate": 0, "modelVersion": "own", "location": "fetch"}
    units = [
        {
            "code": unit["slot"], "mediaTypes": _SHAPES, "sizes": [[300, 250]],
            "transactionId": _token(32), "ortb2Imp": {"ext": {"gpid": f"/1234/{unit['slot']}"}},
            "bids": [{"bidder": name, "params": {"placementId": 13232385}} for name in _ASKED],
        }
        for unit in page
    ]  # fmt: skip

    def asked(bidder, unit):
        return {
            "bidder": bidder, "params": {"placementId": 13232385}, "floorData": drawn,
            "mediaTypes": _SHAPES, "adUnitCode": unit["code"], "ortb2Imp": unit["ortb2Imp"],
            "transactionId": unit["transactionId"], "sizes": [[300, 250]], "bidId": _token(),
            "auctionId": auction_id, "src": "client", "bidRequestsCount": 1, "bidderWinsCount": 0,
        }  # fmt: skip

    def received(unit, bidder, bid):
        bucket, ad_id = f"{bid:.2f}", _token()
        return {
            "bidderCode": bidder, "width": 300, "height": 250, "adId": ad_id, "requestId": _token(),
            "mediaType": "banner", "source": "client", "cpm": bid, "currency": "USD",
            "ad": _markup(), "ttl": 300, "creativeId": _token(8), "netRevenue": True,
            "meta": {"advertiserDomains": ["example.org"]}, "originalCpm": bid,
            "originalCurrency": "USD", "auctionId": auction_id, "responseTimestamp": time + 130,
            "requestTimestamp": time + 3, "bidder": bidder, "adUnitCode": unit["slot"],
            "timeToRespond": 127, "pbLg": bucket, "pbMg": bucket, "pbHg": bucket, "size": "300x250",
            "adserverTargeting": {"hb_bidder": bidder, "hb_adid": ad_id, "hb_pb": bucket},
            "floorData": {
                "floorValue": unit["floor"], "floorRule": unit["slot"], "floorCurrency": "USD",
                "cpmAfterAdjustments": bid, "matchedFields": {"adUnitCode": unit["slot"]},
                "enforcements": {"enforceJS": True, "floorDeals": False, "bidAdjustment": True},
            },
        }  # fmt: skip

    device = {"ua": _AGENT, "devicetype": 2, "geo": {"country": page[0]["country"]}}
    requests = [
        {
            "bidderCode": name, "auctionId": auction_id, "bidderRequestId": _token(),
            "bids": [asked(name, unit) for unit in units], "auctionStart": time, "timeout": 1000,
            "refererInfo": {"page": _PAGE, "reachedTop": True, "numIframes": 0},
            "ortb2": {"device": device},
        }
        for name in _ASKED
    ]  # fmt: skip
    bids = [received(unit, **offer) for unit in page for offer in unit["offers"]]
    return {
        "auctionId": auction_id, "timestamp": time, "auctionEnd": time + 240,
        "auctionStatus": "completed", "adUnits": units, "adUnitCodes": [u["code"] for u in units],
        "bidderRequests": requests, "noBids": requests[0]["bids"],
        "bidsReceived": [bid for bid in bids if bid["cpm"] >= bid["floorData"]["floorValue"]],
        "bidsRejected": [], "winningBids": [], "timeout": 1000,
    }  # fmt: skip


def _prebid_server(rows):
    return _lines(map(_server_record, _pages(rows)), "2026/01/09 10:00:00 DEBUG ")


def _server_record(page):
    impressions = [
        {
            "id": str(number), "tagid": unit["slot"], "bidfloor": unit["floor"],
            "banner": {"format": [{"w": 300, "h": 250}]}, "secure": 1,
            "ext": {"prebid": {"bidder": {name: {"placementId": 13232385} for name in _ASKED}}},
        }
        for number, unit in enumerate(page)
    ]  # fmt: skip
    seats = [
        {
            "seat": offer["bidder"],
            "bid": [{
                "id": _token(), "impid": str(number), "price": offer["bid"], "adm": _markup(),
                "adomain": ["example.org"], "crid": _token(8), "w": 300, "h": 250,
                "ext": {"prebid": {"type": "banner"}, "origbidcpm": offer["bid"]},
            }],
        }
        for number, unit in enumerate(page)
        for offer in unit["offers"]
        if offer["bid"] >= unit["floor"]
    ]  # fmt: skip
    request = {
        "id": _token(32), "imp": impressions, "at": 1, "tmax": 1000,
        "site": {"domain": "example.com", "page": _PAGE}, "user": {"id": _token(32)},
        "device": {"ua": _AGENT, "geo": {"country": page[0]["country"]}},
    }  # fmt: skip
    return {
        "type": "/openrtb2/auction", "Status": 200, "Errors": [], "Request": request,
        "Response": {"id": request["id"], "cur": "USD", "seatbid": seats},
        "StartTime": f"{page[0]['timestamp'].isoformat()}Z",
    }  # fmt: skip


def _page_events(rows):
    def event(unit):
        bids = [
            {"cpm": o["bid"], "currency": "USD", "bidder": o["bidder"], "floor": unit["floor"]}
            | {"size": "300x250", "media_type": "banner"}
            for o in unit["offers"]
            if o["bid"] >= unit["floor"]
        ]
        bidders = [bid["bidder"] for bid in bids]
        return {
            "slotyield": 1, "ts": f"{unit['timestamp'].isoformat()}Z", "kind": "auction",
            "id": _token(32), "slot": unit["slot"], "keys": {"gpid": f"/1234/{unit['slot']}"},
            "arm": "own", "floors": "matched", "floor": unit["floor"], "floor_currency": "USD",
            "size": "300x250", "media_type": "banner", "country": unit["country"],
            "device": unit["device"], "bids": bids, "site": "www.example.com",
            "answers": [
                [name, "bid" if name in bidders else "no_bid", random.randrange(50, 900)]
                for name in dict.fromkeys([*_ASKED, *bidders])
            ],
        }  # fmt: skip

    def win(auction):
        won = {key: auction[key] for key in ("slotyield", "ts", "id", "slot")}
        return won | {"kind": "win", "bids": [max(auction["bids"], key=lambda bid: bid["cpm"])]}

    # The ad server's own demand takes the rest.
    auctions = list(map(event, _auctions(rows)))
    return _lines([*auctions, *(win(a) for a in auctions if a["bids"] and random.random() < 0.6)])


def _ad_manager(rows):
    bid, floor = pl.col("bid"), pl.col("floor")
    is_top = pl.int_range(pl.len()).over("auction_id") == bid.arg_max().over("auction_id")
    reason = pl.when(bid < floor).then(pl.lit("Floor")).when(is_top).then(pl.lit("Winner"))
    bids = rows.drop_nulls("bid").select(
        Time=pl.col("timestamp").dt.strftime("%Y-%m-%d-%H:%M:%S"),
        TimeUsec2=pl.col("timestamp").dt.epoch("us"),
        KeyPart=pl.format("k{}", pl.col("auction_id").hash()),
        AdUnitId="slot",
        BidBidder="bidder",
        BidBuyer="bidder",
        BidPrice=bid,
        BidSellerReservePrice=floor,
        BidRejectionReason=reason.otherwise(pl.lit("Outbid")),
        BidDealType=pl.lit(None, pl.String),
        Country="country",
        DeviceCategory="device",
        Browser=pl.lit("Google Chrome Any.Any"),
        Product=pl.lit("Ad Exchange"),
    )
    return bids.write_csv()


# Each baseline names just the fields that it needs. On large packed records, `read_json` takes
# about three times as long as reading lines, which would flatter the ratio.
FORMATS = {
    "Prebid.js": LogFormat(
        5,
        _prebid_js,
        "events-{:%Y-%m-%dT%H}.jsonl.gz",
        """select id as auction_id, offer.adUnitCode as slot, offer.bidder, offer.cpm as bid from (
            select event.auctionId as id, unnest(event.bidsReceived) as offer
            from (
                select json_transform(text, '{"args": {"auctionId": "varchar", "bidsReceived":
                    [{"adUnitCode": "varchar", "bidder": "varchar", "cpm": "double"}]}}'
                ).args as event
                from read_csv($logs, columns = {text: 'varchar'}, delim = chr(1), quote = '',
                    header = false, auto_detect = false)
            )
        )""",
    ),
    "Prebid Server": LogFormat(
        5,
        _prebid_server,
        "auctions-{:%Y-%m-%dT%H}.log.gz",
        """select id as auction_id, offer.impid as slot, offer.price as bid from (
            select answer.id, unnest(flatten([seat.bid for seat in answer.seatbid])) as offer
            from (
                select json_transform(text[27:], '{"Response": {"id": "varchar", "seatbid":
                    [{"bid": [{"impid": "varchar", "price": "double"}]}]}}').Response as answer
                from read_csv($logs, columns = {text: 'varchar'}, delim = chr(1), quote = '',
                    header = false, auto_detect = false)
            )
        )""",
    ),
    "The page script": LogFormat(
        5,
        _page_events,
        "events-{:%Y-%m-%dT%H}-0123abcd.jsonl",
        """select id as auction_id, * exclude (id, bids), unnest(bids, recursive := true)
        from read_json($logs, format = 'newline_delimited', columns = {id: 'varchar',
            ts: 'timestamp', kind: 'varchar', slot: 'varchar', country: 'varchar',
            device: 'varchar', bids: 'struct(bidder varchar, cpm double, floor double)[]'})""",
        "cpm",
    ),
    "Ad Manager": LogFormat(
        3,
        _ad_manager,
        "NetworkBackfillBids_1000001_{:%Y%m%d_%H}.gz",
        "select * rename (KeyPart as auction_id, AdUnitId as slot) from read_csv($logs)",
        "BidPrice",
    ),
}

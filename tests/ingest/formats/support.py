"""A project's auctions without the checks, and one market written in each format."""

import json
from datetime import UTC
from itertools import groupby

import polars as pl

from pipeline import queries
from pipeline.steps.auctions.gathering import view_auctions
from pipeline.storage.log_rows import StoredLogs
from tests.shared.project import Project

T = "2026-01-05T10:00:00Z"


def auctions(project):
    """Take in the logs, which must all be readable, and give every day's auctions."""
    errors = project.take_in().errors
    assert not errors, errors
    logs, settings, days = StoredLogs(project.warehouse), project.settings, []
    with queries.connect(settings.timezone) as database:
        for day in sorted(logs.days):
            view_auctions(database, logs.of_day(day), settings, day)
            days.append(pl.DataFrame(database.view("auctions").to_arrow_table()))
    return pl.concat(days) if days else pl.DataFrame()


def read(folder, content, name="log", settings=""):
    """The auctions of one file, none of whose rows may be rejected."""
    project = Project(folder)
    project.config.write_text(settings)
    (project.logs / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    found = auctions(project)
    assert [source.rows_rejected for source in project.warehouse.logs.sources().values()] == [0]
    return found


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def by_auction(log):
    """Each auction of a simulated log: its first row, and the rows that hold bids."""
    rows = log.sort("auction_id", maintain_order=True).to_dicts()
    for _, group in groupby(rows, lambda row: row["auction_id"]):
        own = list(group)
        yield own[0], [row for row in own if row["bid"] is not None]


def epoch_ms(row):
    return round(row["timestamp"].replace(tzinfo=UTC).timestamp() * 1000)


def prebid_bid(slot, bidder, cpm, floor=None, **more):
    floors = {"floorData": {"floorValue": floor, "floorCurrency": "USD"}} if floor else {}
    return {"adUnitCode": slot, "bidderCode": bidder, "cpm": cpm, "currency": "USD"} | floors | more


def prebid_event(name, slots, received=(), rejected=(), floors=None, at=1767607200000):
    requests = [{"adUnitCode": slot} | ({"floorData": floors} if floors else {}) for slot in slots]
    return {
        "auctionId": name,
        "timestamp": at,
        "auctionStatus": "completed",
        "adUnitCodes": list(slots),
        "bidderRequests": [{"bids": requests}],
        "bidsReceived": list(received),
        "bidsRejected": [
            {"rejectionReason": "Bid does not meet price floor"} | b for b in rejected
        ],
    }


def as_prebid(log):
    floors = {"skipped": False, "location": "fetch", "modelVersion": "v1"}
    for first, rows in by_auction(log):
        bids = [prebid_bid(r["slot"], r["bidder"], r["bid"], r["floor"]) for r in rows]
        received = [bid for bid in bids if bid["cpm"] >= first["floor"]]
        rejected = [bid for bid in bids if bid["cpm"] < first["floor"]]
        name = str(first["auction_id"])
        yield prebid_event(name, [first["slot"]], received, rejected, floors, epoch_ms(first))


def as_openrtb(log):
    for first, rows in by_auction(log):
        imp = {"id": "1", "tagid": first["slot"], "bidfloor": first["floor"]}
        seats = [{"seat": r["bidder"], "bid": [{"impid": "1", "price": r["bid"]}]} for r in rows]
        yield {
            "timestamp": epoch_ms(first),
            "request": {"id": str(first["auction_id"]), "at": 1, "imp": [imp]},
            "responses": [{"seatbid": [seat]} for seat in seats],
        }


def floored_seat(seat, bid):
    """How Prebid Server lists a bid that it rejected for its floor."""
    lost = {"impid": bid["impid"], "statuscode": 301, "ext": {"prebid": {"bid": bid}}}
    return {"seat": seat, "nonbid": [lost]}


def as_prebid_server(log):
    yield "starting the server"
    for record, (first, _) in zip(as_openrtb(log), by_auction(log), strict=True):
        seats = [response["seatbid"][0] for response in record["responses"]]
        accepted = [seat for seat in seats if seat["bid"][0]["price"] >= first["floor"]]
        floored = [floored_seat(s["seat"], s["bid"][0]) for s in seats if s not in accepted]
        response = {"seatbid": accepted, "cur": "USD", "ext": {"seatnonbid": floored}}
        logged = {
            "type": "/openrtb2/auction",
            "Request": record["request"],
            "Response": response if seats else None,
            "StartTime": first["timestamp"].isoformat() + "+00:00",
        }
        yield f"2026/01/05 10:00:00 DEBUG {json.dumps(logged)}"
        yield '2026/01/05 10:00:00 DEBUG {"type":"/cookie_sync","Status":200}'


def as_gam_bids(log):
    yield "BidPrice^KeyPart^AdUnitId^BidBidder^TimeUsec2^BidRejectionReason^BidSellerReservePrice"
    for first, rows in by_auction(log):
        ranked = sorted(rows, key=lambda row: -row["bid"])
        # The file has no row for an auction without bids, so a blocked bid stands in.
        for row in ranked or [first | {"bid": 99, "bidder": "blocked"}]:
            reason = "Publisher blocked"
            if ranked:
                reason = "Winner" if row is ranked[0] else "Outbid"
                reason = "Floor" if row["bid"] < row["floor"] else reason
            cells = row["bid"], row["auction_id"], row["slot"], row["bidder"], epoch_ms(row) * 1000
            yield "^".join(map(str, (*cells, reason, row["floor"])))

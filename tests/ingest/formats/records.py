"""Single records of the event formats, with only what a test is about."""

import json

from tests.ingest.formats.support import T


def offer(price, seat="x", imp="1", **more):
    return {"seat": seat, "bid": [{"impid": imp, "price": price} | more]}


def exchange_record(name, imps, *offers, at=T, **request):
    imps = [{"id": str(n)} | imp for n, imp in enumerate(imps, 1)]
    request = {"id": name, "imp": imps} | request
    return {"timestamp": at, "request": request, "response": {"seatbid": list(offers)}}


def server_log(*records):
    """Exchange records as Prebid Server's file log has them."""
    logged = (
        {
            "type": "/openrtb2/auction",
            "Request": {"at": 1} | record["request"],
            "Response": record["response"],
            "StartTime": record["timestamp"],
        }
        for record in records
    )
    return "".join(f"2026/01/05 10:00:00 DEBUG {json.dumps(record)}\n" for record in logged)


def ended(event):
    return {"eventType": "auctionEnd", "args": event}


def won(bid, auction, **more):
    return {"eventType": "bidWon", "args": bid | {"auctionId": auction} | more}


def failed_checks(project):
    project.run(until="auctions")
    return dict(project.query("select name, message from check_results where not is_passed"))

"""The payloads of Prebid's generic analytics adapter, as the events that our script would send."""

import re
from collections.abc import Iterator
from typing import Any

Payload = dict[str, Any]

_DEVICES = {1: "phone", 2: "desktop", 3: "tv", 4: "phone", 5: "tablet", 6: "connected", 7: "tv"}
_HOST = re.compile(r"\w+://(?:[^/@]*@)?([^/:?#]+)")
_OWN_RULE = re.compile(r"[^\W_]")
_HAS_CONTROL_GROUP = re.compile(r"slotyield-.*-c\d+")


def translate(payload: Payload) -> Iterator[Payload]:
    """Unchecked events. Of the many other kinds of payload, none gives any."""
    kind, args = payload["eventType"], payload.get("args")
    if kind == "auctionEnd":
        yield from _auctions(_fields(args))
    elif kind == "bidWon":
        yield _win(_fields(args))


def _win(bid: Payload) -> Payload:
    first = bid.get("auctionId")
    won = bid.get("latestTargetedAuctionId") or first
    named = {"id": won, "first_id": first, "slot": bid.get("adUnitCode")}
    return {"kind": "win", **named, "bids": [_offer(bid, is_rejected=False)]}


def _auctions(ended: Payload) -> Iterator[Payload]:
    requests = _listed(ended, "bidderRequests")
    asked = [bid for request in requests for bid in _listed(request, "bids")]
    units = {str(unit.get("code")): unit for unit in _listed(ended, "adUnits")[::-1]}
    codes = ended.get("adUnitCodes")
    floored = [b for b in _listed(ended, "bidsRejected") if "floor" in _text(b, "rejectionReason")]
    received = [b for b in _listed(ended, "bidsReceived") if b.get("cpm") not in (0, "0", None)]
    by_unit: dict[str, list[tuple[Payload, bool]]] = {}
    for bid, is_rejected in (*((b, False) for b in received), *((b, True) for b in floored)):
        by_unit.setdefault(_text(bid, "adUnitCode"), []).append((bid, is_rejected))
    # The floors module draws once for the whole auction.
    draw = next((d for bid in asked if (d := _fields(bid.get("floorData")))), {})
    device = _fields(_at(requests[0], "ortb2", "device")) if requests else {}
    for code in dict.fromkeys(map(str, codes if isinstance(codes, list) else units)):
        bids = by_unit.get(code, [])
        terms = [_fields(bid.get("floorData")) for bid, _ in bids]
        yield _without_nulls(
            {"kind": "auction", "id": ended.get("auctionId"), "slot": code}
            | _unit(units.get(code, {}))
            | _floors(draw, terms)
            | _visitor(device, terms)
            | {"site": _site(requests), "answers": _answers(ended, asked, code)}
            | {"bids": [_offer(*bid) for bid in bids]}
        )


def _site(requests: list[Payload]) -> str | None:
    first = requests[0] if requests else {}
    host = _HOST.match(str(_at(first, "refererInfo", "topmostLocation")))
    named = _at(first, "refererInfo", "domain") or _at(first, "ortb2", "site", "domain")
    return host[1].lower() if host else named


def _answers(ended: Payload, asked: list[Payload], code: str) -> list[list[object]]:
    """This payload does not tell a failed call from no bid."""

    def own(bids: list[Payload]) -> dict[str, Payload]:
        bids = [bid for bid in bids if _text(bid, "adUnitCode") == code]
        return {
            _text(bid, "adapterCode") or _text(bid, "bidderCode") or _text(bid, "bidder"): bid
            for bid in bids
        }

    bids = own(_listed(ended, "bidsRejected") + _listed(ended, "bidsReceived"))
    passed = own(_listed(ended, "noBids") if "noBids" in ended else asked)
    return [
        [bidder, "bid", bids[bidder].get("timeToRespond")]
        if bidder in bids
        else [bidder, "no_bid" if bidder in passed else "timeout"]
        for bidder in own(asked)
    ]


def _unit(unit: Payload) -> Payload:
    shapes, imp = _fields(unit.get("mediaTypes")), unit.get("ortb2Imp")
    stated = _at(shapes, "banner", "sizes") or _at(shapes, "video", "playerSize")
    sizes = set(re.findall(r"\b(\d{1,5}), (\d{1,5})\b", str(stated)))
    server = _fields(_at(imp, "ext", "data", "adserver"))
    keys = {
        "gpt_slot": server.get("adslot") if server.get("name") == "gam" else None,
        "gpid": _at(imp, "ext", "gpid"),
        "pbadslot": _at(imp, "ext", "data", "pbadslot"),
        "tagid": _at(imp, "tagid"),
        "stored_request": _at(imp, "ext", "prebid", "storedrequest", "id"),
    }
    return {
        "keys": keys,
        "is_instream": _at(shapes, "video", "context") in ("instream", "adpod")
        if "video" in shapes
        else None,
        "size": "x".join(*sizes) if len(sizes) == 1 else None,
        "media_type": next(iter(shapes)) if len(shapes) == 1 else None,
    }


def _floors(draw: Payload, terms: list[Payload]) -> Payload:
    if not draw:
        return {}
    if draw.get("location") == "noData" or draw.get("skippedReason") == "not_found":
        return {"floors": "no_data"}
    if draw.get("skipped"):
        # Where the control is a group of its own, the skip rate is the publisher's, in every arm.
        version = _text(draw, "modelVersion")
        arm = version if _HAS_CONTROL_GROUP.fullmatch(version) else "control"
        return {"floors": "skipped", "arm": arm if draw.get("skippedReason") == "random" else None}
    is_matched = any(_OWN_RULE.search(_text(term, "floorRule")) for term in terms)
    return {
        "floors": "matched" if is_matched else "no_rule" if terms else "applied",
        "arm": draw.get("modelVersion"),
        "floor_currency": next(filter(None, (term.get("floorCurrency") for term in terms)), None),
    }


def _visitor(device: Payload, terms: list[Payload]) -> Payload:
    """What the page's look-up gave, or else what it told the bidders."""
    matched = next((found for term in terms if (found := _fields(term.get("matchedFields")))), {})
    known = {name: value for name, value in matched.items() if value != "*"}
    kind = device.get("devicetype")
    return {
        "country": known.get("country") or _at(device, "geo", "country"),
        "device": known.get("deviceType") or (_DEVICES.get(kind) if type(kind) is int else None),
    }


def _offer(bid: Payload, is_rejected: bool) -> Payload:
    """A rejected bid's cpm is from before its adjustment."""
    terms = _fields(bid.get("floorData"))
    rules, is_deal = _fields(terms.get("enforcements")), bool(bid.get("dealId"))
    bidder, listed = bid.get("bidderCode") or bid.get("bidder"), rules.get("enforceBidders")
    is_listed = not isinstance(listed, list) or any(
        name in listed for name in ("*", bid.get("adapterCode") or bidder)
    )
    is_held = (
        rules.get("enforceJS", True) and is_listed and (not is_deal or rules.get("floorDeals"))
    )
    adjusted = terms.get("cpmAfterAdjustments") if is_rejected else None
    return _without_nulls(
        {
            "bidder": bidder,
            "cpm": adjusted or bid.get("cpm"),
            "currency": terms.get("floorCurrency") if adjusted else bid.get("currency"),
            "floor": terms.get("floorValue") if is_held else None,
            "size": f"{bid.get('width')}x{bid.get('height')}",
            "media_type": bid.get("mediaType"),
            "is_deal": is_deal or None,
            "deal_id": bid.get("dealId"),
            "is_gross": (bid.get("netRevenue") is False and not _is_lowered(bid)) or None,
            "is_rejected": is_rejected or None,
        }
    )


def _is_lowered(bid: Payload) -> bool:
    """A bid that the page adjusted down is net already."""
    before, after = bid.get("originalCpm"), bid.get("cpm")
    is_lower = isinstance(before, int | float) and isinstance(after, int | float) and before > after
    return is_lower and bid.get("originalCurrency") == bid.get("currency")


def _fields(value: object) -> Payload:
    return value if isinstance(value, dict) else {}


def _at(value: object, *path: str) -> Any:
    for name in path:
        value = _fields(value).get(name)
    return value


def _text(payload: Payload, name: str) -> str:
    return str(payload.get(name) or "")


def _listed(payload: Payload, name: str) -> list[Payload]:
    values = payload.get(name)
    return [_fields(value) for value in values] if isinstance(values, list) else []


def _without_nulls(payload: Payload) -> Payload:
    return {name: value for name, value in payload.items() if value is not None}

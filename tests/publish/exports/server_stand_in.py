"""A stand-in for Prebid Server's floors, after its behaviour. It is not the real server."""

import copy
import itertools

_DEVICES = {"iPhone": "phone", "iPad": "tablet", "Windows": "desktop"}


def logged_auction(file, request, offers, time, rng):
    """The record that the server's file log would hold for a request under a floors file."""
    request, groups = copy.deepcopy(request), file["modelGroups"]
    ticket = rng.integers(sum(group["modelWeight"] for group in groups) + 1)
    totals = itertools.accumulate(group["modelWeight"] for group in groups)
    group = next(group for group, total in zip(groups, totals, strict=True) if ticket <= total)
    skip_rate = group.get("skipRate") or file.get("skipRate", 0)
    is_skipped = bool(skip_rate and rng.integers(101) <= skip_rate)
    drawn = {"modelversion": group["modelVersion"], "schema": group["schema"]}
    floors = {"skipped": is_skipped, "location": "fetch", "data": {"modelgroups": [drawn]}}
    request["ext"] = {"prebid": {"floors": floors}}
    for imp in [] if is_skipped else request["imp"]:
        imp["bidfloor"], rule = floor_on_server(group, request, imp)
        if rule:
            imp["ext"].setdefault("prebid", {})["floors"] = {"floorrule": rule}
    floor_of = {imp["id"]: imp.get("bidfloor", 0) for imp in request["imp"]}
    accepted = [o for o in offers if o["bid"][0]["price"] + 0.01 >= floor_of[o["bid"][0]["impid"]]]
    response = {"seatbid": accepted, "cur": file["currency"]}
    return {
        "type": "/openrtb2/auction",
        "Request": request,
        "Response": response,
        "StartTime": time,
    }


def floor_on_server(group, request, imp):
    """An impression's floor, and the rule that matched, if any."""
    rule = _rule(group, _values(request, imp))
    return group["values"][rule] if rule else group.get("default", 0), rule


def _values(request, imp):
    data, sizes = imp["ext"].get("data", {}), imp.get("banner", {}).get("format", [])
    video = imp.get("video") and ("video" if imp["video"]["placement"] == 1 else "video-outstream")
    stored = imp["ext"].get("prebid", {}).get("storedrequest", {}).get("id")
    return {
        "adUnitCode": imp["ext"].get("gpid") or imp.get("tagid") or data.get("pbadslot") or stored,
        "gptSlot": data.get("adserver", {}).get("adslot") or data.get("pbadslot"),
        "mediaType": video or "banner",
        "size": "{w}x{h}".format(**sizes[0]) if len(sizes) == 1 else None,
        "country": request["device"]["geo"]["country"],
        "deviceType": _DEVICES[request["device"]["ua"]],
    }


def _rule(group, values):
    """The one with the fewest wildcards, and then with them furthest to the right."""
    rules = {key.lower(): key for key in group["values"]}
    choices = [((values[field] or "*").lower(), "*") for field in group["schema"]["fields"]]
    tried = sorted(itertools.product(*choices), key=lambda parts: parts.count("*"))
    keys = (group["schema"].get("delimiter", "|").join(parts) for parts in tried)
    return next((rules[key] for key in keys if key in rules), None)

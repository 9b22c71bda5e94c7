"""From logs to the exported file to the next day's logs: every rule matches, every arm is read."""

import json
from datetime import UTC, datetime, time, timedelta

import numpy as np

from tests.ingest.formats.records import offer
from tests.ingest.formats.support import json_lines
from tests.prebid.harness import auction_events
from tests.publish.exports.server_stand_in import logged_auction
from tests.shared.floor_stages import export, run_floors
from tests.shared.project import day

PAGE_VIEWS = 160
VISITORS = [("USA", "phone", "iPhone"), ("DEU", "desktop", "Windows"), ("USA", "tablet", "iPad")]


def own_file(field, keys):
    values = {key: 0.5 + n / 4 for n, key in enumerate(keys)}
    group = {"modelWeight": 100, "modelVersion": "own", "schema": {"fields": [field]}}
    return {
        "floorsSchemaVersion": 2,
        "currency": "USD",
        "modelGroups": [group | {"values": values}],
    }


def when(number, view):
    return datetime.combine(day(number), time(), UTC) + timedelta(minutes=9 * view)


def round_trip(project, file, serve):
    """`serve` logs a day, and gives each auction's id, arm, floor and matched rule."""
    serve(0, file)
    run_floors(project)
    file = json.loads(export(project, "prebid", "floors.json").text)
    served = serve(1, file)
    run_floors(project, "auctions")

    groups = {group["modelVersion"]: group for group in file["modelGroups"]}
    assert len(groups) > 1
    stored = project.table("auctions").filter(day=day(1))
    assert set(stored["arm"]) == set(groups) | ({"control"} if file.get("skipRate") else set())
    assert sorted(stored.select("auction_id", "arm", "floor").rows()) == sorted(
        s[:3] for s in served
    )
    for version, group in groups.items():
        # Rules for other audiences may lie behind these, so each slot's key must have matched.
        rules = [rule for rule, floor in group["values"].items() if floor > 0]
        matched = [rule for _, arm, _, rule in served if arm == version and rule]
        assert set() < slot_keys(group, rules) <= slot_keys(group, matched)
    seen = set(stored.select("country", "device").rows())
    assert seen == {visitor[:2] for visitor in VISITORS}
    failed = project.query("select name from check_results where not is_passed and day = ?", day(1))
    assert failed == []
    return stored


def slot_keys(group, rules):
    fields, delimiter = group["schema"]["fields"], group["schema"].get("delimiter", "|")
    place = fields.index("gptSlot" if "gptSlot" in fields else "adUnitCode")
    return {rule.split(delimiter)[place].lower() for rule in rules} - {"*"}


def test_prebid_js_matches_every_rule_and_logs_every_arm(project):
    project.config.write_text('[floor_files]\nprebid_field = "gptSlot"')
    rng, paths = np.random.default_rng(0), ["/1/Feed", "/1/top"]

    def page(view):
        country, device, _ = VISITORS[view % 3]
        return [
            {"code": f"div-{view}-{n}", "gptSlot": path, "size": "300x250", "renders": True}
            | {"country": country, "deviceType": device}
            | {"bids": [{"bidder": "x", "cpm": round(rng.lognormal(0.5, 0.6), 2)}]}
            for n, path in enumerate(paths)
        ]

    def serve(number, file):
        events = auction_events(json.dumps(file), [page(view) for view in range(PAGE_VIEWS)])
        served = []
        for view, event in enumerate(e["args"] for e in events if e["eventType"] == "auctionEnd"):
            event["timestamp"] = when(number, view).timestamp() * 1000
            drawn = event["bidderRequests"][0]["bids"][0]["floorData"]
            arm = "control" if drawn["skipped"] else drawn["modelVersion"]
            for bid in event["bidsReceived"] + event["bidsRejected"]:
                floors = bid.get("floorData", {})
                floor, rule = floors.get("floorValue", 0), floors.get("floorRule")
                served.append((event["auctionId"], arm, floor, rule))
        project.write(f"{number}.jsonl", json_lines(events))
        return served

    stored = round_trip(project, own_file("gptSlot", paths), serve)
    assert set(stored["slot"]) == set(paths)
    assert set(stored.filter("is_sold")["is_payment_confirmed"]) == {True}


def test_a_stand_in_for_prebid_server_matches_every_rule_and_logs_every_arm(project):
    rng = np.random.default_rng(0)
    named = [
        {"tagid": "55", "ext": {"gpid": "/1/Top"}},
        {"tagid": "side", "ext": {}},
        {"ext": {"data": {"pbadslot": "/1/foot"}}},
        {"ext": {"prebid": {"storedrequest": {"id": "amp"}}}},
    ]
    banner = {"banner": {"format": [{"w": 300, "h": 250}]}}

    def serve(number, file):
        records, served = [], []
        for view in range(PAGE_VIEWS):
            country, _, agent = VISITORS[view % 3]
            imps = [imp | banner | {"id": f"{view}-{n}"} for n, imp in enumerate(named)]
            device = {"ua": agent, "geo": {"country": country}}
            request = {"id": str(view), "at": 1, "imp": imps, "device": device}
            offers = [offer(round(rng.lognormal(0.5, 0.6), 2), imp=imp["id"]) for imp in imps]
            record = logged_auction(file, request, offers, when(number, view).isoformat(), rng)
            records.append(f"2026/01/05 10:00:00 DEBUG {json.dumps(record)}")
            drawn = record["Request"]["ext"]["prebid"]["floors"]
            arm = "control" if drawn["skipped"] else drawn["data"]["modelgroups"][0]["modelversion"]
            for imp in record["Request"]["imp"]:
                rule = imp["ext"].get("prebid", {}).get("floors", {}).get("floorrule")
                served.append((str(view), arm, imp.get("bidfloor", 0), rule))
        project.write(f"{number}.log", *records)
        return served

    stored = round_trip(
        project, own_file("adUnitCode", ["/1/Top", "side", "/1/foot", "amp"]), serve
    )
    assert set(stored["slot"]) == {"55", "side", "/1/foot", "amp"}


def test_an_auction_that_the_own_skip_rate_leaves_without_a_floor_stays_in_its_arm(project):
    own, rng = own_file("adUnitCode", ["top"]) | {"skipRate": 50}, np.random.default_rng(0)
    (project.folder / "own.json").write_text(json.dumps(own))
    project.config.write_text('reserves.own_floors = "own.json"')
    imp = {"id": "1", "tagid": "top", "ext": {}, "banner": {"format": []}}
    request = {"at": 1, "imp": [imp], "device": {"ua": "iPad", "geo": {"country": "USA"}}}
    for number in range(2):
        file = json.loads(export(project, "prebid", "floors.json").text) if number else own
        records = (
            logged_auction(
                file, request | {"id": str(n)}, [offer(2, imp="1")], str(when(number, n)), rng
            )
            for n in range(PAGE_VIEWS)
        )
        project.write(f"auctions.log-{day(number):%Y%m%d}", *map(json.dumps, records))
        run_floors(project)
    skipped = project.table("auctions").filter(floor_status="skipped")
    assert set(skipped.filter(day=day(0))["arm"]) == {"control"}
    arms = skipped.filter(day=day(1))["arm"]
    assert len(arms) > 50 and arms.str.contains("-best-").mean() > 0.5

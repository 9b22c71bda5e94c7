"""Chromium with the real Prebid.js. The bidders and the ad server's tag are stand-ins."""

import json
from collections import Counter
from datetime import UTC, datetime

import numpy as np
import pytest

from pipeline.publish.served import publish_exports
from tests.ingest.formats.support import auctions
from tests.processes import wait_until
from tests.shared.floor_stages import run_floors
from tests.web.site import OWN, PRICES, has_own_floors
from tests.web.support import configure, group, in_thread, serving

# A zone in which it is early afternoon, so that no test runs into midnight.
ZONE = f"Etc/GMT{datetime.now(UTC).hour - 13:+}".replace("-13", "-12")
# What the page's draws give, so that the page views have each of the arms.
DRAWS = (0.0, 0.3, 0.6, 0.76, 0.81, 0.86, 0.91, 0.99)

newest_only = pytest.mark.parametrize("version", [11])


@newest_only
def test_from_page_views_through_a_night_to_new_floors_and_their_arms(project, site):
    settings = 'country_header = "CF-IPCountry"\nauction_delay_ms = 5000'
    configure(project, settings, f'timezone = "{ZONE}"', site.address)
    random = np.random.default_rng(0)

    def page_views(server, draws):
        """Each is left at once, long before the script's timer. Returns the ad requests."""
        seen, before = [], len(lines())
        for draw in draws:
            site.visit(script=f"{server.address}/slotyield.js", draw=draw)
            drawn = random.lognormal(0, 0.8, (5, 2, 2)).round(2).tolist()
            prices = [
                {
                    s: dict(zip(("one", "two"), p, strict=True))
                    for s, p in zip(OWN, own, strict=True)
                }
                for own in drawn
            ]
            pairs = [pair for own in drawn for pair in own]
            shown = zip(site.show_ads(*prices), pairs, strict=True)
            seen += [r | {"top": max(pair), "prices": pair} for r, pair in shown]
        site.page.goto("about:blank")
        wait_until(
            lambda: len(lines()) - before == len(seen) + sum(r["is_shown"] for r in seen), 30
        )
        return seen

    def lines():
        return [line for file in project.logs.iterdir() for line in file.read_text().splitlines()]

    with serving(project) as server:
        first = page_views(server, DRAWS)
    assert has_own_floors(first)

    # The server is down: the tag fails to load, and ads run as they did before it.
    site.visit(script=f"{server.address}/slotyield.js")
    requests = site.show_ads(PRICES)
    assert has_own_floors(requests) and requests[0]["is_shown"]

    with serving(project) as server:
        project.run()
        assert publish_exports(project.warehouse, project.settings).held is None
        second = page_views(server, DRAWS)
    groups = json.loads((project.warehouse.root / "exports/prebid-floors.json").read_text())
    rules = {group["modelVersion"]: group["values"] for group in groups["modelGroups"]}
    for request in second:
        floor, own = request["floor"], OWN[request["slot"]]
        if request["sy_arm"] == "control":
            assert (floor, request["version"]) == (own, None)
            [request["version"]] = [version for version in rules if "-control-" in version]
        assert floor == rules[request["version"]].get(request["slot"], 0)
        assert f"-{request['sy_arm']}-w" in request["version"][20:]
        if floor in (own, 0):
            assert request["sy_floor"] is None
        else:
            # The page's line items are 0.10 apart.
            met = [int(p * 10 + 1e-9) / 10 for p in request["prices"] if p >= floor]
            assert 0 <= min([floor, *met]) - float(request["sy_floor"] or 0) < 0.05
    assert {"best", "control", "up"} <= {request["sy_arm"] for request in second}
    assert any(request["floor"] > OWN[request["slot"]] for request in second)

    run_floors(project, "auctions")
    expected = Counter(
        (r["slot"], r["version"], r["floor"], r["top"])
        + ((r["top"], r["is_shown"]) if r["top"] >= r["floor"] else (0, None))
        for r in first + second
    )
    columns = "slot, arm, floor, top_bid, payment, is_payment_confirmed"
    assert Counter(project.query(f"select {columns} from auctions")) == expected
    assert project.query("select distinct device, auction_type from auctions") == [
        ("desktop", "first_price")
    ]
    assert ("top", "gpt_slot", "/1/news/top") in project.query(
        "select slot, kind, key from slot_keys"
    )

    stored = b"".join(f.read_bytes() for f in project.logs.iterdir())
    for personal in (b"visitor", b"127.0.0.1", b"Mozilla", b"story"):
        assert personal not in stored


def test_a_page_keeps_its_floors_while_ours_are_slow_or_unusable(site):
    site.host(group("best", {"top|*": 3.0}, fields=("adUnitCode", "unknown")))
    site.visit()
    assert has_own_floors(site.show_ads(PRICES))
    site.files["/prebid-floors.json"] = "<html>Bad gateway</html>"
    site.visit()
    assert has_own_floors(site.show_ads(PRICES))

    # Also where the page fetches its own floors, and our file never comes.
    site.host(delay=50)
    site.stalled.add("/prebid-floors-page.json")
    site.files["/own.json"] = json.dumps({"schema": {"fields": ["adUnitCode"]}, "values": OWN})
    site.visit("{floors: {endpoint: {url: '/own.json'}, auctionDelay: 9e3}}")
    assert has_own_floors(site.show_ads(PRICES, PRICES))


def test_the_first_auctions_of_a_page_without_floor_settings_have_our_floors(site):
    site.host(group("best", {"top": 3.0}))
    site.visit("{withoutFloors: true}")
    site.run("pbjs.requestBids({adUnitCodes: ['side']}); window.first = showAds({})")
    top, _ = site.page.evaluate("first")
    assert (top["floor"], top["sy_arm"]) == (3.0, "best")
    asked = site.page.evaluate("given.bidders.flatMap((request) => request.bids)")
    assert [bid["floorData"]["location"] for bid in asked] == ["setConfig"] * 6


def test_rules_by_country_device_attribute_and_the_configured_hour(site):
    zone, fields = "Asia/Kolkata", ("adUnitCode", "country", "deviceType", "section", "hourOfDay")
    rules = {f"top|DE|desktop|sport|{hour}": 1.03 + hour for hour in range(24)}
    up = group("up", rules | {"side|*|*|*|*": 0.25}, 99, fields)
    more = f'timezone = "{zone}"\n[logs]\nattributes = ["section"]'
    more += '\n[reserves]\naudiences = ["country"]'
    header = 'country_header = "CF-IPCountry"'
    site.host(up, group("control", {"side": 0.25}, 1), server=header, more=more)
    site.files["/prebid-floors-page.json"] = site.files.pop("/prebid-floors.json")
    site.files["/country"] = '{"country": "DE"}'
    before = "window.slotyield = {section: 'sport'};"
    site.visit(before=before)
    floors = []
    for instant in ("2026-01-05T18:29:00Z", "2026-01-05T18:31:00Z"):
        site.page.clock.set_fixed_time(instant)
        top, side = site.show_ads({})
        floors.append((top["floor"], top["sy_floor"], top["sy_arm"], side["sy_floor"]))
    assert floors == [(24.03, "20.00", "up", None), (1.03, "1.00", "up", None)]
    event = site.reported(4)[2]
    assert [event[name] for name in ("country", "device", "attributes", "floor", "bids")] == [
        *("DE", "desktop", {"section": "sport"}, 1.03, [])
    ]

    # The page's own spelling of countries holds. A key from its last auction does not stay.
    setup = "{floors: {additionalSchemaFields: {country: () => window.country}}}"
    site.visit(setup, before + "window.country = 'DE'")
    assert site.show_ads({})[0]["sy_floor"] == "1.00"
    site.page.evaluate("window.country = 'FRA'")
    top = site.show_ads({})[0]
    assert (top["floor"], top["sy_floor"], top["sy_arm"]) == (0, None, "up")
    assert site.reported(8)[-1]["country"] == "FRA"

    # Even its own site, whose cookies and page address a browser would add, is told neither.
    assert "visitor-4711" in site.heard["/bid"]
    for path in ("/events", "/country", "/prebid-floors-page.json"):
        assert "visitor" not in site.heard[path] and "story" not in site.heard[path]


def test_without_consent_or_outside_the_sample_floors_apply_and_nothing_is_sent(site):
    def consent(is_given):
        purposes = {"2": True, "7": is_given}
        data = {"gdprApplies": True, "tcString": "C", "purpose": {"consents": purposes}}
        rules = [
            {"purpose": "basicAds", "enforcePurpose": True, "enforceVendor": False},
            {"purpose": "measurement", "enforcePurpose": True, "enforceVendor": True}
            | {"softVendorExceptions": ["slotyield"]},
        ]
        gdpr = {"cmpApi": "static", "consentData": data, "rules": rules}
        return json.dumps({"consentManagement": {"gdpr": gdpr}})

    site.host(group("best", {"top": 1.5}), server="sample_rate = 0.25")
    for is_given, draw in ((False, 0.2), (True, 0.3), (True, 0.2)):
        site.visit(consent(is_given), draw=draw)
        assert site.show_ads({"top": {"one": 0.5 + draw + is_given / 2}})[0]["floor"] == 1.5
    top, _ = site.reported(2)
    assert (top["sample_rate"], top["bids"][0]["cpm"]) == (0.25, 1.2)


@newest_only
def test_prebids_generic_adapter_reaches_the_warehouse_without_its_personal_data(project, site):
    configure(project, origin=site.address)
    with in_thread(project) as server:
        options = {"url": f"http://127.0.0.1:{server.port}/events"}
        adapter = json.dumps(
            {"provider": "generic", "includeEvents": ["auctionEnd", "bidWon"], "options": options}
        )
        site.visit(tag="")
        site.page.evaluate(f"() => pbjs.que.push(() => pbjs.enableAnalytics({adapter}))")
        site.show_ads(PRICES | {"side": {"two": 0.4}})
        wait_until(lambda: sum(f.read_text().count("\n") for f in project.logs.iterdir()) == 3, 30)
    stored = "".join(file.read_text() for file in project.logs.iterdir())
    sent = site.page.evaluate("JSON.stringify(pbjs.getEvents())")
    for personal in ("visitor-4711", "127.0.0.1", "Mozilla", "story"):
        assert personal in sent and personal not in stored
    columns = ("slot", "bid_count", "floor", "payment", "is_payment_confirmed")
    assert auctions(project).select(columns).rows() == [
        ("side", 1, 0.25, 0.4, False),
        ("top", 2, 0.5, 2.0, True),
    ]


@newest_only
def test_a_timeout_an_error_and_no_bid_are_stored_as_such(project, site):
    site.address = site.address.replace("127.0.0.1", "www.news.example")
    configure(project, "", f'timezone = "{ZONE}"\nlogs.bidder_fees = {{one = 0.25}}', site.address)
    site.stalled.add("/slow")
    more = "pbjs.adUnits.forEach((unit) => unit.bids.push({bidder: 'three'}, {bidder: 'four'}))"
    with serving(project) as server:
        site.visit(script=f"{server.address}/slotyield.js")
        site.run(more)
        bid = {"cpm": 2.0, "dealId": "deal-7", "netRevenue": False}
        urls = {"two": "/slow", "three": "/broken"}
        site.show_ads({"top": {"one": bid}, "urls": urls, "timeout": 3000})
        site.page.goto("about:blank")
        wait_until(lambda: sum(f.read_text().count("\n") for f in project.logs.iterdir()) == 3, 30)
    run_floors(project, "auctions")
    counts = "bidder, requests, bids, no_bids, timeouts, errors, response_ms < 3000"
    assert project.query(
        f"select {counts} from bidder_answers where slot = 'top' order by all"
    ) == [
        ("four", 1, 0, 1, 0, 0, True),
        ("one", 1, 1, 0, 0, 0, True),
        ("three", 1, 0, 0, 0, 1, None),
        ("two", 1, 0, 0, 1, 0, None),
    ]
    assert project.query(
        "select site, winner, deal_id, payment, fee from auctions where is_sold"
    ) == [("news.example", "one", "deal-7", 1.5, 0.5)]

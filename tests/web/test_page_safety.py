"""The script never harms a page. Chromium and Prebid.js are real; the bidders, Prebid Server, the
consent dialog and the ad server's tag are stand-ins."""

import json
import re

import pytest

from tests.web.site import OWN, PRICES, documented_tag, has_own_floors
from tests.web.support import floors_text, group

OURS = {"top": 3.0, "side": 0.25}
BEST, CONTROL = group("best", OURS, 50), group("control", OWN, 50)
IN_BEST, IN_CONTROL = 0.3, 0.7
"""Values of Math.random."""

OWN_DATA = {"schema": {"fields": ["adUnitCode"]}, "values": OWN}
FETCHING = {"endpoint": {"url": "/own.json"}, "auctionDelay": 9000}
PREBID_SERVER = """s2sConfig: {
    accountId: "1", enabled: true, bidders: ["far"], allowUnknownBidderCodes: true, timeout: 9000,
    endpoint: {p1Consent: "/prebid-server", noP1Consent: "/prebid-server"}}"""
STORED_IMPRESSION = """pbjs.addAdUnits({
    code: "stored", mediaTypes: {banner: {sizes: [[1, 1]]}},
    ortb2Imp: {ext: {prebid: {storedrequest: {id: "7"}}}}})"""
FAR_BIDDER = "pbjs.adUnits[0].bids.push({bidder: 'far', params: {}})"

newest_only = pytest.mark.parametrize("version", [11])


def floors(**config):
    return json.dumps({"floors": config})


def floors_told(site):
    """By bidder, the floor of the top slot in its last request."""
    requests = site.page.evaluate("given.bidders")
    return {r["bidderCode"]: (r["floors"][0] or {}).get("floor") for r in requests}


def of_top(events, kind="auction"):
    return [event for event in events if (event["slot"], event["kind"]) == ("top", kind)]


def without_chance(value):
    """Random ids and times differ between any two page views."""
    ids = r"(?i:.*(bid|request|transaction|auction|adunit|pageview)_?id)|tid|hb_adid.*"
    times = r"metrics|(auction)?[sS]tart|auctiontimestamp|tmax|timeout"
    if isinstance(value, list):
        return [without_chance(part) for part in value]
    if isinstance(value, dict):
        kept = (key for key in value if not re.fullmatch(f"{ids}|{times}", key))
        return {key: without_chance(value[key]) for key in kept}
    return re.sub(r"[0-9a-f-]{36}", "id", value) if isinstance(value, str) else value


PAGES = {
    "no floors": f"withoutFloors: true, then() {{ {FAR_BIDDER}; {STORED_IMPRESSION} }}",
    "fetched floors": f"""useBidCache: true, then() {{ {FAR_BIDDER} }}, floors: {{
        ...{json.dumps(FETCHING)}, skipRate: 50,
        enforcement: {{noFloorSignalBidders: ["two"], enforceBidders: ["one"]}}}}""",
    "floors of ad units": f"""floors: {{}}, then() {{ {FAR_BIDDER};
        pbjs.adUnits[0].floors = {{schema: {{fields: ["mediaType"]}}, values: {{banner: 0.7}}}}
        }}""",
}


@pytest.mark.parametrize("kind", PAGES)
def test_without_a_file_and_in_the_control_everyone_is_given_what_they_were_before(site, kind):
    site.files["/own.json"] = json.dumps(OWN_DATA | {"floorMin": 0.4, "modelVersion": "theirs"})

    def given(**how):
        site.server_requests.clear()
        site.visit(f"{{{PREBID_SERVER}, {PAGES[kind]}}}", draw=IN_CONTROL, **how)
        site.show_ads({"top": {"one": 0.9, "two": 0.1}, "side": {"one": 0.3, "two": 2.0}})
        site.run("draw = 0.3")  # Under the skip rate.
        site.show_ads({"top": {"one": 0.2}, "side": {"one": 0.1}})
        seen = site.page.evaluate("given") | {"prebid_server": site.server_requests}
        keys = {(sent.pop("sy_arm", None), sent.pop("sy_floor", None)) for sent in seen["server"]}
        for sent in seen["server"]:
            # Prebid leaves out its version where that would be the only key, as without a bid.
            if list(sent) == ["hb_ver"]:
                sent.clear()
        return without_chance(seen), keys

    before, _ = given(tag="")
    assert [len(before[who]) for who in ("bidders", "server", "prebid_server")] == [4, 4, 2]
    site.host()
    assert given() == (before, {(None, None)})
    site.host(BEST, CONTROL)
    assert given() == (before, {("control", None)})


def test_the_control_logs_the_pages_own_floor_also_without_bids_and_a_skip_keeps_its_arm(site):
    site.host(BEST, group("control", {"top": 9}, 50))
    for draw in (IN_CONTROL, IN_BEST):
        site.visit(floors(data=OWN_DATA | {"skipRate": 20}), draw=draw)
        site.show_ads({})
        site.run("draw = 0.1")
        top, _ = site.show_ads({"top": {"one": 0.1}})
    assert (top["floor"], top["sy_arm"], top["sy_floor"]) == (0, "best", None)
    control, best = CONTROL["modelVersion"], BEST["modelVersion"]
    assert [(e["arm"], e["floors"], e.get("floor")) for e in of_top(site.reported(8))] == [
        *((control, "applied", 0.5), (control, "skipped", None)),
        *((best, "applied", 3), (best, "skipped", None)),
    ]


def test_a_group_says_whether_it_keeps_the_page_and_the_publishers_file_has_no_arm(site):
    def top_slot():
        site.visit()
        top, _ = site.show_ads({})
        return top["floor"], top["sy_arm"], top["sy_floor"]

    site.host(group("control", OURS, keepsPage=False))
    assert top_slot() == (3, "control", None)
    site.host(group("best", OURS, keepsPage=True, modelVersion="slotyield-2026-01-05"))
    assert top_slot() == (0.5, "best", None)
    theirs = group("best", OURS, modelVersion="theirs")
    for text in (json.dumps(theirs), floors_text(theirs)):
        site.files["/prebid-floors.json"] = text
        assert top_slot() == (0.5, None, None)
    assert [(e.get("arm"), e["floor"]) for e in of_top(site.reported(8))] == [
        *(("slotyield-2026-01-05-control-w100-c5", 3), ("slotyield-2026-01-05", 0.5)),
        *((None, 0.5), (None, 0.5)),
    ]


def test_our_floors_run_with_a_stored_impression_and_leave_prebid_servers_floors_on(site):
    site.host(group("best", OURS | {"stored": 0.8}))
    unfinished = "pbjs.addAdUnits({code: 'unfinished', mediaTypes: {banner: {sizes: [[1, 1]]}}})"
    setup = f"withoutFloors: true, then() {{ {STORED_IMPRESSION}; {unfinished} }}"
    site.visit(f"{{{PREBID_SERVER}, {setup}}}")
    assert site.show_ads(PRICES)[0]["floor"] == 3
    site.run("pbjs.mergeConfig({ortb2: {ext: {prebid: {floors: {enabled: false}}}}})")
    assert site.show_ads(PRICES)[0]["floor"] == 3
    first, second = site.server_requests
    assert [(imp["id"], imp["bidfloor"]) for imp in first["imp"]] == [("stored", 0.8)]
    assert [sent["ext"]["prebid"]["floors"]["enabled"] for sent in (first, second)] == [True, False]


CONSENT_DIALOG = """
    const listeners = [];
    const tell = (listener) => listener({
        gdprApplies: true, tcString: "C" + choices, eventStatus: "useractioncomplete",
        purpose: {consents: {2: true, 7: isGiven}},
    }, true);
    let isGiven = true, choices = 0;
    window.choose = (answer) => { isGiven = answer; choices += "0"; listeners.forEach(tell) };
    window.__tcfapi = (command, version, listener) => {
        if (command === "addEventListener") { listeners.push(listener); tell(listener) }
    };"""


def test_nothing_is_reported_from_when_consent_is_withdrawn_until_it_is_given_again(site):
    rules = [
        {"purpose": "basicAds", "enforcePurpose": True, "enforceVendor": False},
        {"purpose": "measurement", "enforcePurpose": True, "enforceVendor": True}
        | {"softVendorExceptions": ["slotyield"]},
    ]
    turn_away = "document.dispatchEvent(new Event('visibilitychange'))"
    site.host(BEST)
    site.visit(json.dumps({"consentManagement": {"gdpr": {"rules": rules}}}), CONSENT_DIALOG)
    site.show_ads({"top": {"one": 0.1}})
    site.run(turn_away)
    site.show_ads({"top": {"one": 0.2}})
    site.run("choose(false)")
    site.run(turn_away)
    assert site.show_ads({"top": {"one": 3.3}})[0]["floor"] == 3
    site.run(turn_away)
    site.run("choose(true)")
    site.show_ads({"top": {"one": 0.4}})
    assert sorted(e["bids"][0]["cpm"] for e in site.reported(4) if e["bids"]) == [0.1, 0.4]


def test_floors_in_another_currency_apply_only_where_prebid_can_convert(site):
    pounds = [group("best", {"top": 2.0, "side": 0.1}, 50), CONTROL]
    site.host(*pounds, currency="GBP", more='currency = "GBP"')
    for draw in (IN_BEST, IN_CONTROL):
        site.visit(draw=draw)
        assert has_own_floors(site.show_ads({"top": {"one": 0.6}}))
    assert "currency module" in site.warnings[0]
    money = {"adServerCurrency": "GBP", "rates": {"USD": {"GBP": 0.5}}}
    site.visit(json.dumps({"currency": money, "floors": {"data": OWN_DATA, "floorMin": 3}}))
    top, side = site.show_ads({"top": {"one": 3.8}})
    assert (top["floor"], top["sy_floor"], side["floor"]) == (4, "2.00", 3)
    events = of_top(site.reported(6))
    assert [(e.get("arm"), e["floor"], e["floor_currency"]) for e in events] == [
        *[(None, 0.5, "USD")] * 2,
        (BEST["modelVersion"], 2, "GBP"),
    ]
    assert events[2]["bids"][0]["is_rejected"]


def test_a_bid_that_prebid_does_not_hold_to_our_floor_is_logged_without_it(site):
    site.host(BEST, CONTROL)
    site.visit(floors(data=OWN_DATA, enforcement={"enforceBidders": ["one"]}))
    site.show_ads({"top": {"one": {"cpm": 0.3, "currency": "EUR"}}}, {"top": {"two": 0.4}})
    euros, unlisted = of_top(site.reported(4))
    assert "floor" not in euros and "floor" not in euros["bids"][0]
    # Prebid has `enforceBidders` from version 10.
    [bid] = unlisted["bids"]
    expected = (None, None) if site.version >= 10 else (3, True)
    assert (bid.get("floor"), bid.get("is_rejected")) == expected
    assert "floor" not in unlisted


def test_a_cached_bid_wins_only_under_the_floors_that_it_was_made_under(site):
    def winners(*prices):
        site.show_ads(*prices)
        top = site.page.evaluate("given.server")[-2 * len(prices) :: 2]
        return [(keys.get("sy_arm"), keys.get("hb_pb")) for keys in top]

    site.host(group("down", {"top": 0.1}, 50), CONTROL)
    site.visit("{useBidCache: true, bidCacheFilterFunction: (bid) => bid.cpm !== 0.4}")
    assert winners({"top": {"one": 0.3, "two": 0.2}}) == [("down", "0.30")]
    site.run(f"draw = {IN_CONTROL}")
    assert winners({"top": {"one": 0.4}}, {}) == [("down", "0.40"), ("down", "0.30")]
    # The arm is drawn again after ten auctions.
    assert winners(*[{}] * 8)[-2:] == [("down", "0.30"), ("control", None)]
    assert winners({"top": {"one": 0.6}}, {}) == [("control", "0.60")] * 2

    # A page whose cache has bids from before our file takes no part.
    site.host(BEST, CONTROL, delay=0)
    site.stalled.add("/prebid-floors.json")
    site.visit("{useBidCache: true}")
    assert winners({"top": {"one": 0.6}}) == [(None, "0.60")]
    site.release()
    site.until("performance.getEntriesByName(origin + '/prebid-floors.json').length")
    assert winners({}, {}) == [(None, "0.60")] * 2


@pytest.mark.parametrize("setup", ["withoutFloors: true", f"floors: {json.dumps(FETCHING)}"])
def test_an_open_page_gets_its_own_floors_back_once_ours_are_switched_off(site, setup):
    site.files["/own.json"] = json.dumps(OWN_DATA)
    site.host(BEST)
    site.visit(f"{{{PREBID_SERVER}, {setup}, then() {{ {FAR_BIDDER} }}}}")
    assert site.show_ads({})[0]["floor"] == 3
    site.files["/prebid-floors.json"] = json.dumps(OWN_DATA)
    site.run("const now = Date.now; Date.now = () => now() + 4e6")
    site.show_ads({})
    site.until("performance.getEntriesByName(origin + '/prebid-floors.json').length == 2")
    _, _, *requests = site.show_ads({}, {}, {})
    if "withoutFloors" in setup:
        assert {(r["floor"], r["version"], r["sy_arm"]) for r in requests} == {(0, None, None)}
        assert "floors" not in site.server_requests[-1]["ext"]["prebid"]
    else:
        assert has_own_floors(requests)


def test_our_arms_keep_the_pages_minimum_and_its_unsignalled_bidders_wherever_it_has_them(site):
    terms = {"floorMin": 13, "noFloorSignalBidders": ["two"]}
    in_group = json.loads(floors_text(OWN_DATA | terms | {"modelWeight": 1}))
    site.files["/own.json"] = json.dumps(OWN_DATA | terms)
    site.host(group("best", {"top": 7.08}))
    for setup in (
        floors(data=OWN_DATA | terms),
        floors(data=in_group),
        floors(**FETCHING),
        floors(floorMin=13, enforcement={"noFloorSignalBidders": ["two"]}),
        f"{{floors: {{}}, then() {{ pbjs.adUnits[0].floors = {json.dumps(OWN_DATA | terms)} }}}}",
    ):
        site.visit(setup)
        assert site.show_ads({})[0]["sy_arm"] == "best"
        assert floors_told(site) == {"one": 13, "two": None}, setup
    assert [event["floor"] for event in of_top(site.reported(10))] == [13] * 5


def test_a_page_that_changes_its_floor_settings_later_is_followed(site):
    site.host(BEST, CONTROL)
    site.visit()
    assert site.show_ads({})[0]["sy_floor"] == "3.00"
    assert site.page.evaluate("pbjs.getConfig('floors').data.values") == OWN
    site.run("pbjs.mergeConfig({floors: {floorMin: 4}})")
    assert site.show_ads({})[0]["floor"] == 4
    site.run("pbjs.setConfig({floors: {enabled: false}})")
    top, _ = site.show_ads({"top": {"one": 0.1}})
    assert (top["floor"], top["sy_arm"], top["sy_floor"]) == (0, None, None)
    last = of_top(site.reported(6))[-1]
    assert not {"arm", "floor", "floors"} & {*last, *last["bids"][0]}


def test_a_video_win_that_the_player_marks_is_reported_once(site):
    video = "pbjs.adUnits[0].mediaTypes = {video: {context: 'instream', playerSize: [[640, 480]]}}"
    site.host(BEST)
    site.visit(f"{{cache: {{allowVastXmlOnly: true}}, then() {{ {video} }}}}")
    for cpm, how in ((4, ""), (5, "events: true")):
        site.show_ads({"top": {"one": {"cpm": cpm, "mediaType": "video", "vastUrl": "/vast"}}})
        site.run(f"pbjs.markWinningBidAsUsed({{adId: given.server.at(-2).hb_adid, {how}}})")
    events = site.reported(6)
    assert [(win["id"], win["bids"][0]["cpm"]) for win in of_top(events, "win")] == [
        (auction["id"], cpm) for auction, cpm in zip(of_top(events), (4, 5), strict=True)
    ]


def test_the_ladder_never_turns_away_a_bid_that_prebid_has_accepted(site):
    def rule(price=None):
        return site.show_ads({"top": {"one": price}})[0]["sy_floor"]

    site.host(group("best", {"top": 0.57}, 50), CONTROL)
    site.visit()
    deal = {"cpm": 0.25, "dealId": "d"}
    assert [rule(p) for p in (None, 0.3, 0.58, 0.6, deal)] == [
        "0.55",
        "0.55",
        "0.50",
        "0.55",
        "0.20",
    ]
    site.run("pbjs.setConfig({priceGranularity: 'high'})")
    assert rule(0.58) == "0.55"
    coarse = "{banner: {buckets: [{max: 9, increment: 0.3}]}}"
    site.run(f"pbjs.setConfig({{mediaTypePriceGranularity: {coarse}}})")
    assert [rule(0.58), rule(0.6)] == ["0.30", "0.55"]
    site.run("pbjs.setConfig({useBidCache: true})")
    assert rule() == "0.20"
    site.visit("{priceGranularity: {buckets: [{max: 9, increment: 1}]}}")
    assert rule(0.58) is None
    in_cents = "{key: 'hb_pb', val: (bid) => `${bid.pbMg * 100}`}"
    site.run(f"pbjs.bidderSettings = {{standard: {{adserverTargeting: [{in_cents}]}}}}")
    assert rule(0.58) is None


@newest_only
def test_the_documented_tag_does_not_hold_the_load_event_while_the_server_hangs(site):
    assert documented_tag() == documented_tag("docs/reference/server.md")
    site.host(BEST, delay=50)
    for path in ("/prebid-floors-page.json", "/slotyield.js"):
        site.stalled.add(path)
        site.visit(before="addEventListener('load', () => window.ads = showAds({}))")
        assert has_own_floors(site.page.evaluate("ads"))


def test_the_tag_of_earlier_releases_still_works_before_prebid_has_loaded(site):
    site.host(BEST)
    # Without `async`, so that it surely comes first.
    site.visit(tag='<script crossorigin data-pbjs="pbjs" src="/slotyield.js"></script>')
    assert site.show_ads({})[0]["floor"] == 3
    site.visit(
        tag='<script async crossorigin referrerpolicy="origin" src="/slotyield.js"></script>'
    )
    assert site.show_ads({})[0]["floor"] == 3


DAMAGED = [
    floors_text(group("best", {"top": None, "side": None})),
    floors_text(group("best", {"top": "3.0", "side": 1})),
    floors_text(group("best", {"top": -3.0})),
    floors_text(group("best", {"top": 3.0})).replace("3.0", "1e999"),
    floors_text(group("best", {"top|banner": 3.0})),
    floors_text(BEST, floorsSchemaVersion=3),
    floors_text(BEST, floorMin="some"),
    floors_text(BEST | {"modelWeight": "50"}),
    floors_text(BEST | {"default": -1}),
    floors_text(BEST, group("up", {}, 1)),
]


def test_a_damaged_file_leaves_the_page_as_it_was(site):
    site.host()
    for text in DAMAGED if site.version == 11 else DAMAGED[:2]:
        site.files["/prebid-floors.json"] = text
        site.warnings.clear()
        site.visit()
        requests = site.show_ads(PRICES)
        assert has_own_floors(requests) and requests[0]["is_shown"], text
        assert "damaged" in site.warnings[0]


def test_all_that_a_publishers_groups_may_hold_is_served(site):
    fields = ("domain", "gptSlot", "tier")
    rules = {"127.0.0.1;/1/NEWS/top;gold": 4, "*;/1/news/side;*": None, "*;*;*": 1, "odd": 9}
    schema = {"fields": fields, "delimiter": ";"}
    first = group("best", rules, 400, schema=schema, floorMin="0.1", currency="usd")
    second = {"modelVersion": first["modelVersion"], "modelWeight": 399.5, "default": 2}
    site.host(first, second, group("control", OWN, 200))
    setup = "{floors: {additionalSchemaFields: {tier: () => 'gold'}}}"
    site.visit(setup)
    top, side = site.show_ads({"top": {"one": 4.0}, "side": {"one": 0.2}})
    assert (top["floor"], top["sy_floor"], top["is_shown"]) == (4, "4.00", True)
    # Prebid 8 drops a rule of null.
    assert side["floor"] == (1 if site.version == 8 else 0)
    site.visit(setup, draw=0.5)
    assert [(r["floor"], r["sy_floor"]) for r in site.show_ads({})] == [(2, "2.00")] * 2


def test_rules_by_user_id_apply_where_prebid_has_them(site):
    site.host(group("best", {"top|*": 3}, fields=("adUnitCode", "userId.gold")))
    site.visit(floors(data=OWN_DATA, userIds={"gold": ["example.com"]}))
    top, _ = site.show_ads({})
    assert (top["floor"], top["sy_arm"]) == ((3, "best") if site.version >= 10 else (0.5, None))


@newest_only
def test_a_fault_in_any_function_of_the_script_stops_no_auction(site):
    """Each of the script's functions is made to throw in turn."""
    site.host(BEST, CONTROL, delay=50)
    whole = site.files["/slotyield.js"]
    # The guard itself, and the two hooks that hold the guards, are what is tested.
    starts = r"^(?:async )?function (?!warn|guarded|beforeFloors|afterFloors|giveUp)(\w+)\(.*\) \{$"
    names = re.findall(starts, whole, re.MULTILINE)
    assert len(names) > 40
    throwing = r'\g<0> if (window.fault === "\1") throw new Error("fault");'
    site.files["/slotyield.js"] = re.sub(starts, throwing, whole, flags=re.MULTILINE)
    # The fault comes and goes, so that each meets a page that has our floors.
    each = """async (names) => {
        const stopped = [];
        for (window.fault of names.flatMap((name) => [name, null])) {
            const ads = showAds(fault ? {top: {one: 4}} : {});
            const [top] = await Promise.race([ads, new Promise((go) => setTimeout(go, 9000, []))]);
            if (fault && !top?.is_shown) stopped.push(fault);
        }
        return stopped;
    }"""
    site.visit("{withoutFloors: true}")
    site.run("pbjs.removeAdUnit('side'); pbjs.adUnits[0].bids.pop()")
    assert site.page.evaluate(each, names) == []
    assert site.page.evaluate("given.bidders.length") == 2 * len(names)
    assert any("fault" in warning for warning in site.warnings)


@pytest.mark.parametrize("broken", ["Intl.DateTimeFormat", "Promise.race"])
def test_a_browser_that_fails_the_script_still_shows_ads(site, broken):
    site.host(group("best", {"top|*": 3}, fields=("adUnitCode", "hourOfDay")), delay=50)
    site.visit()
    site.run(f"{broken} = () => {{ throw new Error('broken') }}")
    assert site.show_ads({"top": {"one": 4.0}})[0]["is_shown"]

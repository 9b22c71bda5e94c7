"""The publisher's Prebid file passes through. The real Prebid.js is the judge of every floor."""

import json
import shutil
from collections import Counter
from dataclasses import replace
from itertools import accumulate, product

import numpy as np
import polars as pl
import pytest

from pipeline.errors import UsageError
from pipeline.floors_file import floors_file_of
from pipeline.publish.exports.keys import server_keys
from pipeline.publish.exports.model import ExportRequest
from pipeline.reserves.own.profiles import profiles
from pipeline.reserves.reasons import Reason
from pipeline.runtime.stored_day import read_day
from pipeline.sheets.own_floors import given_floors
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.publisher import write_log
from pipeline.steps.reserves.own import own_tables
from pipeline.steps.reserves.plans import read_plan
from pipeline.steps.reserves.serving import prebid_rules
from tests.prebid.lookups import look_up
from tests.publish.exports.server_stand_in import floor_on_server
from tests.shared.floor_stages import export, run_floors
from tests.shared.project import Project, day

PLANNED = ("top", "Side")
VALUES = {
    "adUnitCode": ["top", "Side", "footer", "a|b"],
    "gptSlot": ["top", "Side", "footer", "/1/election"],
    "mediaType": ["banner", "video"],
    "size": ["300x250", "728x90"],
    "domain": ["news.example", "Finance.example"],
    "country": ["US", "de"],
    "section": ["sport", "news"],
}
KINDS = (Audience(0.5, 3, country="US"), Audience(0.5, 0.5, country="DE", media_type="video"))

SLOTS = (LiveSlot("top", Bidders(2, 0.8), KINDS, 4000), LiveSlot("Side", Bidders(2, 1.0)))


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Two bidders and no floor, so a plan has floors for both slots, and by country for one."""
    project = Project(tmp_path_factory.mktemp("copied"))
    project.config.write_text('reserves.audiences = ["country", "media_type"]')
    for number in range(2):
        write_log(Publisher(SLOTS).serve(day(number), None).log, project.logs / f"{number}.csv")
    run_floors(project)
    return project


@pytest.fixture
def site(planned, tmp_path):
    shutil.copytree(planned.folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


def some_group(rng):
    fields = [str(field) for field in rng.permutation(list(VALUES))[: rng.integers(1, 4)]]
    delimiter, values = str(rng.choice(["|", "|", "~", "::"])), {}
    for _ in range(rng.integers(1, 9)):
        key = [str(rng.choice([*VALUES[field], "*", "*"])) for field in fields]
        if not any(delimiter in part for part in key):
            odd = [None, 0, -1, 0.123456][rng.integers(4)]
            values[delimiter.join(key)] = odd if rng.random() < 0.2 else rng.integers(1, 300) / 100
    group = {"schema": {"fields": fields, "delimiter": delimiter}, "values": values}
    if not values or rng.random() < 0.4:
        group = (group if rng.random() < 0.8 and values else {}) | {"default": 0.15}
    return group | some_settings(rng, 0.15)


def some_settings(rng, chance):
    every = {"floorMin": 0.4, "skipRate": int(rng.choice([0, 50])), "noFloorSignalBidders": ["b"]}
    return {name: value for name, value in every.items() if rng.random() < chance}


def some_floors(rng):
    """A page's whole `floors` object."""
    data = some_settings(rng, 0.2) | ({"currency": "EUR"} if rng.random() < 0.15 else {})
    if rng.random() < 0.5:
        data |= some_group(rng)
    else:
        weights = rng.choice([1, 5, 50, 95, 300], rng.integers(1, 4)).tolist()
        groups = [some_group(rng) | {"modelWeight": w, "modelVersion": "own"} for w in weights]
        data |= {"floorsSchemaVersion": 2, "modelGroups": groups}
    around = some_settings(rng, 0.2)
    if silent := around.pop("noFloorSignalBidders", None):
        around["enforcement"] = {"noFloorSignalBidders": silent}
    return around | {"data": data}


def only(data, group):
    return data | {"modelGroups": [group]} if "modelGroups" in data else data


def test_generated_files_give_the_same_floors_in_the_control_and_wherever_nothing_is_planned(site):
    (site.folder / "rates.csv").write_text("date,currency,rate\n2026-01-01,EUR,1.25\n")
    site.config.write_text(
        '[reserves]\nown_floors = "own.json"\naudiences = ["country", "media_type"]\n'
        '[floor_files]\nserved_by = "prebid_js"'
    )
    (site.folder / "own.json").write_text('{"default": 0}')
    rng, settings, cases, plans = np.random.default_rng(4), site.settings, [], []
    kinds = product(VALUES["adUnitCode"], *([*VALUES[f], None] for f in list(VALUES)[2:]))
    every = [
        {"gptSlot": code.replace("a|b", "/1/election"), "adUnitCode": code}
        | dict(zip(list(VALUES)[2:], rest, strict=True))
        for code, *rest in kinds
        if rest[0]
    ]
    with read_day(site.warehouse, settings, day(1)) as reader:
        plan, logged = read_plan(reader), reader.read("slot_keys")
        seen = reader.read("floor_sightings").with_columns(is_ours=False)
        for _ in range(300):
            floors = some_floors(rng)
            (site.folder / "own.json").write_text(json.dumps(floors))
            # The plan stays, and only what it takes to be the own floors follows the file.
            known = server_keys(ExportRequest(reader, site.warehouse, ""), "prebid")
            tables = own_tables(given_floors(settings), logged, known)
            found = profiles(tables, seen, ("media_type", "size", "country"), is_copied=True)
            own = {slot: profile.exportable for slot, profile in found.items()}
            rules = prebid_rules(replace(plan, own=own), known, settings, day(1))
            file, data = rules.writer.document(), floors["data"]
            theirs = data.get("modelGroups", [{"modelWeight": 1}])
            arms = [
                [group for group in file["modelGroups"] if f"-{arm}-" in group["modelVersion"]]
                for arm in ("control", "best")
            ]
            total = sum(group["modelWeight"] for group in file["modelGroups"])
            for groups, share in zip(arms, (0.05, 0.95), strict=True):
                mix = np.array([group["modelWeight"] for group in theirs])
                weights = [group["modelWeight"] / total for group in groups]
                assert weights == pytest.approx(share * mix / mix.sum())
            for their, control, best in zip(theirs, *arms, strict=True):
                requests = [every[at] for at in rng.choice(len(every), 40)]
                shared = {"requests": requests, "draw": float(rng.choice([0.25, 0.75, 0.75]))}
                cases.append(shared | {"floors": floors | {"data": only(data, their)}})
                cases += [shared | {"floors": {"data": only(file, g)}} for g in (control, best)]
                plans.append((rules.served, requests, floors))

    answers, counts = look_up(cases), Counter()
    for at, (served, requests, floors) in enumerate(plans):
        theirs, control, best = answers[3 * at : 3 * at + 3]
        for bidder in "ab":
            assert control[bidder]["floors"] == theirs[bidder]["floors"], floors
            assert best[bidder]["skipped"] == theirs[bidder]["skipped"], floors
        assert any(best["b"]["floors"]) <= (best["b"]["floors"] == best["a"]["floors"])
        for request, own, ours in zip(
            requests, theirs["a"]["floors"], best["a"]["floors"], strict=True
        ):
            counts["with a floor"] += own is not None
            if ours != own:
                slot = request["adUnitCode"]
                assert slot in PLANNED, (request, floors)
                audience = {"country": request["country"], "media_type": request["mediaType"]}
                audience["size"] = request["size"]
                intended = served.best[slot].floor(audience)
                assert intended != served.control[slot].floor(audience), (request, floors)
                floor, currency = ours or (0, "USD")
                rate = {"USD": 1, "EUR": 1.25}[currency]
                assert floor == 0.4 or floor * rate == pytest.approx(intended, abs=3e-4), floors
                counts["ours"] += 1
    assert counts["with a floor"] > 5000 and counts["ours"] > 3000


def exported(site, floors, settings=""):
    (site.folder / "own.json").write_text(json.dumps(floors))
    site.config.write_text(f'[reserves]\nown_floors = "own.json"\n{settings}')
    run_floors(site)
    return json.loads(export(site, "prebid", "floors.json").text)


def floors_by_arm(file, requests, domain="news.example"):
    """Of each group in turn, as Prebid.js draws it from the whole file."""
    ends = list(accumulate(group["modelWeight"] for group in file["modelGroups"]))
    cases = [
        {"floors": {"data": file}, "requests": requests, "draw": (e - 0.5) / ends[-1]} for e in ends
    ]
    answers = [answer["a"] for answer in look_up(cases, domain)]
    assert [a["version"] for a in answers] == [g["modelVersion"] for g in file["modelGroups"]]
    return [[floor and floor[0] for floor in answer["floors"]] for answer in answers]


def test_each_site_keeps_its_floor_and_the_other_slots_are_planned(site):
    own = {"news.example|top": 0.3, "finance.example|top": 1.2}
    file = exported(site, {"schema": {"fields": ["domain", "adUnitCode"]}, "values": own})
    requests = [{"adUnitCode": "top"}, {"adUnitCode": "Side"}]
    for domain, floor in (("news.example", 0.3), ("finance.example", 1.2), ("new.example", None)):
        best, control = floors_by_arm(file, requests, domain)
        assert control == [floor, None] and best[0] == floor and best[1] > 0.8
    reasons = dict(site.stored("reserve_recommendations", day(1)).select("slot", "reason").rows())
    assert reasons["top"] == Reason.LEFT_ALONE
    assert all(check.is_passed for check in site.warehouse.manifest.checks(day(1)))
    run_floors(site, "reserve_evaluation")
    scored = site.stored("reserve_evaluation", day(1)).filter("is_recommended", slot="top")
    assert scored["uplift"].item() == 0


def replayed_uplift(site, slot):
    write_log(Publisher(SLOTS).serve(day(2), None).log, site.logs / "2.csv")
    run_floors(site, "reserve_evaluation")
    scored = site.stored("reserve_evaluation", day(2)).filter("is_recommended", slot=slot)
    return scored["uplift"].item()


def test_a_files_one_domain_is_not_taken_for_the_site_if_the_logs_have_other_floors(site):
    values = {"finance.example": 3, "*": 0}
    file = exported(site, {"schema": {"fields": ["domain"]}, "values": values})
    assert [group["values"] for group in file["modelGroups"]] == [values, values]
    assert replayed_uplift(site, "Side") == 0


def test_a_replay_earns_nothing_on_the_auctions_that_the_own_file_skips(site):
    exported(site, {"default": 0})
    whole = replayed_uplift(site, "Side")
    exported(site, {"default": 0, "skipRate": 60})
    assert whole > 0.15 and replayed_uplift(site, "Side") == pytest.approx(0.4 * whole, abs=0.03)


def test_odd_spellings_mean_what_they_mean_to_prebid_js():
    rules = {"schema": {"fields": ["adUnitCode"]}, "values": {"top": 0.3}}
    group = rules | {"modelWeight": 1, "noFloorSignalBidders": []}
    files = [
        {"data": rules, "floormin": 2},
        {"data": rules | {"Default": 2, "skiprate": 100}},
        {"data": rules | {"skipRate": None}, "skipRate": 100},
        {"data": {"floorsSchemaVersion": 2, "modelGroups": [group]}}
        | {"enforcement": {"noFloorSignalBidders": ["b"]}},
    ]
    asked = {"requests": [{"adUnitCode": "top"}, {"adUnitCode": "other"}], "draw": 0.3}
    copies = [
        {"data": file.shared | {"modelGroups": [group.written for group in file.groups]}}
        for file in map(floors_file_of, files)
    ]
    answers = look_up([asked | {"floors": floors} for floors in (*files, *copies)])
    assert answers[:4] == answers[4:] and answers[0]["b"]["floors"] == [[0.3, "USD"], None]
    with pytest.raises(ValueError, match="floorsSchemaVersion"):
        floors_file_of({"floorsSchemaVersion": 3, "modelGroups": [group]})


def test_switched_off_the_file_is_theirs(site):
    group = {"modelWeight": 7, "modelVersion": "mine", "schema": {"fields": ["gptSlot"]}}
    groups = [group | {"values": {"/1/quiet": 4, "top": None}}, group | {"values": {"*": 1}}]
    theirs = {"floorsSchemaVersion": 2, "currency": "USD", "skipRate": 10, "modelGroups": groups}
    theirs |= {"floorProvider": "me", "modelTimestamp": 5, "noFloorSignalBidders": ["b"], "x": 1}
    assert exported(site, theirs, "own_floors_only = true") == theirs
    page = json.loads((site.folder / "out/floors-page.json").read_text())
    assert [group["keepsPage"] for group in page["modelGroups"]] == [True, True]


def test_floor_min_gives_no_floor_where_no_rule_matches_and_the_minimum_does(site):
    floors = {
        "floorMin": 0.5,
        "data": {"schema": {"fields": ["adUnitCode"]}, "values": {"top": 0.2}},
    }
    requests = [{"adUnitCode": "top"}, {"adUnitCode": "footer"}]
    assert floors_by_arm(exported(site, floors), requests)[-1] == [0.5, None]
    assert floors_by_arm(exported(site, floors, "min_floor = 0.1"), requests)[-1] == [0.5, 0.1]


def test_floors_in_another_currency_need_a_rate_and_stay_in_it(site):
    floors = {"currency": "EUR", "schema": {"fields": ["adUnitCode"]}, "values": {"top": 0.4}}
    with pytest.raises(UsageError, match=r"in EUR.*rates\.csv"):
        exported(site, floors)
    (site.folder / "rates.csv").write_text("date,currency,rate\n2026-01-01,EUR,2\n")
    file = exported(site, floors, "is_hourly = false")
    plans = site.stored("reserve_recommendations", day(1))
    best, *_, control = floors_by_arm(file, [{"adUnitCode": "top"}, {"adUnitCode": "Side"}])
    assert (file["currency"], control) == ("EUR", [0.4, None])
    assert plans.filter(slot="top")["own_floor"].item() == 0.8
    assert 2 * best[1] == pytest.approx(
        plans.filter(slot="Side")["all_day_reserve"].item(), abs=3e-4
    )


FOR_SERVER = '[floor_files]\nserved_by = "prebid_server"'


def on_server(file, code, **video):
    imp = {"tagid": code, "ext": {}} | ({"video": video} if video else {"banner": {"format": []}})
    request = {"device": {"ua": "Windows", "geo": {"country": "US"}}}
    return [floor_on_server(group, request, imp)[0] for group in file["modelGroups"]]


def test_the_servers_spelling_and_its_name_for_outstream_video(site):
    values = {"top|video-outstream": 4.0, "top|video": 6.0, "top|*": 0.5}
    group = {
        "modelweight": 100,
        "schema": {"fields": ["adUnitCode", "mediaType"]},
        "values": values,
    }
    file = exported(site, {"floorsschemaversion": 2, "modelgroups": [group]}, FOR_SERVER)
    assert on_server(file, "top", placement=3) == [4, 4]
    assert on_server(file, "top", placement=1) == [6, 6]
    assert on_server(file, "Side")[0] > 0.8


def test_a_video_floor_of_a_sheet_holds_for_outstream_video_on_the_server(site):
    (site.folder / "own.csv").write_text("slot,media_type,floor\nplayer,,0.5\nplayer,video,4\n")
    site.config.write_text(f'[reserves]\nown_floors = "own.csv"\n{FOR_SERVER}')
    run_floors(site)
    file = json.loads(export(site, "prebid", "floors.json").text)
    assert (
        on_server(file, "player", placement=3) == on_server(file, "player", placement=1) == [4, 4]
    )
    assert on_server(file, "player") == [0.5, 0.5]


def test_a_file_with_all_the_fields_that_the_server_takes_gets_no_further_one(site):
    group = {"schema": {"fields": ["mediaType", "size", "channel"]}, "values": {"*|*|*": 0.01}}
    file = exported(site, {"modelGroups": [group]}, FOR_SERVER)
    assert [each["schema"] for each in file["modelGroups"]] == [group["schema"]] * 2
    assert any("3 fields" in note for note in export(site, "prebid", "f.json").notes)


def test_weights_stay_within_what_the_server_takes_and_alike_in_all_arms(site):
    group = {"schema": {"fields": ["adUnitCode"]}, "values": {"top": 0.1}}
    groups = [group | {"modelWeight": 90}, group | {"modelWeight": 10}]
    file = exported(site, {"floorsSchemaVersion": 2, "modelGroups": groups}, FOR_SERVER)
    assert [group["modelWeight"] for group in file["modelGroups"]] == [95, 19, 5, 1]
    assert any("drawn as 95:19 and not 90:10" in n for n in export(site, "prebid", "f.json").notes)


def test_a_file_for_the_server_fits_its_cache_and_no_own_rule_is_cut(project):
    slots = [f"/1234/{'a-long-path/' * 8}{n:03}" for n in range(400)]
    rng = np.random.default_rng(0)
    log = pl.DataFrame({"slot": slots * 250, "bid": rng.lognormal(0, 0.5, 100_000)}).with_columns(
        auction_id=pl.int_range(pl.len()),
        timestamp=pl.lit(f"{day(0)}T10:00:00Z"),
        bidder=pl.lit("x"),
    )
    log.with_columns(auction_type=pl.lit("first_price")).write_csv(project.logs / "0.csv")
    own = {"schema": {"fields": ["adUnitCode"]}, "values": dict.fromkeys(slots[:20], 0.0)}
    sizes = {}
    for reader in ("prebid_js", "prebid_server"):
        file = exported(project, own, f'[floor_files]\nserved_by = "{reader}"')
        sizes[reader] = len(json.dumps(file, separators=(",", ":")))
        assert all(own["values"].keys() <= group["values"].keys() for group in file["modelGroups"])
    assert sizes["prebid_server"] < 65_100 < sizes["prebid_js"]
    file = exported(project, own, f"{FOR_SERVER}\nprebid_max_rules = 10")
    assert all(group["values"].keys() == own["values"].keys() for group in file["modelGroups"])

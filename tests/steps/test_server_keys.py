"""Slots' names, and the keys that each ad server looks up for them."""

import json

import pytest

from pipeline.errors import UsageError
from pipeline.publish.exports.keys import server_keys
from pipeline.publish.exports.model import ExportRequest
from pipeline.runtime.stored_day import read_day
from pipeline.sheets.slots import slot_map
from pipeline.steps.server_keys import ServerKeys
from tests.ingest.formats.records import exchange_record, failed_checks, offer, server_log
from tests.ingest.formats.support import T, json_lines, prebid_bid, prebid_event
from tests.shared.floor_stages import export, run_floors
from tests.shared.project import HEADER, day


def unit(code, path=None, gpid=None):
    data = {"adserver": {"name": "gam", "adslot": path}}
    return {"code": code, "ortb2Imp": {"ext": {"gpid": gpid, "data": data}}}


def page_views(units_of, count=12):
    for n in range(count):
        units, time = units_of(n), 1767607200000 + n * 60_000
        bids = [prebid_bid(u["code"], "x", 2, floor=1) for u in units]
        yield prebid_event(str(n), [u["code"] for u in units], bids, at=time) | {"adUnits": units}


def keys(project, server, settings=""):
    project.config.write_text(settings)
    return ServerKeys(project.table("slot_keys"), project.settings, server)


def test_each_server_gets_the_key_that_it_looks_up(project):
    imps = [
        {"tagid": "55", "ext": {"gpid": "/1/a"}},
        {"tagid": "b", "ext": {"data": {"pbadslot": "/1/b"}}},
        {"ext": {"prebid": {"storedrequest": {"id": "stored"}}}},
    ]
    project.write("server", server_log(exchange_record("r", imps)))
    project.write("js", json_lines(page_views(lambda n: [unit("div", "/1/top", "top-id")], 1)))
    project.run(until="auctions")
    slots = ["55", "b", "stored", "div", "unknown"]

    def written(server, settings=""):
        return [key for slot in slots for key in keys(project, server, settings).keys_of(slot)]

    assert written("prebid") == ["/1/a", "b", "stored", "div", "unknown"]
    assert written("prebid", 'floor_files.served_by = "prebid_server"')[3] == "top-id"
    by_path = written("prebid", 'floor_files.prebid_field = "gptSlot"')
    assert by_path == ["55", "/1/b", "stored", "/1/top", "unknown"]
    assert written("gam") == ["/1/a", "/1/b", "stored", "/1/top", "unknown"]
    assert keys(project, "prebid").slots_of("/1/A") == ["55"]


def test_an_id_that_changes_with_each_request_names_no_slot(project):
    def units(n):
        return [unit(f"ad{n}", "/1/feed"), unit(f"side-17676072{n:05}"), unit("top", "/1/top")]

    project.write("js", json_lines(page_views(units)))
    uuid = "0000000{:x}-aaaa-4bbb-8ccc-dddddddddddd"
    records = (
        exchange_record(str(n), [{"id": uuid.format(n)}], site={"id": "news"}, at=1767607200 + n)
        for n in range(12)
    )
    project.write("rtb", json_lines(records))
    assert failed_checks(project) == {}
    counts = project.query("select slot, count(*) from auctions group by slot order by slot")
    assert counts == [("/1/feed", 12), ("news/*", 12), ("side-*", 12), ("top", 12)]
    keyed = keys(project, "prebid").for_slots(["/1/feed", "top"])
    assert keyed.keys == {"/1/feed": [], "top": ["top"]} and "gptSlot" in keyed.notes[0]


def test_steady_units_of_one_path_keep_their_names_unless_the_user_chooses(project):
    project.write("js", json_lines(page_views(lambda n: [unit(f"d{k}", "/1/f") for k in range(6)])))
    project.run(until="auctions")
    assert project.table("auctions")["slot"].n_unique() == 6
    every = [f"d{k}" for k in range(6)]
    assert keys(project, "gam").for_slots(every).keys == {s: ["/1/f"] * (s == "d0") for s in every}
    assert keys(project, "gam").for_slots(["d0"]).keys == {"d0": []}

    project.config.write_text('logs.slot_key = "gpt_slot"')
    project.run(until="auctions")
    assert project.query("select slot, count(*) from auctions group by slot") == [("/1/f", 72)]
    assert keys(project, "prebid").keys_of("/1/f") == every


def test_a_sheet_merges_slots_whose_files_are_gone_and_their_old_names_stay_keys(project):
    rows = [
        f"a,{T},{slot},x,{n + 1}" for n, slot in enumerate(["feed.1", "feed.2", "feedX", "old"])
    ]
    project.write("log.csv", HEADER, *rows)
    project.run(until="auctions")
    (project.logs / "log.csv").unlink()
    (project.folder / "slots.csv").write_text("Slot;Rename to\nfeed.*;feed\nold;new') --\n")
    project.run(until="auctions")
    expected = [("feed", 1), ("feed", 2), ("feedX", 3), ("new') --", 4)]
    assert project.query("select slot, top_bid from auctions order by 2") == expected
    assert project.query("select slot, bid from bids order by 2") == expected
    assert keys(project, "prebid").keys_of("feed") == ["feed.1", "feed.2"]


def test_most_slots_seen_once_get_a_warning(project):
    project.write("log.csv", HEADER, *(f"{n},{T},div-{n},x,1" for n in range(30)))
    assert "30 of 30 slots" in failed_checks(project)["slots_recur"]


def test_ad_managers_ids_reach_prebid_through_the_sheet_or_with_a_warning(project):
    header = "KeyPart,TimeUsec2,AdUnitId,SellerReservePrice,EstimatedBackfillRevenue"
    project.write("log", header, *(f"{n},1767607200000000,31,0.5,0.002" for n in range(5)))
    run_floors(project)
    assert any("no page asks" in note for note in export(project, "prebid", "f.json").notes)
    (project.folder / "slots.csv").write_text("slot,adUnitCode\n31,div-a\n31,div-b\n")
    written = export(project, "prebid", "f.json")
    assert not any("no page asks" in note for note in written.notes)
    rules = json.loads(written.text)["modelGroups"][0]["values"]
    assert {key.split("|")[0] for key in rules} == {"div-a", "div-b"}
    assert ",31" in export(project, "gam", "f.csv").text


def test_a_slot_keeps_its_keys_long_after_its_last_auction(project):
    imp = {"tagid": "55", "ext": {"gpid": "/1/a"}}
    project.write("old", server_log(exchange_record("r", [imp], offer(1))))
    project.write("new", HEADER, f"a,{day(60)}T10:00:00Z,s,x,1")
    project.run(until="auctions")
    with read_day(project.warehouse, project.settings, day(60), ()) as reader:
        request = ExportRequest(reader=reader, warehouse=project.warehouse, file_name="f.json")
        assert server_keys(request, "prebid").keys_of("55") == ["/1/a"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("slot,rename_to\na,b\na,c", "line 3: 'a' is already renamed"),
        ("slot,gpt_slot\na,/1/x\nb,/1/X", "line 3: .* already the gpt_slot of 'a'"),
        ("slot,new name\na,b", "line 2: the header has none of rename_to"),
    ],
)
def test_a_wrong_row_of_the_sheet_is_named(project, text, message):
    (project.folder / "slots.csv").write_text(text)
    with pytest.raises(UsageError, match=message):
        slot_map(project.settings)

import json

from pipeline.runtime.stored_day import read_day
from pipeline.steps.contracts.logs import read_auctions
from tests.ingest.formats.support import T
from tests.shared.floor_stages import run_floors
from tests.shared.project import HEADER, day


def test_targeting_follows_the_logs_bars_and_their_word_for_a_phone(project):
    slots = ["a|b", "a", "b", "c"] * 10
    project.write(
        "log", f"{HEADER},device", *(f"{n},{T},{s},x,1,phone" for n, s in enumerate(slots))
    )
    cells = {"whole": "a|b,", "turned": "b|a,", "longer": "a|b|c,", "mobile": "c,mobile"}
    rows = (f"{name},{day(0)},{day(9)},9,{cell}" for name, cell in cells.items())
    header = "contract,start,end,impressions,slot,device"
    (project.folder / "contracts.csv").write_text("\n".join([header, *rows]))
    run_floors(project, "contract_bid_prices")
    plan = json.loads(project.table("contract_policies")["plan"].item())
    assert {c["name"]: c["targeting"]["slot"] for c in plan["contracts"]} == {
        "whole": ["a|b"],
        "turned": ["a", "b"],
        "longer": ["a|b", "c"],
        "mobile": ["c"],
    }
    assert (project.table("contract_bid_prices")["matching_impressions"] > 0).all()


def test_a_reserve_cannot_raise_what_a_deal_pays(project):
    project.write("log", f"{HEADER},deal_id", f"a,{T},s,x,1,", f"b,{T},s,x,2,d")
    project.run(until="auctions")
    with read_day(project.warehouse, project.settings, day(0), ["auctions"]) as reader:
        found = read_auctions(reader, "auctions", [])
    assert found.select("top_bid", "can_rise").rows() == [(1, True), (2, False)]

import csv
import io
import json

import polars as pl
import pytest

from pipeline.publish.exports.model import NothingToExportError
from pipeline.publish.notes import Remark
from pipeline.reserves.evidence.replay import payments
from tests.prebid.harness import run_auctions
from tests.reserves.markets import rows
from tests.shared.floor_stages import export, run_floors
from tests.shared.project import Project, day

ODD_NAMES = ["/123/News|top", "=SUM(A1)", "a", "a.b", 'Küche, "x"']
UNFIT_NAMES = ["*", "Twin", "twin"]


def write_logs(project, days, make_rows):
    for number in days:
        stamp = pl.format(
            "{}T{}:30:00Z", pl.lit(str(day(number))), pl.col("hour").cast(str).str.zfill(2)
        )
        log = make_rows(number).with_columns(timestamp=stamp, auction_id=pl.int_range(pl.len()))
        columns = ("auction_id", "timestamp", "slot", "size", "top_bid", "second_bid", "floor")
        log.select(columns).write_csv(project.logs / f"{number}.csv")


def market(n):
    day_and_night = [1.0] * 12 + [3.0] * 12
    return pl.concat(
        [
            rows([n, 0], "hourly", count=6000, scale=day_and_night),
            rows([n, 1], "sized", scale=1.0).with_columns(size=pl.lit("300x250")),
            rows([n, 2], "sized", scale=5.0).with_columns(size=pl.lit("970x250")),
            rows([n, 3], "fixed-price", fixed_bid=1.13579),
            rows([n, 4], "kept", floor=0.07, bidders=30),
            rows([n, 5], "none", bidders=30),
            *(
                rows([n, 6 + k], name, count=600, scale=1 + k / 4)
                for k, name in enumerate(ODD_NAMES + UNFIT_NAMES)
            ),
        ]
    )


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("floors"))
    write_logs(project, range(3), market)
    run_floors(project)
    return project


@pytest.fixture
def floors(planned):
    yield planned
    planned.config.write_text("")


def intended(project, hour):
    """The newest plan's floors by slot and size; with no hour, the all-day ones."""
    chosen = project.table("reserve_recommendations").filter("is_exported", day=day(2))
    chosen = chosen.filter(~pl.col("slot").is_in(UNFIT_NAMES))
    keys = ["day", "slot", "policy"]
    slots = project.table("reserve_prices").join(chosen, on=keys).with_columns(size=pl.lit("1x1"))
    slots = slots.filter(pl.col("audience_fields").is_null())
    sizes = project.table("reserve_size_prices").join(chosen, on=keys, how="semi")
    rules = pl.concat([slots, sizes], how="diagonal").filter(hour=hour or 0)
    return rules.select("slot", "size", "all_day_reserve" if hour is None else "reserve").rows()


@pytest.mark.parametrize("hour", [None, 3, 20])
def test_prebid_js_returns_the_intended_floor_for_every_rule(floors, hour):
    written = export(floors, "prebid", "floors.json")
    name = "floors.json" if hour is None else f"floors-{hour:02}.json"
    text, rules = (floors.folder / "out" / name).read_text(), intended(floors, hour)[::-1]
    hours = {f"floors-{hour:02}.json" for hour in range(24)}
    assert set(written.companions) == {*hours, "floors-page.json"}
    assert len(json.loads(text)["modelGroups"][0]["values"]) == len(rules)
    assert {slot for slot, _, _ in rules} == {*ODD_NAMES, "hourly", "sized", "fixed-price", "kept"}
    assert ("kept", "1x1", 0.07) in rules
    assert ("sized", "300x250") in {rule[:2] for rule in rules}

    units = [{"code": slot, "size": size} for slot, size, _ in [*rules, ("none", "1x1", None)]]
    best = json.loads(text) | {"modelGroups": json.loads(text)["modelGroups"][:1]}
    [answers] = run_auctions(json.dumps(best), units)
    assert [answer["floor"] for answer in answers] == [floor for _, _, floor in rules] + [None]
    assert {answer["location"] for answer in answers} == {"fetch"}


def test_names_that_confuse_the_cache_of_prebid_js_get_their_floors(project):
    names = ["a.b", "a", "constructor"]
    project.config.write_text('[floor_files]\nprebid_field = "gptSlot"')
    write_logs(project, [0], lambda n: pl.concat(rows(0, s, len(s), count=5) for s in names))
    run_floors(project)
    text = export(project, "prebid", "floors.json").text
    [answers] = run_auctions(text, [{"code": f"div-{name}", "gptSlot": name} for name in names])
    assert [answer["floor"] for answer in answers] == [3, 1, 11]


def test_names_that_prebid_cannot_hold_are_reported(floors):
    notes = " ".join(export(floors, "prebid", "floors.json").notes)
    assert all(repr(name) in notes for name in UNFIT_NAMES)


def test_a_rule_limit_keeps_the_own_floors_and_the_rules_that_earn_most(floors):
    floors.config.write_text("[floor_files]\nprebid_max_rules = 6")
    written = export(floors, "prebid", "floors.json")
    keys = json.loads(written.text)["modelGroups"][0]["values"]
    # Two bidders uniform up to s gain s / 12 an auction, and the fixed bid is not counted on.
    named = {key.split("~")[0].split("|")[0] for key in keys}
    assert len(keys) == 6 and named == {"kept", "hourly", "sized", *ODD_NAMES[3:]}
    assert any("leaves out 4 slot(s)" in note and "gives up" in note for note in written.notes)


def test_ad_manager_rules_only_lower_floors_and_state_the_cost(floors):
    floors.config.write_text("[floor_files]\ngam_max_rules = 3")
    written = export(floors, "gam", "rules.csv")
    sheet = list(csv.DictReader(io.StringIO(written.text)))
    assert "'=SUM(A1)" in {row["ad_unit"] for row in sheet}
    prices = {row["ad_unit"].removeprefix("'"): float(row["floor"]) for row in sheet}
    chosen = floors.table("reserve_recommendations").filter("is_exported", day=day(2))
    assert set(prices) == set(chosen["slot"]) and len(set(prices.values())) == 3

    auctions, lost = floors.table("auctions"), 0
    for slot, floor in chosen.select("slot", "all_day_reserve").iter_rows():
        assert prices[slot] <= floor
        bids = auctions.filter(slot=slot)["top_bid", "second_bid"].to_numpy().T
        lost += (payments(*bids, floor) - payments(*bids, prices[slot])).sum() / 3000
    stated = next(note for note in written.notes if "Lowering" in note).split("about ")[1]
    assert float(stated.split()[0]) == pytest.approx(lost, rel=0.2)


def test_one_buyers_plan_is_exported_only_on_request(project):
    for number in range(2):
        stamps = (f"2013060{6 + number}{n % 24:02}0000000" for n in range(300))
        line = "id{} {} 1 - - - - - - - x x s 300 250 1 1 0 c 300 {} k 1458 null".replace(" ", "\t")
        lines = (line.format(n, stamp, 10 + n % 50) for n, stamp in enumerate(stamps))
        project.write(f"imp.2013060{6 + number}.txt", *lines)
    run_floors(project)
    for kind in ("prebid", "gam"):
        with pytest.raises(NothingToExportError, match="allow-unrepresentative"):
            export(project, kind, "floors")
        assert not (project.folder / "out").exists()
    written = export(project, "prebid", "floors.json", allow_unrepresentative=True)
    replayed = project.table("reserve_prices").filter(policy="fixed")
    assert set(replayed["reserve"]) == {300} and replayed["caveat"].str.contains("Not rep").all()
    assert max(json.loads(written.text)["modelGroups"][0]["values"].values()) < 300
    assert "not representative" in written.notes[0]


def test_a_contract_raises_the_exported_floor_and_the_evaluation_says_so(project):
    write_logs(project, range(3), lambda n: rows(n, "kept", floor=0.07, bidders=30))
    contract = f"contract,start,end,impressions,slot\nbrand,{day(0)},{day(9)},8000,kept\n"
    (project.folder / "contracts.csv").write_text(contract)
    run_floors(project, "reserve_evaluation")
    cost = "select opportunity_cost from slot_commitments where day = ? and delivery_day = ?"
    [(worth,)] = project.query(cost, day(2), day(3))
    values = json.loads(export(project, "prebid", "floors.json").text)["modelGroups"][0]["values"]
    assert values["kept"] >= worth - 1e-4 > 0.5
    scored = project.table("reserve_evaluation").filter("is_recommended")
    assert len(scored) == 2 and scored["caveat"].str.contains("Contracts raised").all()
    assert (scored["uplift"] < 0).all()


@pytest.mark.parametrize(
    ("columns", "is_data_transfer", "is_raised"),
    [
        ("contract,start,end,impressions,slot", False, True),
        ("Line item,Line item start date,Line item end date,Goal quantity,Ad unit", False, False),
        ("contract,start,end,impressions,slot", True, False),
    ],
)
def test_a_line_item_raises_no_floor_since_ad_manager_paces_it(
    project, columns, is_data_transfer, is_raised
):
    header = "KeyPart,TimeUsec2,AdUnitId,BidBidder,BidPrice,BidSellerReservePrice"
    if not is_data_transfer:
        header = "auction_id,timestamp,slot,bidder,bid,floor"
    project.config.write_text('[logs]\nauction_type = "first_price"')
    bids = [f"{n},{1767607200 + n}000000,top,x,{1 + n / 500},0.5,Winner" for n in range(1000)]
    project.write(
        "log.csv", f"{header},BidRejectionReason" if is_data_transfer else f"{header},note", *bids
    )
    (project.folder / "contracts.csv").write_text(f"{columns}\nbrand,{day(1)},{day(2)},1000,top\n")
    run_floors(project)
    [rule] = csv.DictReader(io.StringIO(export(project, "gam", "rules.csv").text))
    # Half of the impressions are owed, and half of the bids are under 2.
    assert float(rule["floor"]) == pytest.approx(2 if is_raised else 0.5, rel=0.1)
    notes = export(project, "prebid", "floors.json").notes
    assert not is_data_transfer or {type(note) for note in notes} == {Remark}


def test_slots_that_share_a_key_keep_their_own_floors(project):
    """A rule for the dear one would leave all of the cheap one unsold."""
    (project.folder / "slots.csv").write_text("slot,adUnitCode\ndear,cheap\n")

    def both(n):
        return pl.concat([rows([n, 0], "cheap", 0.1), rows([n, 1], "dear", 0.2, scale=10.0)])

    write_logs(project, range(3), both)
    run_floors(project)
    written = export(project, "prebid", "floors.json")
    groups = json.loads(written.text)["modelGroups"]
    assert {floor for group in groups for floor in group["values"].values()} == {0.1}
    assert any("cannot tell 2 slot(s) ('cheap', 'dear')" in note for note in written.notes)

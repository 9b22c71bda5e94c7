"""The own floors, from a log or a file to the exports, and back through the next day's log."""

import csv
import io
import json
import shutil
from dataclasses import replace

import pytest

from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.publisher import write_log
from tests.prebid.harness import run_auctions
from tests.shared.closed_loop import Loop
from tests.shared.floor_stages import export, run_floors
from tests.shared.project import Project, day

BY_COUNTRY = (Audience(0.5, 4, 3.0, "USA"), Audience(0.5, 1, 0.7, "IND"))
BY_MEDIA = (Audience(0.5, 1.3, 1.0), Audience(0.5, 6.5, 5.0, media_type="video"))
SLOTS = (
    LiveSlot("geo", audiences=BY_COUNTRY, daily_auctions=600),
    LiveSlot("multi", audiences=BY_MEDIA, daily_auctions=600),
    LiveSlot("open", Bidders(2, 1.0), daily_auctions=3000),
    LiveSlot("seasonal", audiences=(Audience(own_floor=0.75),), daily_auctions=50),
)
OWN_FILE = {
    "schema": {"fields": ["country", "adUnitCode", "mediaType"]},
    "values": {"USA|GEO|*": 3, "*|geo|*": 0.7, "*|*|video": 5, "*|open|*": 0, "*|unseen|*": 2},
    "default": 0.25,
}


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """Two days under the own floors. The seasonal slot has traffic on the first alone."""
    project = Project(tmp_path_factory.mktemp("own"))
    for number, slots in enumerate([SLOTS, SLOTS[:3]]):
        write_log(Publisher(slots).serve(day(number), None).log, project.logs / f"{number}.csv")
    run_floors(project)
    return project


@pytest.fixture
def site(logged, tmp_path):
    shutil.copytree(logged.folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


def floors_in_prebid(project, units, arm="best"):
    """What the real module gives each unit in one arm of the exported file."""
    run_floors(project)
    file = json.loads(export(project, "prebid", "floors.json").text)
    file["modelGroups"] = [
        g for g in file["modelGroups"] if f"-{arm}-" in g["modelVersion"]
    ] or file["modelGroups"]
    [answers] = run_auctions(json.dumps(file), units)
    assert {answer["location"] for answer in answers} == {"fetch"}
    return [answer["floor"] for answer in answers]


def sheet(project):
    rows = csv.DictReader(io.StringIO(export(project, "gam", "rules.csv").text))
    return {row["ad_unit"]: float(row["floor"]) for row in rows}


def warning(project, when):
    checks = project.warehouse.manifest.checks(when)
    return next(check.message for check in checks if check.name == "own_floors_are_kept")


def test_inferred_floors_are_kept_as_far_as_the_file_can_say_them(site):
    site.config.write_text("window_days = 1")
    units = [
        {"code": "multi"},
        {"code": "multi", "mediaType": "video"},
        {"code": "geo"},
        {"code": "seasonal"},
    ]
    for arm in ("best", "control"):
        assert floors_in_prebid(site, units, arm) == [1, 5, 0.7, 0.75]
    assert sheet(site).keys() == {"open", "seasonal"} and sheet(site)["seasonal"] == 0.75
    assert "Keep your pricing rules for 2 slot(s)" in export(site, "gam", "rules.csv").notes[0]
    assert '`reserves.audiences = ["media_type", "size", "country"]`' in warning(site, day(1))


def test_a_stand_in_is_scored_as_a_change(site):
    run_floors(site, "revenue_summary")
    scored = site.stored("reserve_evaluation", day(1)).filter("is_recommended")
    assert dict(scored.select("slot", "uplift").rows()) == {"geo": None, "multi": 0, "open": 0}
    [row] = site.stored("revenue_summary", day(1)).filter(lever="reserves").to_dicts()
    assert row["uplift"] is None and "hides bids" in row["caveat"]


def test_no_gain_is_expected_over_own_floors_that_a_file_cannot_express(site):
    expected = dict(site.stored("reserve_recommendations", day(1))["slot", "expected_gain"].rows())
    assert expected["geo"] is None and expected["open"] > 0


def test_floors_by_country_are_kept_once_the_pages_know_it(site):
    site.config.write_text('reserves.audiences = ["country", "media_type"]')
    units = [{"code": "geo", "country": country} for country in ("USA", "IND", "FRA")]
    assert floors_in_prebid(site, units) == [3, 0.7, 0.7]
    assert warning(site, day(1)) == ""


def test_the_users_file_is_carried_whole_with_its_wildcards_and_minimum(site):
    (site.folder / "own.json").write_text(json.dumps(OWN_FILE))
    settings = [
        'own_floors = "own.json"',
        'audiences = ["country", "media_type"]',
        "min_floor = 0.1",
    ]
    site.config.write_text("\n".join(["[reserves]", *settings]))
    kinds = [
        ("geo", "USA", "video"), ("geo", "IND", "banner"), ("other", "IND", "video"),
        ("other", "IND", "banner"), ("unseen", "USA", "banner"), ("open", "USA", "banner"),
    ]  # fmt: skip
    units = [{"code": code, "country": c, "mediaType": media} for code, c, media in kinds]
    [theirs] = run_auctions(json.dumps(OWN_FILE), units)
    assert floors_in_prebid(site, units, "control") == [max(a["floor"] or 0, 0.1) for a in theirs]
    assert floors_in_prebid(site, units)[-1] > 0.8
    assert set(site.table("own_floors")["source"]) == {"file"}


def test_an_edit_of_the_users_file_puts_the_plans_out_of_date(site):
    site.config.write_text('reserves.own_floors = "own.csv"')
    for floor in (1.1, 1.2):
        (site.folder / "own.csv").write_text(f"slot,floor\nunseen,{floor}\n")
        site.run()
        site.state().remember_settled()
        assert sheet(site)["unseen"] == floor


@pytest.mark.parametrize(
    ("setting", "weights"),
    [
        ("own_floors_only = true", (0, 0)),
        ('limit_to = ["geo"]', (5, 0)),
        ("limit_to = 0.2", (80, 20)),
    ],
)
def test_a_cautious_start_keeps_the_own_floors(site, setting, weights):
    assert sheet(site)["open"] > 0.8
    site.config.write_text(f"reserves.{setting}")
    run_floors(site)
    groups = json.loads(export(site, "prebid", "floors.json").text)["modelGroups"]
    control = sum(g["modelWeight"] for g in groups if "-control-" in g["modelVersion"])
    with_ours = sum(g["modelWeight"] for g in groups if any("open" in key for key in g["values"]))
    assert (control, with_ours) == weights and "open" not in sheet(site)


def test_the_evaluation_scores_only_the_rules_that_fit(site):
    write_log(Publisher(SLOTS).serve(day(2), None).log, site.logs / "2.csv")
    for limit, is_served in ((5, True), (4, False)):
        site.config.write_text(f"floor_files.prebid_max_rules = {limit}")
        run_floors(site, "reserve_evaluation")
        scored = site.stored("reserve_evaluation", day(2)).filter("is_recommended", slot="open")
        assert (scored["uplift"].item() > 0.1) == is_served
        assert ("open" in export(site, "prebid", "floors.json", day=day(1)).text) == is_served


def test_floors_that_vary_by_something_unlogged_ask_for_the_own_floors(project):
    log = Publisher(SLOTS[:1]).serve(day(0), None).log.drop("country")
    write_log(log, project.logs / "0.csv")
    assert floors_in_prebid(project, [{"code": "geo"}]) == [0.7]
    assert "Set `reserves.own_floors`" in warning(project, day(0))


@pytest.mark.parametrize("server", ["prebid", "gam"])
def test_own_floors_are_remembered_while_ours_are_served(tmp_path, server):
    low = replace(SLOTS[2], audiences=(Audience(own_floor=0.3),))
    loop = Loop(tmp_path, Publisher((SLOTS[0], low), server))
    loop.run(4)
    # With the first days forgotten, nothing but the publications knows the own floors.
    for number in range(2):
        loop.project.forget(f"{day(number)}.csv")
    night = loop.run(1)[-1]
    own = loop.project.stored("own_floors", day(4))
    assert sorted(own["floor"]) == [0.3, 0.7, 3] and "differ by country" in warning(
        loop.project, day(4)
    )
    assert loop.project.stored("floor_standings", day(4))["is_ours"].to_list() == [
        server == "prebid",
        True,
    ]
    assert night.caveat
    assert set(loop.project.stored("experiment_results", day(4)).filter(slot="geo")["verdict"]) <= {
        None
    }


def test_the_sheet_leaves_own_floors_that_it_cannot_hold(tmp_path):
    audiences = (Audience(0.92, 1.3, 1.0), Audience(0.08, 0.3, 0.2, media_type="video"))
    slot = LiveSlot("a", Bidders(auction_type="first_price"), audiences, 600)
    nights = Loop(tmp_path, Publisher((slot,), "gam")).run(3)
    assert all(night.true_uplift == pytest.approx(0, abs=1e-9) for night in nights)

"""Floors by audience, from a log to the exports and back."""

import csv
import io
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from pipeline.publish.report import write_report
from pipeline.reserves import myerson_reserve
from pipeline.simulator.ad_server import prebid_arms, sheet_arms
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.publisher import write_log
from pipeline.simulator.truth import expected_payment
from tests.prebid.harness import run_in_turn
from tests.shared.closed_loop import SETTINGS, Loop
from tests.shared.floor_stages import export, run_floors
from tests.shared.project import HEADER, Project, day
from tests.shared.scenarios import BY_AUDIENCE, audiences

MIX, BIDDERS = audiences(0), Bidders(2, 1.0)
SLOTS = (
    LiveSlot("top", BIDDERS, MIX, 12_000),
    LiveSlot("alike", BIDDERS, audiences(1, span=1), 4000),
)
THREE = tuple(
    Audience(1 / 3, level, 0, name) for name, level in {"US": 4, "PL": 1, "IN": 0.2}.items()
)


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("audiences"))
    project.config.write_text(SETTINGS + BY_AUDIENCE)
    for number in (1, 7):  # Until it has seen a Tuesday, the planner is wary of one.
        write_log(Publisher(SLOTS).serve(day(number), None).log, project.logs / f"{number}.csv")
    run_floors(project)
    return project


@pytest.fixture
def site(logged, tmp_path):
    shutil.copytree(logged.folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


def best_group(project, more=""):
    project.config.write_text(f"{SETTINGS}{BY_AUDIENCE}{more}")
    file = json.loads((written := export(project, "prebid", "floors.json")).text)
    return written, json.dumps(file | {"modelGroups": file["modelGroups"][:1]})


def share_of_best_gain(floor_of):
    def earned(floors):
        return sum(a.share * a.level * expected_payment(BIDDERS, floors(a) / a.level) for a in MIX)

    none, best = earned(lambda a: 0), earned(lambda a: a.level * myerson_reserve(0, 1))
    return (earned(floor_of) - none) / (best - none)


def in_file(text):
    request = {"adUnitCode": "top"}
    return lambda a: (
        prebid_arms(text, request | {"country": a.country, "deviceType": a.device})[0].floor
    )


def test_floors_differ_as_far_as_the_audiences_do(logged):
    plans = logged.stored("reserve_recommendations", day(7)).filter(slot="top")
    assert plans["audience_fields"].item() == "country, device"
    alike = logged.stored("audience_floors", day(7)).filter(slot="alike", arm="best")
    earned = expected_payment(BIDDERS, alike["floor"].to_numpy() / 0.1)
    best = expected_payment(BIDDERS, myerson_reserve(0, 1))
    assert np.average(earned, weights=alike["daily_auctions"]) > 0.99 * best
    prices = logged.stored("reserve_prices", day(7)).filter("is_recommended")
    assert prices.group_by("slot").len()["len"].to_list() == [24, 24]


def test_prebid_js_returns_each_audiences_floor_and_a_cautious_one_for_new_audiences(site):
    planned = site.stored("audience_floors", day(7)).filter(slot="top", arm="best")
    floors = {
        tuple(json.loads(a).values()): f for a, f in planned.select("audience", "floor").rows()
    }
    new = [("XXX", "phone"), ("USA", "tv"), ("XXX", "tv")]
    units = [{"code": "top", "country": c, "deviceType": d} for c, d in [*floors, *new]]
    text = best_group(site)[1]
    got = [answer["floor"] for [answer] in run_in_turn(text, units)]
    assert len(floors) == 30 and got[:30] == list(floors.values())
    assert got == [in_file(text)(Audience(country=c, device=d)) for c, d in [*floors, *new]]
    phones = sorted(floor for (_, device), floor in floors.items() if device == "phone")
    assert phones[0] <= got[30] <= phones[4] and 0 < got[32] <= phones[6]
    assert got[31] == pytest.approx(min(f for (c, _), f in floors.items() if c == "USA"), rel=0.1)
    # The best floor that survives a fall of 40% keeps at least this much of the gain.
    assert share_of_best_gain(in_file(text)) > 0.93


@pytest.mark.parametrize("limit", ["max_rules = 8", "max_kb = 1"])
def test_a_file_keeps_to_its_limits_at_little_loss_and_says_so(site, limit):
    written, text = best_group(site, f"floor_files.prebid_{limit}")
    group = json.loads(text)["modelGroups"][0]
    used = {"max_rules": len(group["values"]), "max_kb": len(written.text) / 1000}
    name, most = limit.split(" = ")
    assert used[name] <= int(most) and share_of_best_gain(in_file(text)) > 0.8
    assert any("audiences share rules" in note for note in written.notes)


def test_devices_that_must_share_a_rule_get_a_floor_that_is_safe_for_the_cheapest(site):
    """The floor that earns most from them together would be far too high for phones."""
    written, text = best_group(site, "floor_files.prebid_max_fields = 2")
    assert json.loads(text)["modelGroups"][0]["schema"]["fields"] == ["adUnitCode", "country"]
    assert any("audiences share rules" in note for note in written.notes)
    floor_of, phones = in_file(text), {a.country: a.level for a in MIX if a.device == "phone"}
    for a in MIX:
        after_fall = expected_payment(BIDDERS, np.array([floor_of(a), 0]) / (0.6 * a.level))
        assert after_fall[0] > 0.9 * after_fall[1]
    for_phones = share_of_best_gain(lambda a: phones[a.country] * myerson_reserve(0, 1))
    assert share_of_best_gain(floor_of) > 0.9 * for_phones


def test_the_sheet_for_ad_manager_targets_audiences_within_its_rules(site):
    site.config.write_text(f"{SETTINGS}{BY_AUDIENCE}floor_files.gam_max_rules = 20")
    text = export(site, "gam", "rules.csv").text
    assert len({row["rule"] for row in csv.DictReader(io.StringIO(text))}) <= 20

    def floor_of(a):
        return sheet_arms(text, {"ad_unit": "top", "country": a.country, "device": a.device})[
            0
        ].floor

    assert share_of_best_gain(floor_of) > 0.93


def test_a_field_that_is_not_switched_on_is_never_written_and_its_worth_is_reported(site):
    site.config.write_text(SETTINGS)
    run_floors(site)
    written = export(site, "prebid", "floors.json")
    assert not any("country" in text for text in (written.text, *written.companions.values()))
    assert export(site, "gam", "rules.csv").text.startswith("rule,floor,currency,ad_unit\n")

    def daily(mix):
        floors = [0.05 * 1.05**step for step in range(120)]
        earned = (
            sum(a.share * a.level * expected_payment(BIDDERS, f / a.level) for a in mix)
            for f in floors
        )
        return 12 * max(earned)

    countries = {a.country for a in MIX}
    true = sum(daily([a for a in MIX if a.country == c]) for c in countries) - daily(MIX)
    hints = dict(site.stored("audience_hints", day(7)).select("field", "daily_gain").rows())
    assert (
        hints["country"] == pytest.approx(true, rel=0.4) and hints["device"] < hints["country"] / 2
    )
    write_report(site.warehouse, site.settings, site.folder / "report.html")
    assert '["media_type", "size", "country"]' in (site.folder / "report.html").read_text()


def test_at_second_price_floors_follow_one_audience_down_and_leave_a_raise_behind(tmp_path):
    slot = LiveSlot("top", BIDDERS, THREE, 9000)
    loop = Loop(tmp_path, Publisher((slot,)), BY_AUDIENCE)
    loop.run(2)
    loop.project.config.write_text(f"{SETTINGS}{BY_AUDIENCE}reserves.min_floor = 2")
    loop.run(1)
    loop.project.config.write_text(f"{SETTINGS}{BY_AUDIENCE}")
    loop.run(1)
    loop.change(slots=(replace(slot, audiences=(replace(THREE[0], level=2), *THREE[1:])),))
    nights = loop.run(3)
    kept = [night.served / night.best for night in nights]
    assert nights[3].usual_floor == 2 and nights[4].usual_floor == pytest.approx(1.35, rel=0.15)
    assert kept[2] > 0.98 and kept[4] < kept[2] - 0.02 and kept[6] > 0.97
    assert not any(night.is_held for night in nights)


def test_at_first_price_each_audience_climbs_to_its_own_floor(tmp_path):
    slot = LiveSlot("top", Bidders(2, 1.0, "first_price"), THREE, 12_000)
    loop = Loop(tmp_path, Publisher((slot,)), BY_AUDIENCE, stages=("audience_floors",))
    night = loop.run(9)[-1]
    floors = loop.project.stored("audience_floors", day(8)).filter(arm="best")["floor"].sort()
    assert floors.to_numpy() / [0.2, 1, 4] == pytest.approx([floors[1]] * 3, rel=0.25)
    assert night.served - night.own > 0.4 * (night.best - night.own)
    assert night.verdict == "gain"


@pytest.mark.parametrize("compete", [True, False])
def test_sizes_get_floors_of_their_own_only_if_their_bids_do_not_compete(project, compete):
    rng, sizes = np.random.default_rng(0), {"300x250": 1, "970x250": 4}
    for number in range(2):
        rows = [
            f"{n},{day(number)}T{n % 24:02}:00:00Z,top,b{k},{sizes[size] * rng.random():.4f},{size}"
            for n in range(1500)
            for k in range(2)
            for size in [list(sizes)[(n + k * (compete and n % 3 == 0)) % 2]]
        ]
        project.write(f"{number}.csv", f"{HEADER},size", *rows)
    run_floors(project)
    differing = project.stored("auctions", day(1))["bids_differ_in"].drop_nulls()
    assert differing.to_list() == ["size"] * 500 * compete
    fields = project.stored("reserve_recommendations", day(1))["audience_fields"].item()
    assert fields == (None if compete else "size")

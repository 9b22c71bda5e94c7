"""The off switch, `limit_to` and the bounds hold in every file, whatever plan is stored."""

import csv
import io
import json
import shutil
from itertools import product

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pipeline.errors import UsageError
from pipeline.publish.exports import EXPORTS
from pipeline.publish.exports.write import render_export
from pipeline.publish.served import publish_exports, put_back
from pipeline.simulator.ad_server import prebid_arms, sheet_arms
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.publisher import write_log
from tests.shared.floor_stages import run_floors
from tests.shared.project import Project, day

COUNTRIES = (Audience(0.5, 4, 0.3, "US"), Audience(0.5, 0.5, 0.3, "IN"))
SLOTS = (
    LiveSlot("split", Bidders(2, 0.8), COUNTRIES, 5000),
    LiveSlot("flat", Bidders(2, 1.0), (Audience(own_floor=0.3),), 2500),
    LiveSlot("tried", Bidders(2, 0.6, "first_price"), (Audience(own_floor=0.3),), 2500),
    LiveSlot("owed", Bidders(3, 0.6, "first_price"), (Audience(own_floor=0.3),), 1000),
)
NAMES = [slot.name for slot in SLOTS]
OWN = dict.fromkeys(NAMES, 0.3) | {"quiet": 2.5}
SOURCES = {
    "own.csv": "slot,floor\n" + "".join(f"{slot},{floor}\n" for slot, floor in OWN.items()),
    "own.json": json.dumps({"schema": {"fields": ["adUnitCode"]}, "values": OWN}),
}
BASE = '[reserves]\naudiences = ["country"]\n'


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Plans of every kind: by audience, for a slot, with trials, and raised by a contract."""
    project = Project(tmp_path_factory.mktemp("switches"))
    for name, text in SOURCES.items():
        (project.folder / name).write_text(text)
    project.config.write_text(f'{BASE}own_floors = "own.csv"')
    contract = f"contract,start,end,impressions,slot\nbrand,{day(1)},{day(4)},2000,owed\n"
    (project.folder / "contracts.csv").write_text(contract)
    for number in range(3):
        write_log(Publisher(SLOTS).serve(day(number), None).log, project.logs / f"{number}.csv")
    run_floors(project)
    return project


def served(files):
    """Each file's arms for each slot and country."""
    for (name, text), slot, country in product(files.items(), OWN, ("US", "IN", "FR")):
        if name.endswith(".csv"):
            yield name, slot, sheet_arms(text, {"ad_unit": slot, "country": country})
        else:
            request = {"adUnitCode": slot, "country": country, "hourOfDay": "3"}
            yield name, slot, prebid_arms(text, request)


def rendered(project, when):
    files = {}
    for kind in (EXPORTS["prebid"], EXPORTS["gam"]):
        export = render_export(project.warehouse, project.settings, kind, kind.files[0], when)
        files |= export.companions | {kind.files[0]: export.text}
    return files


def test_without_those_settings_every_slot_has_floors_of_ours(planned):
    planned.config.write_text(f'{BASE}own_floors = "own.csv"')
    files = rendered(planned, day(2))
    changed = {slot for _, slot, arms in served(files) if any(a.floor != OWN[slot] for a in arms)}
    assert changed == set(NAMES)
    assert {
        row["country"] for row in csv.DictReader(io.StringIO(files["gam-pricing-rules.csv"]))
    } > {""}


@settings(max_examples=30)
@example("own.csv", 2, True, None, 0, None)
@example("own.json", 2, False, ["flat"], 0, None)
@example("own.csv", 2, False, 0.055, 0.405, 0.419)
@given(
    source=st.sampled_from(list(SOURCES)),
    number=st.integers(0, 2),
    is_off=st.sampled_from([False, False, False, True]),
    limit=st.none() | st.lists(st.sampled_from(NAMES), unique=True) | st.floats(0.05, 1),
    least=st.sampled_from([0, 0, 0.105, 0.5, 1.25]),
    most=st.sampled_from([None, 1.3, 1.45678, 3]),
)
def test_the_settings_hold_in_every_file(planned, source, number, is_off, limit, least, most):
    chosen = {"own_floors_only": is_off, "limit_to": limit, "min_floor": least, "max_floor": most}
    lines = (
        f"{name} = {json.dumps(value)}\n" for name, value in chosen.items() if value is not None
    )
    planned.config.write_text(f'{BASE}own_floors = "{source}"\n{"".join(lines)}')
    for name, slot, arms in served(rendered(planned, day(number))):
        rounding = 0.01 if name.endswith(".csv") else 0
        own = pytest.approx(max(OWN[slot], least), abs=rounding)
        ours = [arm for arm in arms if arm.floor != own]
        assert all(arm.floor >= least for arm in arms), (name, slot)
        assert all(arm.floor <= (most or 1e9) for arm in ours), (name, slot)
        assert not any("control" in (arm.name or "") for arm in ours), (name, slot)
        allowed = slot in limit if isinstance(limit, list) else limit or 1
        assert sum(arm.chance for arm in ours) <= allowed * (not is_off) + 1e-9, (name, slot)


@pytest.fixture
def live(planned, tmp_path):
    shutil.copytree(planned.folder, tmp_path / "copy")
    project = Project(tmp_path / "copy")
    project.config.write_text(f'{BASE}own_floors = "own.csv"\n')
    assert publish_exports(project.warehouse, project.settings).held is None
    assert not has_only_own_floors(project)
    return project


def has_only_own_floors(project):
    folder = project.warehouse.root / "exports"
    files = {f.name: f.read_text() for pattern in ("prebid*", "gam*") for f in folder.glob(pattern)}
    assert len(files) == 27
    return all(arm.floor == OWN[slot] for _, slot, arms in served(files) for arm in arms)


def switch_off(project):
    project.config.write_text(project.config.read_text() + "own_floors_only = true\n")


def test_publish_alone_switches_off_and_no_restore_switches_on_again(live, slotyield):
    switch_off(live)
    assert slotyield("publish", *live.options).status == 0
    assert has_only_own_floors(live)
    with pytest.raises(UsageError, match="own_floors_only"):
        put_back(live.warehouse, live.settings, None)


@pytest.mark.parametrize("setting", ["max_floor = 0.5", "min_floor = 0.4", 'limit_to = ["flat"]'])
def test_no_restore_breaks_a_newer_setting(live, setting):
    live.config.write_text(live.config.read_text() + setting)
    assert publish_exports(live.warehouse, live.settings).number == 2
    with pytest.raises(UsageError, match=setting.split()[0]):
        put_back(live.warehouse, live.settings, 1)


def test_a_mistaken_minimum_ends_when_it_is_removed_even_on_a_partial_day(live):
    usual = live.config.read_text()
    live.config.write_text(f"{usual}min_floor = 5")
    assert publish_exports(live.warehouse, live.settings).held is None
    live.config.write_text(usual)
    write_log(Publisher(SLOTS).serve(day(3), None).log.head(200), live.logs / "3.csv")
    run_floors(live)
    assert publish_exports(live.warehouse, live.settings).held and has_only_own_floors(live)


@pytest.mark.parametrize("obstacle", ["a partial day", "a restore", "an unreadable sheet"])
def test_nothing_that_holds_files_back_holds_the_off_switch(live, obstacle):
    if obstacle == "a partial day":
        write_log(Publisher(SLOTS).serve(day(3), None).log.head(200), live.logs / "3.csv")
        run_floors(live)
    elif obstacle == "a restore":
        put_back(live.warehouse, live.settings, 1)
    else:
        (live.folder / "revenue.csv").write_text("day,slot,arm,revenue\nsoon,flat,best,1\n")
    publish_exports(live.warehouse, live.settings)
    assert not has_only_own_floors(live)
    switch_off(live)
    published = publish_exports(live.warehouse, live.settings)
    assert has_only_own_floors(live) and "only your own floors" in published.alerts[0]
    assert not publish_exports(live.warehouse, live.settings).alerts

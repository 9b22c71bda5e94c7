"""What a bad night, a typo or a broken machine does to a warehouse that is serving."""

import os
import shutil
import signal
from datetime import date, timedelta

import duckdb
import pytest

from assets.build import partitions
from assets.instance import open_instance
from assets.resources import Project as Place
from pipeline.errors import explain
from pipeline.graph import STAGES
from pipeline.publish.served import publish_exports, publish_report
from pipeline.runtime.execute import run_stage
from tests.processes import finish, start, wait_until
from tests.shared.project import HEADER, Project, day

CONTRACTS = f"contract,start,end,impressions,slot\nbrand,{day(0)},{day(9)},10,side\n"


def write_day(project, number, auctions=40):
    rows = [
        f"{n},{day(number)}T10:00:00Z,{'top' if n % 8 else 'side'},{bidder},{bid},0.5"
        for n in range(auctions)
        for bidder, bid in (("x", 1.2), ("y", 1.1))
    ]
    project.write(f"{number}.csv", f"{HEADER},floor", *rows)


@pytest.fixture(scope="module")
def serving(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("serving"))
    project.config.write_text('window_days = 1\n[logs]\npath = "logs"\n')
    (project.folder / "contracts.csv").write_text(CONTRACTS)
    for number in range(2):
        write_day(project, number)
        project.run()
        publish_exports(project.warehouse, project.settings)
    publish_report(project.warehouse, project.settings)
    return project


@pytest.fixture
def site(serving, tmp_path):
    shutil.copytree(serving.folder, tmp_path, dirs_exist_ok=True)
    return Project(tmp_path)


def served(site):
    return {path.name: path.read_bytes() for path in site.warehouse.root.glob("exports/*")}


def add_settings(site, text):
    site.config.write_text(site.config.read_text() + text)


def test_a_stub_day_fails_a_check_and_alerts_and_can_be_forced_and_undone(site, slotyield, webhook):
    add_settings(site, f'[nightly]\nwebhook = "{webhook.address}"')
    before = served(site)
    write_day(site, 2, auctions=3)
    outcome = slotyield("run")
    assert (outcome.status, served(site)) == (1, before)
    (post,) = webhook.posts
    assert "only 3 auctions" in post["text"] and "slotyield publish --force" in post["text"]
    assert post["cause"] in outcome.err and post["cause"] in slotyield("status").out
    with open_instance(site.warehouse) as instance:
        events = instance.all_logs(post["run_id"])
    checks = [getattr(e.dagster_event, "event_specific_data", None) for e in events]
    assert "plans_pass_the_gate" in {c.check_name for c in checks if not getattr(c, "passed", True)}

    assert slotyield("publish", "--force").status == 0
    assert served(site) != before
    assert slotyield("restore").status == 0
    again = slotyield("run")
    assert (again.status, served(site), "was put back" in again.err) == (0, before, True)
    causes = site.query("select distinct publication, cause from publications order by all")
    assert [cause for _, cause in causes] == ["passed", "passed", "forced", "restored"]


def test_a_collapse_is_held_and_tonight_is_judged_before_history_is_redone(site, slotyield):
    before = served(site)
    add_settings(site, "price_scale = 0.1")
    write_day(site, 5)
    outcome = slotyield("run")
    assert (outcome.status, served(site)) == (1, before)
    assert outcome.err.count("would drop the floors") == 1
    with open_instance(site.warehouse) as instance:
        runs = [r.tags.get("dagster/partition", r.job_name) for r in instance.get_runs()][::-1]
    assert runs[-5:] == ["publish", *(str(day(n)) for n in (0, 1, 5)), "publish"]
    built = "select day from builds where stage = 'revenue_summary' order by built_at, day desc"
    assert site.query(built)[0] == (day(5),)


def test_a_broken_sheet_stops_only_its_own_levers_export(site, slotyield):
    before = served(site)
    (site.folder / "contracts.csv").write_text(CONTRACTS.replace(",10,", ",lots,"))
    write_day(site, 2)
    outcome = slotyield("run")
    assert (outcome.status, outcome.err.count("contracts.csv, line 2")) == (2, 1)
    assert served(site)["bid-prices.json"] == before["bid-prices.json"]
    made = site.query("select distinct export, made_from from publications where publication = 3")
    assert (dict(made)["prebid"], dict(made)["bid-prices"]) == (day(2), day(1))
    (site.folder / "contracts.csv").write_text(CONTRACTS)
    assert site.run() == []


def test_a_mistyped_day_is_asked_about_and_leaves_nothing_behind(site, slotyield, monkeypatch):
    site.take_in()
    assert slotyield("run", "--date", "2062-01-05").status == 2
    typo = ("run", "--from", "2025-01-05", "--to", day(1))
    assert "365 of the named days have none" in slotyield(*typo).err
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    for answer, status in (("n", 1), ("y", 0)):
        monkeypatch.setattr("click.termui.visible_prompt_func", lambda _, typed=answer: typed)
        assert slotyield(*typo).status == status
    assert site.state().days == {day(0), day(1)}


def test_stray_days_make_no_partitions_and_can_be_dropped(site, slotyield):
    """Days with results but no logs, and a day of one row that earlier releases took in."""
    long_ago = date(2001, 1, 1)
    site.write("one.csv", HEADER, f"a,{day(1)}T11:00:00Z,top,x,1")
    site.take_in()
    with site.warehouse.manifest.change() as db:
        db.execute(
            "update files set day = ? where table_name = 'log_rows' and rows = 1", [str(long_ago)]
        )
    run_stage(site.warehouse, site.settings, STAGES["bids"], long_ago + timedelta(days=9), "typo")
    place = Place(warehouse_folder=str(site.warehouse.root), settings_file=str(site.config))
    assert partitions(place).get_first_partition_key() == str(day(0))
    assert "1 row(s) on 1 day(s) (2001-01-01)" in slotyield("repair", "--drop-stray-days").out
    assert site.state().days == {day(0), day(1)}
    assert site.run() == []


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b[:4] + b"\xff" * 99 + b[103:]])
def test_a_damaged_data_file_gets_one_line_with_the_remedy(site, slotyield, damage):
    (file,) = site.warehouse.manifest.files("slot_market", [day(1)])
    path = site.warehouse.root / file.path
    path.write_bytes(damage(path.read_bytes()))
    outcome = slotyield("query", "from slot_market")
    assert (outcome.status, len(outcome.err.splitlines())) == (1, 1)
    assert "slotyield repair" in outcome.err
    assert f"slot_market/{day(1)}" in slotyield("repair").err


def test_running_out_of_memory_gets_one_line_with_the_remedy(site, slotyield):
    site.take_in()
    add_settings(site, '[compute]\nmemory_limit = "1MB"')
    outcome = slotyield("run", "--force", "--date", day(0))
    errors = [line for line in outcome.err.splitlines() if line.startswith("Error")]
    assert (outcome.status, len(errors)) == (1, 1), outcome.err
    assert "compute.memory_limit" in errors[0]
    assert explain(MemoryError()) and not explain(duckdb.BinderException("No such column."))


def test_sigterm_leaves_no_temporary_files(site):
    (temporary := site.folder / "temporary").mkdir()
    options = {"env": os.environ | {"TMPDIR": str(temporary)}}
    process = start(
        "run", "--force", "--jobs", 2, "--from", day(0), "--to", day(1), *site.options, **options
    )
    wait_until(lambda: any(site.warehouse.root.glob("locks/day-*")))
    process.send_signal(signal.SIGTERM)
    status, output = finish(process)
    assert (status, "Traceback" in output) == (1, False), output
    assert [*temporary.iterdir(), *site.warehouse.root.glob("tmp/*")] == []

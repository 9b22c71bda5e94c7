import pytest

from pipeline.runtime.housekeeping import clean_up
from tests.shared.project import HEADER, day


def write_day(project, number, auctions=1, bid=1):
    rows = [f"{n},{day(number)}T10:00:00Z,s,{who},{bid}" for n in range(auctions) for who in "xy"]
    project.write(f"{number}.csv", HEADER, *rows)


def test_a_blocked_day_is_posted_to_the_webhook(project, slotyield, webhook):
    project.config.write_text(f'[nightly]\nwebhook = "{webhook.address}"')
    project.write("log.csv", HEADER, f"a,{day(0)}T10:00:00Z,s,x,1", f"b,{day(0)}T10:00:00Z,s,x,?")
    assert slotyield("run", "--logs", project.logs, *project.options).status == 1
    (post,) = webhook.posts
    assert (post["stage"], post["day"]) == ("auctions", str(day(0)))
    assert "unreadable" in post["text"]


def test_status_tells_each_kind_of_day(project, slotyield):
    write_day(project, 0)
    project.write("bad.csv", HEADER, f"a,{day(2)}T10:00:00Z,s,x,1", f"b,{day(2)}T10:00:00Z,s,x,?")
    write_day(project, 3)
    project.run()
    project.write("late.csv", HEADER, f"late,{day(3)}T11:00:00Z,s,x,1")
    write_day(project, 4)
    write_day(project, 5)
    project.take_in()
    project.warehouse.manifest.record_failure("bids", day(5), "no room")
    lines = slotyield("status", *project.options).out.splitlines()
    states = ["present", "no logs", "blocked", "out of date", "missing", "failed"]
    for number, state in enumerate(states):
        assert any(line.startswith(str(day(number))) and state in line for line in lines), state
    assert any("bad.csv, line 3" in line for line in lines)


def test_an_old_days_backfill_leaves_the_newest_exports(project, slotyield):
    project.simulate(range(3))
    project.run()
    run = ["run", "--logs", project.logs, *project.options]
    assert slotyield(*run).status == 0
    before = {path: path.read_bytes() for path in project.warehouse.root.glob("exports/*")}
    assert slotyield(*run, "--date", day(0), "--force").status == 0
    assert before
    assert {path: path.read_bytes() for path in project.warehouse.root.glob("exports/*")} == before
    assert f"Slotyield, {day(2)}" in (project.warehouse.root / "report.html").read_text("utf-8")


def test_drift_in_volume_and_price_warns(project):
    for number in range(2):
        write_day(project, number, auctions=10)
    write_day(project, 2, auctions=2, bid=3)
    project.run()
    ratios = project.query("select measure, ratio from market_drift where day = ?", day(2))
    assert dict(ratios) == pytest.approx({"auctions": 0.2, "price": 3})
    failed = "select day, name from check_results where stage = 'market_drift' and not is_passed"
    assert set(project.query(failed)) == {(day(2), "volume_is_usual"), (day(2), "prices_are_usual")}


def test_a_result_is_traced_to_its_run_settings_and_files(project):
    for number in (0, 1, 9):
        write_day(project, number)
    project.run()
    traced = project.query(
        "select run_id, settings ->> 'window_days', parse_filename(file) from builds"
        " join log_files on json_contains(sources, to_json(digest))"
        " where stage = 'reserve_prices' and day = ? order by file",
        day(1),
    )
    assert traced == [("test", "7", "0.csv"), ("test", "7", "1.csv")]


def test_old_bids_expire_and_their_results_stay(project):
    for number in range(4):
        write_day(project, number)
    project.run()
    project.config.write_text("[warehouse]\nkeep_bids_days = 2\ngrace_hours = 0")
    assert clean_up(project.warehouse, project.settings) >= 4
    assert project.query("select min(day) from bids") == [(day(2),)]
    assert project.run() == []
    project.config.write_text("[checks]\nmax_rejected_share = 0.5")
    project.run()
    assert project.query("select count(*) from auctions") == [(4,)]


@pytest.mark.parametrize("table", ["auctions", "log_rows"])
def test_repair_has_lost_files_made_again(project, slotyield, table):
    write_day(project, 0)
    project.run()
    for file in project.warehouse.root.glob(f"data/{table}/*"):
        file.write_bytes(b"damaged")
    project.warehouse.catalog_path.write_bytes(b"damaged")
    assert "Lost or damaged" in slotyield("repair", *project.options).err
    project.run()
    assert project.query("select sum(payment) from auctions") == [(1,)]
    assert slotyield("repair", *project.options).err == ""


def test_status_shows_the_days_and_then_names_a_sheet_that_cannot_be_read(project, slotyield):
    write_day(project, 0)
    project.take_in()
    (project.folder / "contracts.csv").write_text("contract,start,end,impressions\na,soon,,1\n")
    outcome = slotyield("status", *project.options)
    assert outcome.status == 2 and str(day(0)) in outcome.out
    assert "contracts.csv, line 2" in outcome.err

import time
from pathlib import Path

from pipeline.cli import console


def test_a_run_prints_only_the_notes_that_need_action_and_the_report_has_the_rest(
    project, slotyield
):
    project.simulate(range(2))
    Path("contracts.csv").write_text(
        "contract,start,end,impressions,slot\nbrand,2026-01-05,2026-01-20,800,busy\n"
    )
    remark, action = "The file is an experiment", "Even pacing is assumed"
    brief = slotyield("run", "--logs", project.logs)
    assert action in brief.err and remark not in brief.err
    assert len(brief.out.splitlines()) <= 12 and "Next: open warehouse/report.html" in brief.out
    assert brief.out.count("The plan for contracts was not served") == 1
    report = Path("warehouse/report.html").read_text("utf-8")
    assert report.index(remark) < report.index("What needs attention") < report.index(action)
    assert remark in slotyield("publish", "--verbose").err

    for kind, name in (("prebid", "prebid-floors.json"), ("rate-card", "rate-card.csv")):
        assert slotyield("export", kind).status == 0
        assert Path(name).read_bytes() == Path("warehouse/exports", name).read_bytes()


def test_long_work_shows_progress_in_a_pipe(monkeypatch, capsys):
    monkeypatch.setattr(console, "_QUIET_SECONDS", 0.01)
    printed = ""
    for number in console.track(range(2), "Days"):
        while f"{number} of 2 done" not in printed:
            time.sleep(0.01)
            printed += capsys.readouterr().err
    assert printed.startswith("Days: 2\n")


def test_the_demo_leaves_a_warehouse_with_other_logs_alone(project, slotyield):
    project.simulate(range(1))
    project.take_in()
    (project.warehouse.root / "simulated").mkdir()
    outcome = slotyield("demo", "--warehouse", project.warehouse.root)
    assert (outcome.status, "holds other logs" in outcome.err) == (2, True)
    assert len(project.warehouse.logs.sources()) == 1


def test_a_second_demo_starts_afresh_and_keeps_what_the_user_put_there(slotyield):
    assert slotyield("demo", "--days", 3, "--warehouse", "w").status == 0
    own = [Path("w", folder, "mine.txt") for folder in (".", "exports", "data")]
    for file in own:
        file.write_text("mine")
    assert slotyield("demo", "--days", 2, "--warehouse", "w").status == 0
    days = slotyield("query", "--warehouse", "w", "select distinct day from auctions").out
    assert "2026-01-06" in days and "2026-01-07" not in days
    assert [file.read_text() for file in own] == ["mine"] * 3

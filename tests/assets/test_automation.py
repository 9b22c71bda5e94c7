from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from assets import instance
from assets.build import build_definitions
from assets.resources import Project
from pipeline.runtime.clock import last_closed_day, now
from pipeline.runtime.execute import run_stage
from tests.support import HEADER, day


def definitions(project):
    place = Project(warehouse_folder=str(project.warehouse.root), settings_file=str(project.config))
    return build_definitions(place)


def test_the_schedule_runs_yesterday_in_the_configured_zone(project):
    project.config.write_text(
        'timezone = "Asia/Tokyo"\n[logs]\npath = "logs"\n[nightly]\ntime = "03:30"'
    )
    tonight = now(project.settings).replace(hour=3, minute=30, second=0, microsecond=0)
    yesterday = tonight.date() - timedelta(days=1)
    project.write("log.csv", HEADER, f"a,{yesterday} 23:00:00,s,x,1")
    defs = definitions(project)
    schedule = defs.resolve_schedule_def("every_night")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 3 * * *", "Asia/Tokyo")
    context = dg.build_schedule_context(
        scheduled_execution_time=tonight, repository_def=defs.get_repository_def()
    )
    (request,) = schedule.evaluate_tick(context).run_requests
    assert (
        defs.resolve_job_def("nightly")
        .execute_in_process(partition_key=request.partition_key)
        .success
    )
    assert project.query("select day from revenue_summary") == [(yesterday,)]
    assert (project.warehouse.root / "report.html").exists()


def test_a_day_is_left_to_the_schedule_until_its_time(project):
    at = datetime(2026, 3, 10, 1, 59, tzinfo=ZoneInfo("UTC"))
    assert last_closed_day(project.settings, at).day == 8
    assert last_closed_day(project.settings, at + timedelta(minutes=1)).day == 9


def test_missed_nights_are_caught_up_in_waves_that_never_read_a_missing_day(project):
    project.simulate(range(3))
    project.take_in()
    waves = 0
    while ready := project.state().ready(project.state().work(project.state().days), ()):
        waves += 1
        for when in sorted(ready, reverse=True):
            for stage in ready[when]:
                run_stage(project.warehouse, project.settings, stage, when, "test")
    assert waves == 3
    assert project.query("select max(history_days) from slot_curves") == [(3,)]


def test_an_unreadable_file_does_not_hold_up_the_days(project, monkeypatch):
    at = now(project.settings)
    monkeypatch.setattr("assets.automation.now", lambda settings: at)
    project.config.write_text('[logs]\npath = "logs"')
    project.write("good.csv", HEADER, f"a,{day(0)}T10:00:00Z,s,x,1")
    project.write("bad.csv", "auction_id,timestamp,bidder,bid", f"a,{day(0)}T10:00:00Z,x,1")
    jobs = []
    with instance.open_instance(project.warehouse) as dagster:
        for _ in range(3):
            defs = definitions(project)
            options = {"instance": dagster, "definitions": defs, "resources": defs.resources}
            with dg.build_sensor_context(**options) as context:
                (request,) = defs.resolve_sensor_def("catch_up").evaluate_tick(context).run_requests
            jobs.append(request.job_name)
            if request.job_name == "take_in_logs":
                defs.resolve_job_def("take_in_logs").execute_in_process(
                    instance=dagster, tags={"dagster/run_key": request.run_key}
                )
    # Both files, then the bad one alone, which is not tried again within the hour.
    assert jobs == ["take_in_logs", "take_in_logs", "compute_day"]


@pytest.mark.parametrize("is_alive", [True, False])
def test_only_a_run_whose_process_is_gone_is_failed(project, monkeypatch, is_alive):
    monkeypatch.setattr(instance, "_SECONDS_TO_START", 0)
    with instance.open_instance(project.warehouse) as dagster:
        run = dagster.add_run(dg.DagsterRun("job", status=dg.DagsterRunStatus.STARTED))
        with project.warehouse.lock(f"run-{run.run_id}" if is_alive else "other"):
            instance.fail_dead_runs(dagster, project.warehouse)
        assert dagster.get_run_by_id(run.run_id).is_failure != is_alive


def test_changed_contracts_change_the_version_of_just_their_assets(project):
    def versions():
        return {
            s.key.path[0]: s.code_version for s in definitions(project).resolve_all_asset_specs()
        }

    before = versions()
    (project.folder / "contracts.csv").write_text("contract,start,end,impressions\n")
    changed = {name for name, version in versions().items() if version != before[name]}
    assert "contract_bid_prices" in changed
    assert not changed & {"auctions", "slot_curves"}

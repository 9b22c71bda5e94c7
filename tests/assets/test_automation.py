from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from assets import instance
from assets.build import build_definitions
from assets.resources import Project
from pipeline.runtime.clock import last_closed_day, now
from tests.shared.project import HEADER, SLOTS, day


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


def test_the_sensor_serves_tonight_first_and_gives_each_other_day_one_run(project):
    project.config.write_text('[logs]\npath = "logs"')
    project.simulate(range(3), [replace(SLOTS[0], daily_auctions=300)])
    project.take_in()
    runs, defs = [], definitions(project)
    with instance.open_instance(project.warehouse) as dagster:
        options = {"instance": dagster, "definitions": defs, "resources": defs.resources}
        while True:
            with dg.build_sensor_context(**options) as context:
                requests = defs.resolve_sensor_def("catch_up").evaluate_tick(context).run_requests
            if not requests:
                break
            for request in requests:
                runs.append(request.partition_key or request.job_name)
                assert (
                    defs.resolve_job_def(request.job_name)
                    .execute_in_process(
                        instance=dagster,
                        partition_key=request.partition_key,
                        asset_selection=request.asset_selection,
                        tags={**request.tags, "dagster/run_key": request.run_key},
                    )
                    .success
                )
        latest = dagster.get_latest_materialization_event(dg.AssetKey("revenue_summary"))
    assert runs[:2] == [str(day(2)), "publish"] and runs.count("publish") <= 2
    assert [run for run in runs[2:] if run != "publish"] == [str(day(n)) for n in range(3)]
    assert latest.asset_materialization.partition == str(day(2))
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

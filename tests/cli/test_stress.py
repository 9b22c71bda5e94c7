import resource
import shutil

import pytest

from tests import stress
from tests.processes import finish
from tests.shared.project import Project, day

DAYS = 3


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    project = stress.new_project(tmp_path_factory.mktemp("before"), DAYS)
    project.run()
    return project


@pytest.fixture(scope="module")
def after(tmp_path_factory):
    project = stress.with_late_rows(
        stress.new_project(tmp_path_factory.mktemp("after"), DAYS), DAYS
    )
    project.run()
    return project.daily_tables()


@pytest.fixture
def due(before, tmp_path):
    """A warehouse with every day stored, and every day about to change."""
    shutil.copytree(before.folder, tmp_path / "due")
    return stress.with_late_rows(Project(tmp_path / "due"), DAYS)


def assert_the_next_run_completes(project, slotyield, expected):
    assert slotyield("run", "--logs", project.logs, *project.options).status == 0
    stress.assert_same(project.daily_tables(), expected)


def test_days_side_by_side_equal_days_one_by_one_and_disturb_no_reader(before, tmp_path):
    project = stress.new_project(tmp_path, DAYS)
    assert stress.backfill_under_readers(project, DAYS, before.daily_tables()) > 0


def test_a_kill_leaves_each_day_wholly_old_or_wholly_new(before, due, after, slotyield):
    assert stress.kill_at_random(due, 3, before.daily_tables(), after) == 3
    assert_the_next_run_completes(due, slotyield, after)


def test_two_runs_of_the_same_day_both_finish(due, after, slotyield):
    for process in [stress.run(due, "--date", day(1)) for _ in range(2)]:
        status, output = finish(process)
        assert status == 0, output
    assert_the_next_run_completes(due, slotyield, after)


def test_a_full_disk_gets_a_message_and_loses_nothing(before, due, after, slotyield):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    status, output = finish(stress.run(due, preexec_fn=fill_disk))
    assert (status, "Error:" in output, "Traceback" in output) == (1, True, False), output
    stress.assert_each_day_is_one_of(due.daily_tables(), before.daily_tables(), after)
    assert_the_next_run_completes(due, slotyield, after)

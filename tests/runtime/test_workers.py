import os
import signal
import sys
from pathlib import Path

import pytest

from pipeline.runtime.workers import in_helper, start_helper, stop_helper
from tests.processes import finish, start, wait_until

ORPHANING = """
import os
from pipeline.runtime.workers import in_helper, start_helper
start_helper("os:getpid")
print(in_helper(os.getpid), flush=True)
os._exit(0)
"""


@pytest.fixture
def process():
    start_helper("os:getpid")
    yield in_helper(os.getpid)
    stop_helper()


def test_work_is_done_in_one_other_process(process):
    assert in_helper(os.getpid) == process != os.getpid()


def test_work_is_done_here_once_the_process_has_died(process):
    os.kill(process, signal.SIGKILL)
    assert in_helper(os.getpid) == os.getpid()


def test_an_error_is_raised_here(process):
    with pytest.raises(ValueError, match="seven"):
        in_helper(int, "seven")


def test_the_process_ends_with_its_parent():
    status, output = finish(start("-c", ORPHANING, command=[sys.executable]))
    state = Path(f"/proc/{output.split()[0]}/stat")
    assert status == 0
    wait_until(lambda: not state.exists() or ") Z " in state.read_text(), seconds=60)

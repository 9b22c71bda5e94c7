import numpy as np
import pytest

from pipeline.simulator.market import SlotSpec, draw_day
from pipeline.simulator.publisher import day_log
from tests.shared.project import SLOTS, day


def test_a_seed_fixes_the_log():
    assert day_log(SLOTS, day(0), 1).equals(day_log(SLOTS, day(0), 1))
    assert not day_log(SLOTS, day(0), 1).equals(day_log(SLOTS, day(0), 2))


def test_bids_follow_the_stated_parameters():
    bids = draw_day(SlotSpec("s", 50_000, 4, -0.5, 0.8, cycle=0), day(4), 0).bids
    logs = np.log(bids[~np.isnan(bids)])
    found = (len(bids), len(logs) / len(bids), logs.mean(), logs.std())
    assert found == pytest.approx((50_000, 4, -0.5, 0.8), rel=0.02)

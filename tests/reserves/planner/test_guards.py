"""The brake and the trials' budget, on figures that can be checked by hand."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from pipeline.reserves.planner.brake import brake
from pipeline.reserves.planner.decide import Prospects
from pipeline.reserves.planner.facts import PAGE, WORTH, Facts
from pipeline.reserves.planner.trials import trials
from pipeline.reserves.planner.tuning import Tuning
from tests.shared.project import day

AUCTIONS = 10_000


def is_braked(*days, **facts):
    """Each day gives each arm's share of auctions that sell, all at a price of 1.

    Where half of them sell, the standard error of a loss is about 1.4%.
    """
    rows = [
        {"day": day(t), "t": t, "role": role, "sold": share * AUCTIONS}
        for t, arms in enumerate(days)
        for role, share in arms.items()
    ]
    sums = dict.fromkeys(("paid", "revenue", "squares"), pl.col("sold"))
    arms = pl.DataFrame(rows).with_columns(slot=pl.lit("a"), s=0, auctions=AUCTIONS, **sums)
    history = SimpleNamespace(
        slots=["a"], yesterday=len(days) - 1, summary=SimpleNamespace(arms=arms)
    )
    return brake(history, PAGE.to_frame(), Facts({}, **facts), Tuning()).is_on[0]


def losing(share):
    return {"control": 0.5, "best": 0.5 * (1 - share)}


@pytest.mark.parametrize(
    ("losses", "is_on"),
    [
        ([0.02], False),
        ([0.02] * 7, True),
        ([-0.05] * 6 + [0.06], True),  # A good week excuses no bad day.
        ([0.2, -0.01], False),
        ([0.2, 0.2, -0.01], True),
        ([0.2, 0.2] + [-0.01] * 6, True),
        ([0.2, 0.2] + [-0.01] * 7, False),
    ],
)
def test_a_clear_loss_stops_a_slot_for_a_day_and_a_second_one_for_a_week(losses, is_on):
    assert is_braked(*map(losing, losses)) == is_on


def test_without_a_control_a_collapse_stops_a_slot_unless_contracts_asked_for_it():
    usual, collapsed = {"best": 0.5}, {"best": 0.1}
    assert is_braked(usual, usual, collapsed) and not is_braked(usual, usual, {"best": 0.3})
    owed = pl.DataFrame({"day": [day(2)], "slot": "a", "worth": 2.0}).select(WORTH.names())
    assert not is_braked(usual, usual, collapsed, to_contracts=owed)


def test_trials_go_only_as_far_as_their_expected_loss_allows():
    floors = np.array([[1.0, 1.1, 1.2, 1.3, 1.4]])
    gain, none = np.array([[0, -0.005, -0.012, -0.025, -0.04]]), 0 * floors
    doubts = (floors - 1)[:, None]
    options = Prospects(floors, gain, doubts, none, none, none, none + 1, none, none)
    own = floors[:, 0]
    cells = SimpleNamespace(own=own, tried=np.ones((1, 2)), is_first_price=np.array([True]))
    tried = trials(cells, options, np.array([0]), np.array([False]), Facts({}), Tuning())
    assert {arm: floors[0, at[0]] for arm, at in tried.items()} == {
        "far_down": 1.0,
        "down": 1.0,
        "up": 1.2,
        "far_up": 1.3,
    }

import pytest

from tests.ingest.formats.support import json_lines, prebid_bid, prebid_event, read

APPLIED = {"skipped": False, "location": "fetch", "modelVersion": "up"}
OURS = "slotyield-2026-01-05-best-w95-c5"


@pytest.mark.parametrize(
    ("floors", "arm", "floor"),
    [
        (APPLIED, "up", 0.5),
        (APPLIED | {"skipped": True, "skippedReason": "random"}, "control", 0),
        (APPLIED | {"skipped": True, "skippedReason": "random", "modelVersion": OURS}, OURS, 0),
        (APPLIED | {"skipped": True, "skippedReason": "not_found"}, None, 0),
        (APPLIED | {"skipped": True, "skippedReason": "random", "location": "noData"}, None, 0),
        (APPLIED | {"skipped": True}, None, 0),
    ],
)
def test_only_a_random_skip_is_control_and_a_skipped_floor_is_none(tmp_path, floors, arm, floor):
    event = prebid_event("a", ["s"], [prebid_bid("s", "x", 2, floor=0.5)], floors=floors)
    assert read(tmp_path, json_lines([event])).select("arm", "floor").rows() == [(arm, floor)]


def test_a_unit_without_bids_is_supply_under_the_floor_of_its_arm(tmp_path):
    down = APPLIED | {"modelVersion": "down"}
    skipped = APPLIED | {"skipped": True, "skippedReason": "random"}
    events = [
        prebid_event("a", ["s"], [prebid_bid("s", "x", 2, floor=1.5)], floors=APPLIED),
        prebid_event("b", ["s"], [prebid_bid("s", "x", 2, floor=0.5)], floors=down),
        *(
            prebid_event(n, ["s"], floors=f)
            for n, f in zip("cde", (APPLIED, down, skipped), strict=True)
        ),
    ]
    assert read(tmp_path, json_lines(events)).select("arm", "floor", "is_sold").rows()[2:] == [
        ("up", 1.5, False),
        ("down", 0.5, False),
        ("control", 0, False),
    ]


def test_floored_bids_logged_with_cpm_0_keep_their_price_and_do_not_win(tmp_path):
    floors = {"floorValue": 1, "floorCurrency": "USD", "cpmAfterAdjustments": 0.8}
    received = [
        prebid_bid("s", "x", 0, status="bidRejected", floorData=floors),
        prebid_bid("s", "y", 0, floor=1, status="bidRejected", originalCpm=0.6),
        prebid_bid("s", "timed out", 0),
    ]
    found = read(tmp_path, json_lines([prebid_event("a", ["s"], received, floors=APPLIED)]))
    assert found.select(
        "bid_count", "top_bid", "second_bid", "floor", "payment", "is_sold"
    ).rows() == [(2, 0.8, 0.6, 1, 0, False)]


def test_two_wins_under_one_auction_id_are_two_sales_with_or_without_win_events(tmp_path):
    cached = prebid_bid("side", "y", "3.5", auctionId="earlier")
    event = prebid_event("a", ["side", "top"], [prebid_bid("top", "x", 2), cached])
    events = [
        {"eventType": "auctionInit", "args": event | {"auctionId": "begun"}},
        {"eventType": "auctionEnd", "args": event},
        {"eventType": "bidWon", "args": cached},
    ]
    assert read(tmp_path, json_lines(events)).select("auction_id", "slot", "payment").rows() == [
        ("a", "side", 3.5),
        ("a", "top", 2),
    ]


def test_the_winner_pays_against_its_own_floor_and_invalid_bids_do_not_compete(tmp_path):
    rejected = [
        prebid_bid("s", "video", 3, floor=5),
        prebid_bid("s", "broken", 9, rejectionReason="Bid has missing or invalid properties"),
    ]
    event = prebid_event("a", ["s"], [prebid_bid("s", "x", 1, floor=0.5)], rejected, APPLIED)
    found = read(tmp_path, json_lines([event]))
    assert found.select("bid_count", "floor", "payment").rows() == [(2, 0.5, 1)]

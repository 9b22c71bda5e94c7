import numpy as np
import pytest

from pipeline.reserves.evidence.day import summarise
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, FixedBuyer, LiveSlot, Publisher
from pipeline.simulator.seasons import Seasons
from tests.shared.project import day


def auctions(slot, **market):
    return Publisher((slot,), **market).serve(day(0), None).auctions


def in_cents(rows):
    return rows.with_columns(rows[name].round(2) for name in ("top_bid", "second_bid", "payment"))


def test_a_fixed_bid_is_found_with_its_share_and_whole_cents_are_not():
    slot = LiveSlot("a", audiences=(Audience(level=0.2),), daily_auctions=20_000)
    rows = auctions(LiveSlot(**vars(slot) | {"fixed_buyer": FixedBuyer(0.9, 0.25)}))
    rows = in_cents(rows)
    [(_, _, price, share)] = summarise(rows, ()).fixed.rows()
    assert (price, share) == (0.9, pytest.approx(0.25, abs=0.025))
    plain = auctions(slot)
    assert summarise(in_cents(plain), ()).fixed.is_empty()


def test_first_price_bids_at_the_floor_are_no_fixed_bid():
    rows = auctions(LiveSlot("a", Bidders(auction_type="first_price"), (Audience(own_floor=1),)))
    rows = rows.with_columns(top_bid=(rows["top_bid"] > 0) * 1.0, second_bid=0.0)
    assert summarise(rows, ()).fixed.is_empty()


def test_the_hours_levels_are_the_markets_under_a_floor_too():
    seasons = Seasons(hourly_price=0.3, hourly_traffic=0.5)
    slot = LiveSlot("a", audiences=(Audience(own_floor=0.8),), daily_auctions=100_000)
    levels = summarise(auctions(slot, seasons=seasons), ()).hours["level"].to_numpy()
    assert levels - levels.mean() == pytest.approx(np.log(seasons.hour_prices), abs=0.06)

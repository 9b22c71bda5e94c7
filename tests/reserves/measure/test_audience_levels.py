import numpy as np
import pytest

from pipeline.reserves.measure.audience_levels import Design, Sightings, fit_levels

COUNTRY, DEVICE = np.divmod(np.arange(30), 3)
DESIGN = Design(np.zeros(30, int), np.array([COUNTRY, DEVICE]))
TRUE = np.linspace(1, -1.5, 10)[COUNTRY] + np.array([0.5, 0.2, 0])[DEVICE]


def fitted(levels, counts, floor=0.0, without_bids=0.0):
    rng, cells = np.random.default_rng(0), []
    for level, count in zip(levels, np.broadcast_to(counts, 30), strict=True):
        logs = rng.normal(level, 0.7, count)[rng.random(count) >= without_bids]
        logs = logs[np.exp(logs) >= floor]
        cells.append((count, len(logs), floor, logs.sum(), logs @ logs))
    return fit_levels(Sightings(np.arange(30), *np.array(cells).T), DESIGN)


def test_levels_are_those_without_the_floor_also_where_half_the_requests_get_no_bid():
    found = fitted(TRUE, 20_000, floor=0.5, without_bids=0.5)
    assert found.level == pytest.approx(TRUE, abs=0.1)
    assert found.sigma[0] == pytest.approx(0.7, abs=0.03)


def test_audiences_that_are_alike_get_one_level():
    assert np.ptp(fitted(np.zeros(30), 100).level) < 0.1  # Their own means span about 0.3.


def test_an_audience_of_two_auctions_follows_its_country_and_device():
    counts = np.where(np.arange(30) == 4, 2, 1000)
    assert fitted(TRUE, counts).level[4] == pytest.approx(TRUE[4], abs=0.06)


def test_an_audience_that_a_floor_shuts_out_is_placed_far_below_it():
    levels = np.where(np.arange(30) == 4, -5, 1.0)
    assert fitted(levels, 2000, floor=1.0).level[4] < -1.4

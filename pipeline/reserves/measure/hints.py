"""About what floors would add by a logged field that the ad server is not said to know.

It is a model. Values are log-normal, as many as there are bidders, and so widely spread that the
winning bids vary as the logged ones do. At first price, bidders meet the floor as in equilibrium.
"""

from functools import cache

import numpy as np
import polars as pl
from scipy import special

from pipeline.reserves.measure.audience_levels import Design, Sightings, fit_levels

_Z = np.linspace(-6, 7, 521)
_SIGMAS = np.geomspace(0.2, 2.0, 25)
_BIDDERS = np.arange(2, 13)
_LOG_FLOORS = np.linspace(-6, 6, 121)
_LEAST_AUCTIONS = 1000


def field_gains(cells: pl.DataFrame, days: int, assumed_bidders: float) -> pl.DataFrame:
    """The rows of `audience_hints`, from the window's `field_cells`."""
    cells = cells.filter(pl.col("auctions").sum().over("slot", "field") >= _LEAST_AUCTIONS)
    rows = []
    for (field,), of_field in cells.partition_by("field", as_dict=True).items():
        for (slot,), values in _levels(of_field).partition_by("slot", as_dict=True).items():
            gain = _share_gained(values, assumed_bidders) * float(values["revenue"].sum())
            rows.append((field, slot, gain / days / 1000, values["is_first_price"].any()))
    schema = {"field": pl.String, "slot": pl.String, "gain": pl.Float64, "is_first": pl.Boolean}
    return (
        pl.DataFrame(rows, schema, orient="row")
        .group_by("field", maintain_order=True)
        .agg(slots=pl.len(), daily_gain=pl.col("gain").sum(), has_first_price=pl.any("is_first"))
        .with_columns(evidence=pl.lit("modelled"))
    )


def _levels(cells: pl.DataFrame) -> pl.DataFrame:
    cells = cells.with_columns(row=pl.struct("slot", "value").rank("dense") - 1)
    rows = cells.group_by("row").agg(
        pl.col("slot", "value").first(),
        pl.col("is_first_price").any(),
        pl.col("auctions", "revenue", "sold", "bids").sum(),
    )
    rows = rows.sort("row")
    slot, value = (
        rows[name].rank("dense").to_numpy().astype(int) - 1 for name in ("slot", "value")
    )
    sums = cells.select(pl.col("auctions", "sold", "floor", "log_sum", "log_squares").cast(float))
    seen = Sightings(cells["row"].to_numpy().astype(np.int64), *sums.to_numpy().T)
    levels = fit_levels(seen, Design(slot, value[None]))
    z = (np.log(np.maximum(seen.floor, 1e-30)) - levels.level[seen.audience]) / levels.sigma[
        seen.audience
    ]
    cut = np.bincount(seen.audience, seen.sold * special.ndtr(z))
    return rows.with_columns(level=levels.level, sigma=levels.sigma, cut=cut)


def _share_gained(values: pl.DataFrame, assumed_bidders: float) -> float:
    bids, sold, cut = (float(values[name].sum()) for name in ("bids", "sold", "cut"))
    bidders = _bidders(bids / sold, cut / sold) if bids else max(round(assumed_bidders), 2)
    spreads = _spreads(bidders, bool(values["is_first_price"].any()))
    sigma = float(_SIGMAS[np.abs(spreads - values["sigma"][0]).argmin()])
    level = values["level"].to_numpy()
    worth = values["auctions"].to_numpy() * np.exp(level)
    curve = _revenue(bidders, sigma)
    single = (worth @ np.interp(_LOG_FLOORS - level[:, None], sigma * _Z, curve)).max()
    return float(max(1 - single / (worth.sum() * curve.max()), 0))


def _bidders(bids_per_sale: float, cut: float) -> int:
    """Those who stay away under a floor count too. It stops a share `cut` of top bids."""
    cut = min(cut, 0.99)
    expected = _BIDDERS * (1 - cut ** (1 / _BIDDERS)) / (1 - cut)
    return int(_BIDDERS[np.abs(expected - bids_per_sale).argmin()])


@cache
def _spreads(bidders: int, is_first_price: bool) -> np.ndarray:
    """The deviation of the top bid's logarithm, for each of `_SIGMAS`."""
    density = np.exp(-(_Z**2) / 2)
    rival, top = (density * special.ndtr(_Z) ** (n - 1) for n in (bidders - 1, bidders))
    bids = np.exp(_SIGMAS[:, None] * _Z)
    if is_first_price:
        bids = (bids * rival).cumsum(axis=1) / rival.cumsum()
    mean, square = (np.log(bids) ** power @ top / top.sum() for power in (1, 2))
    return np.sqrt(square - mean**2)


@cache
def _revenue(bidders: int, sigma: float) -> np.ndarray:
    """Under each floor exp(sigma z): the virtual value of the highest bidder, where that buys."""
    virtual = np.exp(sigma * _Z) * (
        np.exp(-(_Z**2) / 2) / np.sqrt(2 * np.pi) - sigma * special.ndtr(-_Z)
    )
    return np.cumsum((virtual * special.ndtr(_Z) ** (bidders - 1))[::-1])[::-1].clip(0)

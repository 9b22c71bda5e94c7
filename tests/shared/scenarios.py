"""The sites and markets that closed loops are played in."""

import numpy as np

from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.truth import best_floor

BY_AUDIENCE = 'reserves.audiences = ["country", "device"]\n'
COUNTRIES = ("USA", "GBR", "DEU", "FRA", "ESP", "POL", "BRA", "MEX", "IND", "NGA")
DEVICES = ("desktop", "tablet", "phone")


def audiences(seed: int, span: float = 35) -> tuple[Audience, ...]:
    """30 of them. Which are large changes with the seed, and the levels are no exact product."""
    rng = np.random.default_rng(seed)
    logs = np.add.outer(np.linspace(2.5, 0, 10), [0.7, 0.4, 0]) + rng.normal(0, 0.2, (10, 3))
    levels = 0.1 * span ** ((logs - logs.min()) / np.ptp(logs))
    shares = np.outer(rng.permutation(1 / np.arange(1, 11)), [0.3, 0.08, 0.62])
    return tuple(
        Audience(shares[c, d] / shares.sum(), levels[c, d], country=country, device=device)
        for c, country in enumerate(COUNTRIES)
        for d, device in enumerate(DEVICES)
    )


SITES = (
    Audience(0.5, 0.6, site="news.example"),
    Audience(0.2, 2.4, site="finance.example"),
    Audience(0.3, 0.2, site="recipes.example"),
)


def site(bidders: Bidders, levels: tuple[float, ...] = (), **more: object) -> Publisher:
    """With `levels`, it has a country for each, and the best own floor in every one."""
    audiences = tuple(
        Audience(1 / len(levels), level, round(level * best_floor(bidders), 2), country)
        for level, country in zip(levels, ("USA", "GBR", "IND"), strict=False)
    )
    return Publisher((LiveSlot("top", bidders, audiences or (Audience(),)),), **more)

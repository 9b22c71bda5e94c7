"""Take out of each payment what its audience alone would predict.

Arms are drawn at random, so this changes no expected difference between them. It only removes the
luck of which arm met the richer readers. No auction's own payment enters its prediction.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pipeline.reserves.evidence.kinds import kinds_of

_PRIOR_AUCTIONS = 20


def adjusted_payments(auctions: pl.DataFrame, fields: Sequence[str]) -> np.ndarray:
    """Each slot's add up to what it was paid."""
    paid = auctions["payment"].to_numpy()
    if not fields or auctions.is_empty():
        return paid
    kinds = kinds_of(auctions, fields)
    slot = kinds.slot[kinds.of_auction]

    def of_slot(values: np.ndarray) -> np.ndarray:
        return (np.bincount(slot, values) / np.bincount(slot))[slot]

    mean = of_slot(paid)
    expected, prior = mean, _PRIOR_AUCTIONS * mean + 1e-12
    for field in fields:
        group, first = kinds.numbered([field])
        tells_apart = (np.bincount(kinds.slot[first]) > 1)[slot]
        seen, meant = (np.bincount(group, x)[group] - x + prior for x in (paid, expected))
        expected = np.where(tells_apart, expected * seen / meant, expected)
    return np.where(expected == mean, paid, paid - expected + of_slot(expected))

"""Quality as a mixture: one multivariate log-normal for each user type (Balseiro et al., 5.2)."""

from dataclasses import dataclass

import numpy as np

from pipeline.contracts.problem import Qualities


@dataclass(frozen=True)
class UserType:
    """The impressions that match the same contracts. `mean` and `covariance` are of log quality."""

    probability: float
    contracts: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, its contracts). A singular covariance is allowed."""
        variances, axes = np.linalg.eigh(self.covariance)
        root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
        return np.exp(self.mean + rng.standard_normal((count, len(self.mean))) @ root)


def fit_user_type(probability: float, contracts: np.ndarray, quality: np.ndarray) -> UserType:
    """By maximum likelihood, from positive qualities (impressions, its contracts)."""
    logs = np.log(quality)
    centred = logs - logs.mean(axis=0)
    return UserType(probability, contracts, logs.mean(axis=0), centred.T @ centred / len(logs))


def sample_mixture(types: list[UserType], count: int, rng: np.random.Generator) -> Qualities:
    """Independent impressions."""
    odds = np.array([kind.probability for kind in types])
    drawn = list(zip(types, rng.multinomial(count, odds / odds.sum()), strict=True))
    sizes = np.concatenate([np.full(n, len(kind.contracts)) for kind, n in drawn])
    return Qualities(
        np.append(0, np.cumsum(sizes)),
        np.concatenate([np.tile(kind.contracts, n) for kind, n in drawn]),
        np.concatenate([kind.draw(n, rng).ravel() for kind, n in drawn]),
    ).take(rng.permutation(count))

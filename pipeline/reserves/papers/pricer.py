"""Run a policy on live auctions, one at a time."""

from collections.abc import Iterable, Mapping

import numpy as np

from pipeline.reserves.papers.policies import POLICIES
from pipeline.reserves.papers.policies.model import STATE_SIZE


class Pricer:
    """One slot's policy. Call `reserve` before each auction, and `observe` after it.

    A parameter is one number, or one for each of the 24 hours.
    """

    def __init__(self, policy: str, parameters: Mapping[str, float | np.ndarray]) -> None:
        if policy not in POLICIES:
            raise ValueError(f"There is no policy {policy!r}. Choose from {', '.join(POLICIES)}.")
        self._run = POLICIES[policy].run
        names = ("reserve", "lowest", "highest", *POLICIES[policy].parameters)
        given = {"lowest": 0.0, "highest": np.inf, **parameters}
        if missing := [name for name in names if np.isnan(given.get(name, np.nan)).any()]:
            raise ValueError(f"`{policy}` needs {', '.join(missing)}, for every hour.")
        columns = [np.broadcast_to(np.asarray(given[name], float), 24) for name in names]
        self._parameters = np.stack(columns, axis=1)[:, None].copy()
        self._state = np.zeros((1, STATE_SIZE))

    @classmethod
    def from_rows(cls, policy: str, rows: Iterable[tuple[int | None, str, float]]) -> Pricer:
        """From the (hour, parameter, value) rows of `reserve_parameters` for a slot and policy."""
        parameters: dict[str, np.ndarray] = {}
        for hour, name, value in rows:
            hourly = parameters.setdefault(
                name, np.full(24, np.inf if name == "highest" else np.nan)
            )
            hourly[slice(None) if hour is None else hour] = value
        return cls(policy, parameters)

    def reserve(self, hour: int) -> float:
        """The floor for the next auction."""
        return float(self._advance([0.0], [0.0], [hour], self._state.copy())[0])

    def observe(self, hour: int, top_bid: float, second_bid: float) -> None:
        """Learn from an auction. A missing bid is 0."""
        self.replay([top_bid], [second_bid], [hour])

    def replay(
        self, top: Iterable[float], second: Iterable[float], hour: Iterable[int]
    ) -> np.ndarray:
        """Observe auctions in time order, and return the floor that each faced."""
        return self._advance(top, second, hour, self._state)

    def _advance(
        self, top: Iterable[float], second: Iterable[float], hour: Iterable[int], state: np.ndarray
    ) -> np.ndarray:
        tops, seconds, hours = np.array(top, float), np.array(second, float), np.array(hour, int)
        if not len(tops) == len(seconds) == len(hours) or ((hours < 0) | (hours > 23)).any():
            raise ValueError("Give each auction a top bid, a second bid and an hour from 0 to 23.")
        if not (np.isfinite(tops) & (tops >= seconds) & (seconds >= 0)).all():
            raise ValueError("Bids must be finite, with top >= second >= 0.")
        if self._run is None:
            return self._parameters[hours, 0, 0]
        return self._run(tops, seconds, hours.astype(np.int32), self._parameters, state)[:, 0]

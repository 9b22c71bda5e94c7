"""The bid-price policy, for an ad server to call on each impression.

This is Policy 2 of Balseiro et al., with its ties broken at random. The file needs only the
standard library, so it can be copied into an ad server's code; `Policy.resolve` alone needs more.
"""

import json
import math
import random
from bisect import bisect_right
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = 1

NEGLIGIBLE = 36.0
"""A choice that is this many temperatures behind the best is not part of a tie."""

SAFE_SHARE, SAFE_DEVIATIONS = 0.9, 2.0
"""How many of the impressions still expected a contract may count on."""

CONTROL_SAFE_SHARE = 0.95
"""A contract that needs more of them than this can spare none for the control."""

FORECAST_WEIGHT = 0.1
"""The forecast weighs as much as this share of a day's traffic, against what has been seen."""


class Offer(NamedTuple):
    contract: str | None
    """Who gets the impression unless the exchange buys it."""

    reserve: float | None
    """The reserve to call the exchange with, as CPM. None means do not call it."""

    @property
    def arm(self) -> str | None:
        """What to log as `contract_arm`. None means that this is an ordinary auction."""
        return "direct" if self.reserve is None else None


# The arm is no third field, so that an offer still unpacks into two.
class _Priced(Offer):
    arm = "bid_price"


class _Control(Offer):
    arm = "control"


class Policy:
    """One day's delivery. It holds the counts, so calls from several threads need a lock."""

    def __init__(self, plan: dict[str, Any], rng: random.Random | None = None) -> None:
        if plan.get("format") != FORMAT:
            raise ValueError("This is not a plan of `slotyield export bid-prices` of this version.")
        self.owed: dict[str, int] = {c["name"]: c["target"] for c in plan["contracts"]}
        self.seen = 0
        self._plan, self._rng = plan, rng or random.Random()
        self._contracts = [
            c | {"targeting": {key: set(values) for key, values in c["targeting"].items()}}
            for c in plan["contracts"]
        ]
        self._temperature = plan["temperature"]
        self._anywhere = [c for c in self._contracts if c["off_target_quality"] is not None]
        self._curve_of = {
            (slot, None if names is None else tuple(names)): number
            for slot, names, number in plan["curve_of"]
        }
        self._min_floor = plan.get("min_floor", 0.0)
        self._control_share = plan.get("control_share", 0.0)

    @classmethod
    def load(cls, path: str | PathLike[str], rng: random.Random | None = None) -> Policy:
        return cls(json.loads(Path(path).read_text(encoding="utf-8")), rng)

    def offer(
        self,
        impression: Mapping[str, Any],
        hour: float,
        floor: float = 0.0,
        remaining: float | None = None,
    ) -> Offer:
        """Decide on an impression, given as its `slot` and attributes.

        `hour` is the time of day, such as 13.5, and `floor` is the slot's ordinary floor: no
        reserve is under it, or under the plan's minimum. Give `remaining` if you know how many
        impressions are left for contracts, this one included.
        """
        floor = max(floor, self._min_floor)
        matches = [(c, q) for c in self._contracts if (q := quality(c, impression)) is not None]
        if not matches and not self._anywhere:
            return Offer(None, floor)
        certain = remaining
        if remaining is None:
            remaining = self.remaining(hour)
        self.seen += 1
        tie, blur = self._rng.random(), self._rng.random()
        is_control = self._control_share > 0 and self._rng.random() < self._control_share
        choices = matches + [(c, c["off_target_quality"]) for c in self._anywhere]

        urgent = [c for c, _ in matches if self._is_urgent(c, remaining)]
        if urgent:
            neediest = max(urgent, key=lambda c: self._due(c) / c["reach"])
            spare = _safe(neediest["reach"] * remaining, CONTROL_SAFE_SHARE) - self._due(neediest)
            if is_control and spare > 0:
                return _Control(neediest["name"], floor)
            return Offer(neediest["name"], None)
        if sum(map(self._due, self._contracts)) >= (
            _safe(remaining) if certain is None else certain
        ):
            due = [(c["name"], self._worth(c, q)) for c, q in choices if self._due(c)]
            if due:
                return Offer(self._draw(due, tie)[0], None)

        worths = [(c["name"], self._worth(c, q)) for c, q in choices if self._is_open(c)]
        contract, cost = self._draw([*worths, (None, 0.0)], tie)
        slot, names = impression.get("slot"), tuple(c["name"] for c, _ in matches)
        number = self._curve_of.get((slot, names), self._curve_of.get((slot, None), 0))
        curve = self._plan["curves"][number]
        # The best reserve can be a tie too, which the blur breaks.
        cost += (2 * blur - 1) * self._temperature
        reserve = curve["reserves"][bisect_right(curve["costs"], cost)]
        if reserve == 0:
            return Offer(contract, floor)
        if is_control:
            return _Control(contract, floor)
        return Offer(contract, None) if reserve is None else _Priced(contract, max(reserve, floor))

    def record(self, contract: str) -> None:
        """Count an impression that was served to a contract."""
        self.owed[contract] -= 1

    def remaining(self, hour: float) -> float:
        """The impressions still expected today, by the forecast and the traffic so far."""
        shares, expected = self._plan["share_before_hour"], self._plan["expected_impressions"]
        hour = min(max(hour, 0.0), 24.0)
        whole = min(int(hour), 23)
        past = shares[whole] + (hour - whole) * (shares[whole + 1] - shares[whole])
        whole_day = (self.seen + FORECAST_WEIGHT * expected) / (past + FORECAST_WEIGHT)
        return max(whole_day * (1 - past), 1.0)

    def resolve(self, hour: float) -> None:
        """Solve again for what is still owed. This needs Slotyield, and NumPy and Numba."""
        if not self._contracts:
            return
        from pipeline.contracts.plan import resolved

        control = resolved(self._plan, list(self.owed.values()), self.remaining(hour))
        self._temperature = control.temperature
        for contract, entry in zip(self._contracts, control.entries(), strict=True):
            contract.update(entry)

    def _due(self, contract: dict[str, Any]) -> int:
        """What it is owed, less what the plan has given up on."""
        return max(self.owed[contract["name"]] - contract["shortfall"], 0)

    def _is_open(self, contract: dict[str, Any]) -> bool:
        return self.owed[contract["name"]] > 0 or contract["is_at_least"]

    def _is_urgent(self, contract: dict[str, Any], remaining: float) -> bool:
        safe = _safe(contract["reach"] * remaining)
        return contract["off_target_quality"] is None and self._due(contract) >= max(safe, 1)

    def _worth(self, contract: dict[str, Any], quality: float) -> float:
        price = contract["bid_price"] if self.owed[contract["name"]] > 0 else 0.0
        return self._plan["gamma"] * quality - price

    def _draw(self, worths: list[Any], uniform: float) -> tuple[str | None, float]:
        """One of the best choices, and the worth of having the choice."""
        best = max(worth for _, worth in worths)
        behind = [(name, (best - worth) / self._temperature) for name, worth in worths]
        tied = [(name, math.exp(-gap)) for name, gap in behind if gap < NEGLIGIBLE]
        total = sum(odds for _, odds in tied)
        left, cost = uniform * total, best + self._temperature * math.log(total)
        for name, odds in tied:
            left -= odds
            if left < 0:
                return name, cost
        return tied[-1][0], cost


def quality(contract: Mapping[str, Any], impression: Mapping[str, Any]) -> float | None:
    """An impression's quality for a contract of the plan; None outside its targeting."""
    if not _fits(impression, contract["targeting"]):
        return None
    if contract["quality_column"]:
        try:
            logged = float(impression[contract["quality_column"]])
        except KeyError, TypeError, ValueError:
            logged = math.nan
        if 0 <= logged < math.inf:
            return logged
    fitting = (rate for where, rate in contract["quality_rules"] if _fits(impression, where))
    return next(fitting, contract["default_quality"])


def _safe(expected: float, share: float = SAFE_SHARE) -> float:
    return share * expected - SAFE_DEVIATIONS * math.sqrt(expected)


def _fits(impression: Mapping[str, Any], allowed: Mapping[str, Any]) -> bool:
    return all(impression.get(key) in values for key, values in allowed.items())

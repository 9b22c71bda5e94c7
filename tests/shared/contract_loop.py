"""Run the real stages against an ad server that delivers through the exported plan."""

import random
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from pipeline.contracts import Policy
from pipeline.publish.served import publish_exports
from pipeline.simulator.ad_server import draw_arms, prebid_arms
from pipeline.simulator.contract_server import Market, Traffic, log_of, serve
from pipeline.simulator.contract_truth import Deal, true_revenues
from pipeline.simulator.publisher import write_log
from tests.shared.floor_stages import run_floors
from tests.shared.project import Project, day

SETTINGS = "guaranteed.horizon_days = 1\ncompute.threads = 1\n"


@dataclass(frozen=True)
class Night:
    """Uplifts are over even pacing at the best ordinary floors, and at the floors served."""

    true_uplift: float
    true_at_your_floors: float
    uplift: float | None
    low: float | None
    high: float | None
    at_your_floors: float | None
    worst_delivery: float
    """The largest difference of a contract's deliveries from its target, as a share of that."""


class Loop:
    """The contracts start on the second day, and `Policy` with them."""

    def __init__(
        self,
        folder: Path,
        markets: list[Market],
        deals: list[Deal],
        seed: int = 0,
        has_every_bid: bool = False,
        serves_floors: bool = False,
        settings: str = "",
    ) -> None:
        self.project, self.markets, self.deals, self.days = Project(folder), markets, deals, 0
        self.has_every_bid, self.serves_floors = has_every_bid, serves_floors
        self.rng, self.unlogged = np.random.default_rng(seed), []
        self.project.config.write_text(SETTINGS + settings)
        dates = f"{day(1)},{day(30)}"
        rows = [
            f"{d.name},{dates},{30 * d.daily_impressions},{'|'.join(d.slots)},{d.country}"
            for d in deals
        ]
        header = "contract,start,end,impressions,slot,country"
        (folder / "contracts.csv").write_text("\n".join([header, *rows, ""]))
        self.night()

    def shock(self, factor: float) -> None:
        self.markets = [replace(market, level=market.level * factor) for market in self.markets]

    def policy(self, rng: np.random.Generator) -> Policy | None:
        plan = self.project.warehouse.root / "exports" / "bid-prices.json"
        return Policy.load(plan, random.Random(rng.random())) if plan.exists() else None

    def plan(self) -> None:
        # The checks on the logs would take a third of the time.
        with patch("pipeline.steps.auctions.checks._failed", return_value=set()):
            self.builds = run_floors(self.project, "revenue_summary")
        publish_exports(self.project.warehouse, self.project.settings)

    def night(self) -> Night | None:
        project, today = self.project, day(self.days)
        self.days += 1
        policy = self.policy(self.rng)
        self.traffic = [self._floored(Traffic.drawn(market, self.rng)) for market in self.markets]
        self.served = serve(self.traffic, policy)
        logs = [
            log_of(t, self.served.filter(slot=t.market.slot), today, self.has_every_bid)
            for t in self.traffic
        ]
        write_log(pl.concat(logs).drop(self.unlogged), project.logs / f"{today}.csv")
        self.plan()
        if not policy:
            return None
        summary = project.stored("revenue_summary", today).filter(lever="contracts")
        yours = project.stored("contract_evaluation", today).filter(
            policy="even_pacing_at_your_floors"
        )
        revenue, *baselines = true_revenues(self.traffic, self.served, self.deals)
        return Night(
            *(revenue / baseline - 1 for baseline in baselines),
            *summary.select("uplift", "uplift_low", "uplift_high").row(0),
            (yours["plan_gain"] / yours["exchange_revenue"]).first(),
            max(abs(policy.owed[deal.name]) / deal.daily_impressions for deal in self.deals),
        )

    def _floored(self, traffic: Traffic) -> Traffic:
        file = self.project.warehouse.root / "exports" / "prebid-floors.json"
        if not self.serves_floors:
            return traffic
        floors, names = traffic.impressions["floor"], pl.Series([None], dtype=pl.String)
        if file.exists():
            request = {"adUnitCode": traffic.market.slot, "size": "*", "mediaType": "*"}
            arms = prebid_arms(file.read_text(), request)
            drawn = draw_arms(arms, self.rng.random(len(floors)))
            floors = pl.Series([arm.floor for arm in arms], dtype=pl.Float64).gather(drawn)
            names = pl.Series([arm.name for arm in arms], dtype=pl.String).gather(drawn)
        arm = names if file.exists() else pl.lit(None, pl.String)
        return replace(traffic, impressions=traffic.impressions.with_columns(floor=floors, arm=arm))

"""Run a simulated publisher and the real stages against each other, night after night.

Floors reach the publisher only through the published files, past the gate at its defaults.
"""

import multiprocessing
import os
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

import polars as pl

from pipeline.publish.served import publish_exports
from pipeline.reserves.evidence.arms import read_names
from pipeline.simulator.live import Publisher
from pipeline.simulator.publisher import write_log
from tests.shared.floor_stages import run_floors
from tests.shared.project import START, Project

SETTINGS = "guaranteed.horizon_days = 1\ncompute.threads = 1\n"
"""They spare work, and have no part in the floors."""

Damage = Callable[[pl.DataFrame], pl.DataFrame]


@dataclass(frozen=True)
class Night:
    """A day's true revenues, and what Slotyield said of it."""

    served: float
    own: float
    best: float
    usual_floor: float
    uplift: float | None
    low: float | None
    high: float | None
    caveat: str | None
    declares_gain: bool
    is_held: bool
    verdict: str | None
    """On the whole site."""

    @property
    def true_uplift(self) -> float:
        return self.served / self.own - 1


class Loop:
    def __init__(
        self,
        folder: Path,
        publisher: Publisher,
        settings: str = "",
        revenue_lag: int | None = None,
        start: date = START,
        stages: tuple[str, ...] = (),
    ) -> None:
        """With `revenue_lag`, revenue.csv gets each day so many nights late. `stages` are run
        beside those that the floors and their results need."""
        self._stages = stages
        self._lag, self._earned, self._start = revenue_lag, [], start
        self.project, self.publisher = Project(folder), publisher
        self.project.config.write_text(SETTINGS + settings)
        self.nights: list[Night] = []
        self.change()

    def change(self, **changes: object) -> None:
        self.publisher = replace(self.publisher, **changes)
        if self.publisher.contracts:
            (self.project.folder / "contracts.csv").write_text(self.publisher.contracts_sheet())

    def run(self, nights: int, damage: Damage | None = None) -> list[Night]:
        """`damage` changes what is logged, and nothing in the market."""
        for _ in range(nights):
            self.nights.append(self._night(damage))
        return self.nights

    def _report_revenue(self, earned: pl.DataFrame) -> None:
        roles = earned.join(read_names(earned["arm"]), on="arm", how="left")
        self._earned.append(roles.select("day", "slot", "revenue", arm="role"))
        if self._lag is not None and (known := self._earned[: len(self._earned) - self._lag]):
            rows = pl.concat(known).group_by("day", "slot", "arm").sum().sort("day", "slot", "arm")
            rows.write_csv(self.project.folder / "revenue.csv")

    def _night(self, damage: Damage | None) -> Night:
        project, today = self.project, self._start + timedelta(days=len(self.nights))
        exports, earlier = project.warehouse.root / "exports", project.folder / "earlier"
        live = self.last_day = self.publisher.serve(today, exports, earlier)
        if exports.exists():
            shutil.copytree(exports, earlier, dirs_exist_ok=True)
        write_log(damage(live.log) if damage else live.log, project.logs / f"{today}.csv")
        self._report_revenue(live.earned.with_columns(day=today))
        # The checks on the logs would take a third of the time, and have no part in the floors.
        with patch("pipeline.steps.auctions.checks._failed", return_value=set()):
            run_floors(project, "revenue_summary", "site_verdict", *self._stages)
        published = publish_exports(project.warehouse, project.settings)
        summary = project.stored("revenue_summary", today).filter(lever="reserves")
        # Where a control gives a figure, that is the headline.
        reported = summary.sort("evidence").select("uplift", "uplift_low", "uplift_high", "caveat")
        verdicts = project.stored("experiment_results", today).filter(arm="all")["verdict"]
        return Night(
            live.served_revenue,
            live.own_revenue,
            live.best_revenue,
            live.log.unique("auction_id")["floor"].median(),
            *(reported.row(0) if len(reported) else (None,) * 4),
            declares_gain="gain" in verdicts.drop_nulls(),
            is_held=published.held is not None,
            verdict=next(iter(project.stored("site_verdict", today)["verdict"]), None),
        )


def in_parallel(
    play: Callable[[str, int], list[Night]], names: list[str]
) -> Iterator[tuple[str, list[list[Night]]]]:
    """Each scenario's runs, for seeds 0 to 4 or those in SEEDS, such as SEEDS="5 6"."""
    seeds = [int(seed) for seed in os.environ.get("SEEDS", "0 1 2 3 4").split()]
    os.environ["POLARS_MAX_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        futures = {name: [pool.submit(play, name, seed) for seed in seeds] for name in names}
        for name in names:
            yield name, [future.result() for future in futures[name]]

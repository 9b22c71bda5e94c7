"""Large simulated publishers, and the measured runs of the real command on them."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from pipeline.graph import STAGES
from pipeline.graph.model import Phase
from pipeline.ingest.intake.take import take_in
from pipeline.runtime.execute import run_stage
from pipeline.settings.load import load_settings
from pipeline.simulator.market import SlotSpec
from pipeline.simulator.publisher import day_log, write_log
from pipeline.storage.warehouse import Warehouse

ROOT = Path(__file__).parent.parent
RELEASE = "37c5491"
NIGHT = date(2026, 1, 9)
"""A Friday, which has the simulator's average traffic."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    """At the peak, with that of its child processes."""

    processor_seconds: float


def release_in(folder: Path) -> Path:
    """The code of the last release, with the DuckDB that it needs. It takes a full clone."""
    if not (code := folder / "release").exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(code)
        pins = ("--constraint", code / "constraints.txt", "--target", code)
        pip = (sys.executable, "-m", "pip", "install", "--quiet", "--no-deps")
        subprocess.run([*pip, *pins, "duckdb"], check=True)
    return code


def zipf_slots(count, bids):
    """Traffic falls as 1 / rank, and competition varies from two bidders to nine."""
    rng = np.random.default_rng(count)
    share, bidders = 1 / np.arange(1, count + 1), rng.uniform(2, 9, count)
    auctions = bids * share / (share @ bidders)
    return [
        SlotSpec(
            f"slot-{n:05}",
            auctions[n],
            bidders[n],
            rng.normal(-0.5, 0.3),
            rng.uniform(0.5, 1.1),
            floor=0.05,
        )
        for n in range(count)
    ]


class Publisher:
    """A folder with settings, 20 contracts, logs and a warehouse."""

    def __init__(self, folder: Path, slots, has_audiences=False, code: Path = ROOT):
        self.folder, self.slots, self.logs = folder, slots, folder / "logs"
        self.has_audiences, self.code = has_audiences, code
        self.logs.mkdir(parents=True, exist_ok=True)
        self.configure()
        start, end = NIGHT - timedelta(days=10), NIGHT + timedelta(days=39)
        rows = [
            f"deal-{n},{start},{end},{round(2 * slots[n].daily_auctions)},"
            f"{slots[n].name}|{slots[n + 1].name},{('', 'US', 'GB')[n % 3]}"
            for n in range(20)
        ]
        header = "contract,start,end,impressions,slot,country"
        (folder / "contracts.csv").write_text("\n".join([header, *rows]))

    def configure(self, more=""):
        more += '\n[reserves]\naudiences = ["country", "device"]' * self.has_audiences
        (self.folder / "slotyield.toml").write_text(f'[logs]\npath = "logs"\n{more}')

    def write_day(self, day, slots=None, part=0):
        """Parts of a day have their own random streams and auction ids."""
        log = day_log(slots or self.slots, day, seed=part)
        log = _in_30_audiences(log) if self.has_audiences else log
        path = self.logs / f"{day}-{part}.csv"
        write_log(log.with_columns(log["auction_id"] + part * 10**8), path)
        return path

    def write_hours(self, day, slots=None):
        log = day_log(slots or self.slots, day, seed=0)
        for (hour,), rows in log.group_by(pl.col("timestamp").dt.hour()):
            write_log(rows, self.logs / f"{day}T{hour:02}.csv")

    def add_history(self, days, slots=None):
        """Store and compute days without Dagster, and rotate their logs away."""
        for day in days:
            path = self.write_day(day, slots)
            assert not take_in(*_open(self.folder), self.logs).errors
            path.unlink()
        self.compute(days)

    def compute(self, days):
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            for phase in Phase:
                list(pool.map(_compute, [(self.folder, phase, day) for day in days]))

    def write_sales(self, days):
        """Each day a contract of ten days with its deliveries, and ten bookings."""
        contracts, delivered = ["contract,start,end,impressions,slot"], ["contract,day,impressions"]
        bookings = ["booked_on,slot,delivery_day,impressions,price,delivered"]
        for day in days:
            slot = self.slots[day.toordinal() % 5].name
            contracts.append(f"from-{day},{day},{day + timedelta(days=9)},200,{slot}")
            for ahead in range(10):
                then = day + timedelta(days=ahead)
                delivered += [f"from-{day},{then},20"] * (then <= NIGHT)
                sale = f"{day},{self.slots[ahead].name},{then + timedelta(days=1)},10,2.5"
                bookings.append(f"{sale},{10 if then < NIGHT else ''}")
        files = {"contracts": contracts, "delivered": delivered, "bookings": bookings}
        for name, rows in files.items():
            (self.folder / f"{name}.csv").write_text("\n".join(rows))

    def run(self):
        return command("run", folder=self.folder, code=self.code)

    @property
    def is_saved(self):
        return (self.folder / "saved").exists()

    def save(self):
        shutil.copytree(self.folder / "warehouse", self.folder / "saved", copy_function=_copy)

    def night(self):
        """A run from the saved warehouse."""
        shutil.rmtree(self.folder / "warehouse")
        shutil.copytree(self.folder / "saved", self.folder / "warehouse", copy_function=_copy)
        os.sync()
        return self.run()


def _in_30_audiences(log):
    """15 countries on two devices, whose prices differ by up to six times."""
    number = pl.col("auction_id").hash() % 15
    level = (number.cast(pl.Float64) / 10 - 0.7 + 0.4 * (pl.col("device") == "desktop")).exp()
    names = {n: f"C{chr(65 + n)}" for n in range(15)}
    return log.with_columns(
        country=number.replace_strict(names), bid=(pl.col("bid") * level).round(4)
    )


def _copy(source, target):
    """Parquet files never change, so they can be shared."""
    return os.link(source, target) if source.endswith(".parquet") else shutil.copy2(source, target)


def _open(folder):
    return Warehouse(folder / "warehouse"), load_settings(folder / "slotyield.toml")


def _compute(task):
    folder, phase, day = task
    for stage in STAGES.values():
        if stage.phase is phase:
            run_stage(*_open(folder), stage, day, "history")


def command(*arguments, folder, code=ROOT):
    """What a command costs, with the packages in the folder `code`."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    with (folder / "output.txt").open("w") as output:
        start, before = time.perf_counter(), os.times()
        process = subprocess.Popen(
            [sys.executable, "-m", "pipeline", *map(str, arguments)],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=output,
        )
        peaks = {}
        # Not the usage that wait4 gives, which starts from the size of this process.
        while process.poll() is None:
            with suppress(OSError):
                children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
                peaks |= {pid: peak_gigabytes(pid) for pid in (process.pid, *children.split())}
            time.sleep(0.02)
    assert process.returncode == 0, (folder / "output.txt").read_text()
    used = sum(os.times()[2:4]) - sum(before[2:4])
    return Cost(time.perf_counter() - start, sum(peaks.values()), used)


def peak_gigabytes(pid):
    if not (peak := Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2]):
        raise ProcessLookupError
    return int(peak.split()[0]) * 1024 / 1e9


def bare_duckdb(logs: Path, rows="from read_csv($logs)", price="bid"):
    """The baseline: copy a folder's bids to Parquet, then take the top two of each auction."""
    copy = logs.parent / "baseline.parquet"
    with duckdb.connect() as database:
        database.execute("set enable_progress_bar = false")
        database.execute(f"copy ({rows}) to $copy", {"logs": f"{logs}/*", "copy": str(copy)})
        database.execute(
            f"create table top_two as select auction_id, slot, max({price}, 2)"
            " from read_parquet($copy) group by auction_id, slot",
            {"copy": str(copy)},
        )
    copy.unlink()


def days_before(count, last=1):
    return [NIGHT - timedelta(days=back) for back in range(count, last - 1, -1)]

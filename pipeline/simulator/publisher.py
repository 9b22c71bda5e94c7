"""A whole simulated publisher, written as the files that a real one would have."""

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.simulator.ad_server import experiment_file
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.market import SlotSpec, draw_day, log_rows

# About 3.4 and 9 bidders an auction, like the two groups of slots in Chen, Yuan and Wang.
_MAIN_SLOTS = (
    SlotSpec("home-top", 5000, 9.0, -0.3, 0.45, floor=0.1, size="970x250"),
    SlotSpec("article-top", 6000, 8.0, -0.5, 0.6, floor=0.1, burst_chance=0.04, size="728x90"),
    SlotSpec("article-side", 5000, 3.4, -0.6, 1.0, floor=0.05),
    SlotSpec("sports-side", 3000, 2.6, -0.8, 0.8, floor=0.05, fixed_bid=1.5, fixed_share=0.45),
    SlotSpec("gallery", 3000, 3.4, -0.9, 1.1, burst_chance=0.08),
    SlotSpec("footer", 2500, 1.5, -1.2, 0.9, size="728x90"),
)


# Header bidding: bidders who meet a floor, and bidders who ignore it.
_FIRST_PRICE_SLOTS = (
    LiveSlot(
        "header-top",
        Bidders(2, 1.0, "first_price"),
        (Audience(level=math.exp(-0.3)),),
        8000,
        "970x250",
    ),
    LiveSlot(
        "header-side", Bidders(3, 0.8, "first_price", 0.0), (Audience(level=math.exp(-0.8)),), 2000
    ),
)
# They run this experiment, so that there are arms to read.
_TRIED = {
    arm: {"header-top": top, "header-side": side}
    for arm, top, side in (
        ("control", 0.0, 0.0),
        ("far_down", 0.5, 0.0),
        ("down", 0.65, 0.0),
        ("best", 0.8, 0.0),
        ("up", 1.0, 0.2),
        ("far_up", 1.25, 0.25),
    )
}
_QUALITY = """\
contract,device,quality
car-launch,desktop,1.2
car-launch,mobile,0.8
uk-bank,desktop,1.3
uk-bank,mobile,0.7
"""


def publisher_slots(seed: int, scale: float = 1.0, small_slots: int = 40) -> list[SlotSpec]:
    """Six busy slots, and a long tail whose traffic falls with its rank."""
    rng = np.random.default_rng(seed)
    tail = [
        SlotSpec(
            f"archive-{rank:03}", 60 / rank, round(rng.uniform(1.5, 5), 2),
            round(rng.normal(-1, 0.3), 2), round(rng.uniform(0.7, 1.1), 2),
        )
        for rank in range(1, small_slots + 1)
    ]  # fmt: skip
    return [replace(s, daily_auctions=s.daily_auctions * scale) for s in (*_MAIN_SLOTS, *tail)]


def day_log(slots: Iterable[SlotSpec], day: date, seed: int) -> pl.DataFrame:
    logs, first_id = [], 0
    for slot in slots:
        drawn = draw_day(slot, day, seed)
        logs.append(log_rows(slot, day, drawn, first_id))
        first_id += len(drawn.seconds)
    return pl.concat(logs).sort("timestamp", maintain_order=True)


def write_log(log: pl.DataFrame, path: Path) -> None:
    log.write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ")


def write_publisher(
    folder: Path,
    start: date,
    days: int,
    seed: int,
    scale: float = 1.0,
    small_slots: int = 40,
    track: Callable[[list[date]], Iterable[date]] = iter,
) -> None:
    """Write a log a day, and beside them truth.json, the contracts and slotyield.toml.

    The first-price slots run a fixed experiment. The others keep their floors.
    """
    folder.mkdir(parents=True, exist_ok=True)
    slots = publisher_slots(seed, scale, small_slots)
    first_price = [
        replace(slot, daily_auctions=math.ceil(slot.daily_auctions * scale))
        for slot in _FIRST_PRICE_SLOTS
    ]
    dates = [start + timedelta(days=n) for n in range(days)]
    site = Publisher(tuple(first_price), seed=seed)
    for day in track(dates):
        file = experiment_file(day - timedelta(days=1), _TRIED)
        served = site.serve(day, {"prebid-floors.json": file}).log
        logs = [day_log(slots, day, seed), served.drop("country", "device", "media_type")]
        log = pl.concat(logs, how="diagonal_relaxed").sort("timestamp", maintain_order=True)
        write_log(log, folder / f"bids-{day}.csv")
    truth = {
        "is_simulated": True,
        "seed": seed,
        "slots": [asdict(slot) for slot in slots],
        "first_price_slots": [_truth(slot) for slot in first_price],
    }
    (folder / "truth.json").write_text(json.dumps(truth, indent=2) + "\n")
    (folder / "quality.csv").write_text(_QUALITY)
    (folder / "contracts.csv").write_text(_contracts(start, days + 14, scale))
    (folder / "slotyield.toml").write_text('is_simulated = true\n\n[logs]\npath = "."\n')


def _truth(slot: LiveSlot) -> dict[str, object]:
    named = {name: getattr(slot, name) for name in ("name", "daily_auctions", "size")}
    named |= {name: getattr(slot.bidders, name) for name in ("sigma", "response", "delay")}
    mu = round(math.log(slot.audiences[0].level), 4)
    return named | {"bidders": slot.bidders.count, "mu": mu, "leaving": 0.0, "floor": 0.0}


def _contracts(start: date, days: int, scale: float) -> str:
    daily = (
        ("car-launch", 1500, "home-top|article-top,,"),
        ("uk-bank", 500, "article-top|article-side,GB,"),
        ("mobile-game", 600, "article-side|gallery,,mobile"),
    )
    end = start + timedelta(days=days - 1)
    rows = [f"{name},{start},{end},{round(n * scale) * days},{rest}" for name, n, rest in daily]
    return "\n".join(["contract,start,end,impressions,slot,country,device", *rows, ""])

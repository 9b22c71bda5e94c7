"""Floors: every policy on later days, the share of the best possible gain, and honest intervals."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.measure import show
from pipeline.reserves import POLICIES, best_reserve
from pipeline.reserves.evidence.replay import payments
from pipeline.reserves.measure.evaluation import evaluate
from pipeline.simulator.market import SlotSpec, draw_day
from tests.shared.project import ROOT, Project
from tests.shared.reserve_markets import START, Day, as_day, auction_rows, plan, simulate

PAPERS_EXPORTABLE = ("zero", "fixed", "optimal_auction")
WINDOW, LATER_DAYS = 7, 5


def random_slots(
    count: int, auctions: tuple[float, float], seed: int, **more: float
) -> list[SlotSpec]:
    """Two to eight bidders. Every fourth slot has a fixed-price bidder."""
    rng = np.random.default_rng(seed)
    slots = []
    for n in range(count):
        mu, traffic = rng.normal(-0.5, 0.5), np.exp(rng.uniform(*np.log(auctions)))
        slot = SlotSpec(
            f"slot-{n:03}", traffic, np.exp(rng.uniform(np.log(2), np.log(8))), mu,
            rng.uniform(0.5, 1.2), floor=round(np.exp(mu) / 5, 2), **more,
        )  # fmt: skip
        fixed = {"fixed_bid": round(np.exp(mu) * rng.uniform(1.5, 3), 2), "fixed_share": 0.4}
        slots.append(replace(slot, **fixed) if n % 4 == 3 else slot)
    return slots


def drifting(number: int) -> list[SlotSpec]:
    """Prices move by 6% a day, up on half the slots and down on the others."""
    slots = random_slots(12, (6000, 6000), 3)
    return [replace(s, mu=s.mu + 0.06 * number * (-1) ** (n // 2)) for n, s in enumerate(slots)]


MARKETS: dict[str, Callable[[int], list[SlotSpec]]] = {
    "steady": lambda number: random_slots(12, (6000, 6000), 1),
    "bursty": lambda number: random_slots(12, (6000, 6000), 2, burst_chance=0.15),
    "drifting": drifting,
    "thin": lambda number: random_slots(120, (30, 150), 4),
}


def uplifts(days: list[Day], first: int, **rules: float) -> dict[str, float]:
    """Each policy's uplift from day `first` on, planned each night from the days before.

    Where a slot has no plan of a policy, or the log hides its outcome, it counts as logged.
    """
    rows = pl.concat(
        evaluate(days[n].auctions, plan(days[max(n - WINDOW, 0) : n], **rules)).policies
        for n in range(first, len(days))
    )
    baseline = rows.filter(policy="logged")["baseline_revenue"].sum()
    gain = (pl.col("revenue") - pl.col("baseline_revenue")).sum() / baseline
    known = rows.filter(pl.col("revenue").is_not_null(), pl.col("policy").is_in(list(POLICIES)))
    found = dict(known.group_by("policy").agg(gain).iter_rows())
    return found | {"recommended": rows.filter("is_recommended").select(gain).item()}


def ipinyou_days(folder: Path) -> list[Day]:
    with TemporaryDirectory() as scratch:
        project = Project(Path(scratch))
        project.logs = folder
        project.run(until="auctions")
        auctions = project.table("auctions").sort("day", "slot", "ts", "auction_id")
    return [as_day(n, rows) for n, rows in enumerate(auctions.partition_by("day"))]


def rank_policies() -> None:
    table, leads = {}, []
    for market, slots in MARKETS.items():
        days = [simulate(slots(number), number) for number in range(WINDOW + LATER_DAYS)]
        table[market] = found = uplifts(days, WINDOW)
        best = max(PAPERS_EXPORTABLE, key=found.__getitem__)
        leads.append((1 + found["recommended"]) / (1 + found[best]) - 1)
        name = f"{market} market, recommendation against the papers' best exportable ({best})"
        show(name, f"{leads[-1]:+.2%}", "at least -1%", leads[-1] >= -0.01)
    show("the same, on average", f"{np.mean(leads):+.2%}", "above 0", bool(np.mean(leads) > 0))
    if (folder := ROOT.parent / "shared" / "data" / "ipinyou").is_dir():
        table["iPinYou (not representative)"] = uplifts(ipinyou_days(folder), 4)
    else:
        show("iPinYou", "skipped, since the sample is not in ../shared/data")
    show("replayed uplift over the logged floors", " | ".join(table))
    for policy in sorted(table["steady"], key=table["steady"].__getitem__, reverse=True):
        cells = (f"{found[policy]:+.2%}" if policy in found else "none" for found in table.values())
        show(f"  {policy}", " | ".join(cells))
    assert set(table["steady"]) == {*POLICIES, "recommended"}


def fresh_bids(
    slot: SlotSpec, times: float, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    many = replace(slot, daily_auctions=slot.daily_auctions * times)
    drawn = draw_day(many, START + timedelta(days=WINDOW), seed)
    return drawn.hour, *drawn.top_two()


def recommended_floors(slots: list[SlotSpec]) -> dict[str, np.ndarray]:
    prices = plan([simulate(slots, number) for number in range(WINDOW)]).prices
    return {
        s.name: prices.filter("is_recommended", slot=s.name)["reserve"].to_numpy() for s in slots
    }


def share_of_best_gain() -> None:
    """The best floors are fitted to the very bids that score them, so the share is understated."""
    slots = random_slots(8, (12_000, 12_000), 5)
    floors, gains = recommended_floors(slots), []
    for slot in slots:
        hour, top, second = fresh_bids(slot, 50, 1)
        best = np.array([best_reserve(top[hour == h], second[hour == h]) for h in range(24)])
        logged, ours, most = (
            payments(top, second, reserve).sum()
            for reserve in (slot.floor, floors[slot.name][hour], best[hour])
        )
        gains.append((ours - logged, most - logged, logged))
    ours, most, logged = np.array(gains).T
    share = ours.sum() / most.sum()
    show("share of the best hourly floors' gain", f"{share:.1%}", "at least 95%", share >= 0.95)
    each = (f"{a / b:.0%} of {b / c:.1%}" for a, b, c in zip(ours, most, logged, strict=True))
    show("  by slot", ", ".join(each))


def interval_coverage(trials: int = 300) -> None:
    slots = [
        SlotSpec("busy", 12_000, 3.0, 0.0, 1.0, floor=0.1),
        SlotSpec("bursty", 3000, 3.4, 0.0, 1.0, floor=0.1, burst_chance=0.1),
        SlotSpec("fixed-price", 3000, 2.6, -0.8, 0.8, fixed_bid=1.5, fixed_share=0.45),
        SlotSpec("quiet", 400, 2.5, 0.0, 0.8, floor=0.1),
    ]
    planned = plan([simulate(slots, number) for number in range(WINDOW)], compared_slots=0)
    slots.sort(key=lambda slot: slot.name)
    days = []
    for seed in range(1, trials + 1):
        rows = [auction_rows(s.name, *fresh_bids(s, 1, seed), s.floor) for s in slots]
        days.append(evaluate(pl.concat(rows), planned).policies.filter("is_recommended"))
    # The mean over all trials stands for the truth: its error is a seventeenth of a day's.
    truth = (pl.col("revenue").sum() / pl.col("baseline_revenue").sum() - 1).over("slot")
    scored = pl.concat(days).with_columns(is_covered=truth.is_between("uplift_low", "uplift_high"))
    covered = scored.group_by("slot", maintain_order=True).agg(pl.col("is_covered").mean())
    for slot, share in covered.iter_rows():
        name = f"95% intervals that cover the true uplift, {slot} slot, {trials} trials"
        show(name, f"{share:.1%}", "90 to 98%", 0.9 <= share <= 0.98)


if __name__ == "__main__":
    share_of_best_gain()
    rank_policies()
    interval_coverage()

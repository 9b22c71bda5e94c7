"""The demo's publisher. It obeys the exported files, and leaves logs and sheets behind.

Its pages run first-price auctions with floors by country, beside an ad server whose own exchange
no log shows. Its app runs second-price auctions, and delivers contracts and bookings.
"""

import csv
import json
import random
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.contracts.policy import Policy
from pipeline.reserves.evidence.arms import read_names
from pipeline.simulator import contract_server
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.contract_truth import Deal, true_revenues
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.publisher import write_log

_COUNTRIES = {"US": (0.5, 1.0), "GB": (0.3, 0.7), "BR": (0.2, 0.2)}
_DEVICES = {"mobile": (0.6, 0.75), "desktop": (0.4, 1.4)}
"""Each with its share of the traffic and its price level."""

_OWN_FLOOR = 0.3
"""As a share of a slot's price level in a country. It is the same on every device."""

_HEADER = Bidders(3, 0.9, "first_price", exchange_level=0.4, is_exchange_floored=True)
_WATERFALL = Bidders(3, 0.9, "second_price")
_APP = contract_server.Market("app-feed", 8000, bidders=6, sigma=0.6, level=3.0, floor=1.0)
_DEALS = (Deal("uk-bank", 1200, (_APP.slot,), "GB"), Deal("car-launch", 1500, (_APP.slot,)))
_BUYERS_A_DAY = 1200


def _slot(
    name: str, auctions: int, level: float, bidders: Bidders = _HEADER, media_type: str = "banner"
) -> LiveSlot:
    audiences = (
        Audience(
            in_country * on_device,
            level * of_country * of_device,
            round(_OWN_FLOOR * level * of_country, 2),
            country,
            device,
            media_type,
        )
        for country, (in_country, of_country) in _COUNTRIES.items()
        for device, (on_device, of_device) in _DEVICES.items()
    )
    return LiveSlot(name, bidders, tuple(audiences), auctions)


PAGES = (
    _slot("article-top", 26_000, 4.5),
    _slot("article-video", 14_000, 14.0, media_type="video"),
    _slot("home-top", 10_000, 5.0),
    _slot("forum-side", 6000, 2.5, _WATERFALL),
    _slot("archive-footer", 300, 1.5),
)


@dataclass
class Site:
    folder: Path
    start: date
    days: int
    revenues: dict[str, np.ndarray] = field(
        default_factory=lambda: defaultdict(lambda: np.zeros(2))
    )
    """By lever, the true revenue and baseline of the days on which its plan was served."""

    _bookings: list[tuple[date, date, int, float]] = field(default_factory=list)

    @property
    def settings_file(self) -> Path:
        return self.folder / "slotyield.toml"

    @property
    def true_uplifts(self) -> dict[str, float]:
        return {lever: ours / base - 1 for lever, (ours, base) in self.revenues.items() if base}

    def set_up(self) -> None:
        (self.folder / "logs").mkdir(parents=True)
        self.settings_file.write_text(
            'is_simulated = true\n\n[logs]\npath = "logs"\n\n'
            '[reserves]\nown_floors = "own-floors.csv"\naudiences = ["country", "device"]\n'
            f"limit_to = {json.dumps([slot.name for slot in PAGES])}\n\n"
            "[experiments]\ncontrol_share = 0.1\n\n[guaranteed]\nhorizon_days = 14\n"
        )
        own = {(s.name, a.country): a.own_floor for s in PAGES for a in s.audiences}
        floors = [(*key, floor) for key, floor in own.items()]
        self._add("own-floors", "slot,country,floor", [*floors, (_APP.slot, "", _APP.floor)])
        first, length = self.start + timedelta(days=1), self.days + 14
        last = first + timedelta(days=length - 1)
        self._add(
            "contracts",
            "contract,start,end,impressions,slot,country",
            [
                (d.name, first, last, d.daily_impressions * length, _APP.slot, d.country)
                for d in _DEALS
            ],
        )

    def serve(self, day: date, exports: Path) -> None:
        rng = np.random.default_rng(day.toordinal())
        self._sell(day, exports / "rate-card.csv", rng)
        app_log, app_revenue = self._serve_app(day, exports / "bid-prices.json", rng)
        pages = Publisher(PAGES).serve(day, exports)
        if (exports / "prebid-floors.json").exists():
            self.revenues["reserves"] += np.add(
                (pages.served_revenue, pages.own_revenue), app_revenue
            )
        log = pl.concat([pages.log, app_log], how="diagonal_relaxed")
        write_log(log.sort("timestamp", maintain_order=True), self.folder / "logs" / f"{day}.csv")
        earned = pages.earned.join(read_names(pages.earned["arm"]), on="arm", how="left")
        by_arm = (
            earned.group_by("slot", "role").agg(pl.sum("revenue").round(4)).sort("slot", "role")
        )
        self._add("revenue", "day,slot,arm,revenue", [(day, *row) for row in by_arm.rows()])

    def _sell(self, day: date, rate_card: Path, rng: np.random.Generator) -> None:
        """Buyers with new budgets come more often toward delivery, and pay less for waiting."""
        offers = csv.DictReader(rate_card.read_text().splitlines()) if rate_card.exists() else ()
        for offer in (o for o in offers if (o["slot"], o["sale_day"]) == (_APP.slot, str(day))):
            due, price = date.fromisoformat(offer["delivery_day"]), float(offer["price"])
            lead = (due - day).days
            count = rng.poisson(_BUYERS_A_DAY * np.exp(-0.2 * lead))
            values = 1.5 * _APP.level * rng.lognormal(0, _APP.sigma, count)
            if bought := min(
                int((values >= price * (1 + 0.2 * lead)).sum()), int(offer["quantity"])
            ):
                self._bookings.append((day, due, bought, price))
        self._add(
            "bookings",
            "booked_on,slot,delivery_day,impressions,price",
            [(day, _APP.slot, *sale) for sold_on, *sale in self._bookings if sold_on == day],
        )

    def _serve_app(
        self, day: date, plan: Path, rng: np.random.Generator
    ) -> tuple[pl.DataFrame, float]:
        """Its log, and what its auctions paid."""
        policy = Policy.load(plan, random.Random(day.toordinal())) if plan.exists() else None
        traffic = contract_server.Traffic.drawn(_APP, rng)
        served = contract_server.serve([traffic], policy)
        paid = traffic.payments(served["reserve"].fill_null(np.inf).to_numpy()).sum() / 1000
        if policy:
            booked = [Deal(n, 0, (_APP.slot,)) for n in policy.owed if n.startswith("booking:")]
            self.revenues["contracts"] += true_revenues([traffic], served, [*_DEALS, *booked])[:2]
            counts = [(d.name, day, (served["contract"] == d.name).sum()) for d in _DEALS]
            self._add("delivered", "contract,day,impressions", counts)
        spot = traffic.payments(served["floor"].to_numpy()).mean()
        for _, due, count, price in self._bookings:
            self.revenues["guaranteed"] += np.multiply((price, spot), count * (due == day))
        return contract_server.log_of(traffic, served, day, has_every_bid=False), paid

    def _add(self, sheet: str, header: str, rows: list[tuple]) -> None:
        if not rows:
            return
        path = self.folder / f"{sheet}.csv"
        with path.open("a", newline="") as file:
            file.write(f"{header}\n" * (file.tell() == 0))
            csv.writer(file, lineterminator="\n").writerows(rows)

"""revenue.csv: all that the ad server earned, by day, slot and arm."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path

from pipeline.errors import UsageError, located
from pipeline.settings import Settings
from pipeline.sheets.rates import rates_on
from pipeline.sheets.reader import found, sheet_content, stamp
from pipeline.sheets.revenue_figures import Figures, Names

EXAMPLE = """\
day,slot,arm,revenue
# All that your ad server earned on each slot's requests, in your currency. You can also save Ad
# Manager's report by Date, Ad unit and Key-values over this file. Remove the "# " to use a row.
# 2026-01-05,home-top,control,4.10
# 2026-01-05,home-top,best,79.45
"""

_DAYS_LATE = 3

_kept: dict[tuple[object, ...], Figures] = {}
"""The figures of the last large file, by what they were made from."""


@dataclass(frozen=True)
class Earned:
    names: Names
    arm: str | None
    revenue: float


@dataclass(frozen=True)
class DayRevenue:
    """Its `repr` changes with all that a day's results take from the file."""

    digest: str | None
    """Of the day's figures, if it has any."""

    rate: float
    listed: tuple[Names, ...]
    """The names of the slots that have a figure on this day or an earlier one."""

    stopped_on: date | None
    """The file's last day so far, if that is too long ago for a late report."""

    _day: date = field(repr=False)
    _figures: Figures = field(repr=False)

    @property
    def earned(self) -> tuple[Earned, ...]:
        rows = self._figures.of_day(self._day)
        return tuple(Earned(names, arm, round(self.rate * paid, 9)) for names, arm, paid in rows)


def revenue_on(settings: Settings, day: date) -> DayRevenue | None:
    """None until the file's first day."""
    figures = figures_of(settings)
    if (last := max((each for each in figures.digests if each <= day), default=None)) is None:
        return None
    return DayRevenue(
        figures.digests.get(day),
        _rate(settings, figures, last),
        tuple(sorted(names for names, first in figures.units if first <= last)),
        last if (day - last).days > _DAYS_LATE else None,
        day,
        figures,
    )


def dated_revenue(settings: Settings) -> list[tuple[date, object]]:
    figures = figures_of(settings)
    return [(day, (d, _rate(settings, figures, day))) for day, d in figures.digests.items()]


def figures_of(settings: Settings, folder: Path | None = None) -> Figures:
    """A large file is read once while it stays the same, and kept in `folder` for later runs."""
    path, currency = found(settings.reserves.revenue), settings.currency
    if not (now := stamp(path)):
        return _read(*sheet_content(path), currency)
    if (key := (str(path), now, currency)) not in _kept:
        figures = folder and Figures.kept_in(folder, json.dumps(key))
        figures = figures or _read.__wrapped__(*sheet_content(path), currency)
        _kept.clear()
        _kept[key] = figures
    if folder:
        with suppress(OSError):  # Then the next command reads the file itself.
            _kept[key].keep_in(folder, json.dumps(key))
    return _kept[key]


@lru_cache(maxsize=4)
def _read(path: Path, content: bytes | None, currency: str) -> Figures:
    if content is None:
        return Figures(currency)
    # Here, since polars takes longer to load than most commands take to run.
    from pipeline.sheets.revenue_rows import read_figures

    return read_figures(path, content, currency)


def _rate(settings: Settings, figures: Figures, day: date) -> float:
    if (rate := rates_on(settings, day, [figures.currency]).get(figures.currency, 1.0)) is None:
        problem = (
            f"its revenue is in {figures.currency}, and `currency` is {settings.currency}. Run the "
            f"report in {settings.currency}, or add a rate for {day} to {settings.logs.rates.name}."
        )
        raise UsageError(located(found(settings.reserves.revenue), None, problem))
    return rate

"""From a deal and a warehouse to a quote. Nothing stored changes."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np

from pipeline.errors import SlotyieldError, UsageError, explaining
from pipeline.graph import STAGE_OF, STAGES, TABLES
from pipeline.graph.model import Input
from pipeline.quotes.cost import daily_prices
from pipeline.quotes.flight import Flight
from pipeline.quotes.model import Quote, QuotedDay, Squeeze
from pipeline.quotes.room import IN_FULL, SCALES, Claims, chance_of_delivery, largest_deal, paced
from pipeline.quotes.traffic import next_day_error, targeted_history, traffic_paths
from pipeline.runtime.context import Reader
from pipeline.runtime.day_spans import lack_of_logs
from pipeline.runtime.state import State, served_day
from pipeline.runtime.stored_day import read_day
from pipeline.settings import Settings
from pipeline.settings.load import DEFAULT_FILE, load_settings
from pipeline.sheets.contracts import Contract, Listed, Targeting
from pipeline.steps.slots import ONE_BUYER
from pipeline.storage.warehouse import Warehouse

_FURTHEST = 731
_PRICED_DAYS, _DRAWN = 7, 2_000_000
"""A flight is priced on this many of its days, from about this many impressions in all."""

_LEAST_SHARE = 0.02
"""A deal for less of its targeted traffic is priced at this size, or chance would hide its cost."""

_FEW_SAMPLED = 500
_PLANS = STAGE_OF["contract_bid_prices"]


def quote_deal(
    start: date,
    end: date,
    impressions: int,
    targeting: Mapping[str, str | Sequence[str]] | None = None,
    *,
    warehouse: str | PathLike[str] = "warehouse",
    config: str | PathLike[str] | None = None,
    day: date | None = None,
) -> Quote:
    """Quote `impressions` from `start` to `end`, both included, on the logs up to `day`.

    `targeting` gives values by `slot`, `site`, `size`, `country`, `device` or attribute. `day`
    is the
    newest by default, and `config` is found as on the command line.
    """
    with explaining():
        stored = Warehouse(Path(warehouse), create=False)
        settings = _settings(stored, config)
        plan_day = day or served_day(stored, settings, _PLANS)
        if plan_day is None:
            raise SlotyieldError("There is no plan to quote from. `slotyield run` makes plans.")
        deal = Contract("the deal", start, end, impressions, _targeting(targeting or {}))
        _check(deal, plan_day)
        with _reader(stored, settings, plan_day) as reader:
            return _quote(reader, deal, None if day else lack_of_logs(stored, settings))


def _settings(warehouse: Warehouse, config: str | PathLike[str] | None) -> Settings:
    """Without the settings of the last run, a quote would not find the signed contracts."""
    last = Path(warehouse.manifest.note("settings_path") or "")
    if config is None and not DEFAULT_FILE.exists() and last.is_file():
        return load_settings(last)
    return load_settings(None if config is None else Path(config))


def _targeting(given: Mapping[str, str | Sequence[str]]) -> Targeting:
    """Text is read as a cell of the contracts file, with a bar between values."""
    targeting: Targeting = {}
    for name, values in sorted(given.items()):
        if isinstance(values, str):
            cell = Listed(sorted({value.strip() for value in values.split("|")} - {""}))
            cell.cell = values
            targeting[name] = cell
        else:
            targeting[name] = tuple(sorted(set(map(str, values))))
        if not targeting[name]:
            raise UsageError(f"The targeting has no value for `{name}`. Give one, or leave it out.")
    return targeting


def _check(deal: Contract, plan_day: date) -> None:
    if not isinstance(deal.impressions, Integral) or not 1 <= deal.impressions <= 10**15:
        raise UsageError(f"A deal needs a whole number of impressions, not {deal.impressions!r}.")
    if deal.end < deal.start:
        raise UsageError(f"The deal ends on {deal.end}, before it starts on {deal.start}.")
    if deal.start <= plan_day:
        raise UsageError(
            f"The deal starts on {deal.start}, but the logs already reach {plan_day}. "
            f"Start it on {plan_day + timedelta(days=1)} or later."
        )
    if (deal.end - plan_day).days > _FURTHEST:
        raise UsageError(
            f"The deal ends on {deal.end}, over two years after the logs of {plan_day}. "
            "Check the date, and that the logs are current."
        )


@contextmanager
def _reader(warehouse: Warehouse, settings: Settings, day: date) -> Iterator[Reader]:
    """The tables and days from which that night's contracts and forecasts were planned."""
    longest = max(settings.window_days, settings.market.forecast_history_days)
    state = State(warehouse, settings, day - timedelta(days=longest), day)
    if state.status(day, _PLANS) != "done" or state.status(day) != "done":
        raise SlotyieldError(f"There is no plan for {day}. `slotyield run` makes plans.")
    inputs = (*_PLANS.inputs, *STAGES["supply_forecasts"].inputs, Input("contract_bid_prices"))
    with read_day(warehouse, settings, day, ()) as reader:
        for wanted in inputs:
            days = reader.days[wanted.table] = state.input_days(wanted, day)
            files = warehouse.manifest.files(wanted.table, days)
            reader.add_input(wanted.table, TABLES[wanted.table], warehouse.root, files)
        yield reader


def _quote(reader: Reader, deal: Contract, staleness: str | None) -> Quote:
    settings, flight = reader.settings, Flight(reader, deal)
    risk, count = settings.guaranteed.failure_probability, len(flight.days)
    claims = _distinct([flight.claims(number) for number in range(count)])
    rooms = {
        id(c): [c.room(scale) for scale in SCALES] for c in {id(c): c for c in claims}.values()
    }
    targeted = targeted_history(flight.history, flight.targeted_shares)
    paths = traffic_paths(flight.history, targeted, flight.days_ahead, flight.share_error)[-count:]
    factors = flight.weekday_factors
    paths *= factors[:, None]
    room = np.array(
        [np.interp(p, SCALES, rooms[id(c)]) for p, c in zip(paths, claims, strict=True)]
    )
    free = np.array(
        [np.interp(f, SCALES, rooms[id(c)]) for f, c in zip(factors, claims, strict=True)]
    )
    served, probability = paced(deal.impressions, free), chance_of_delivery(deal.impressions, room)

    price, price_served_first = _prices(flight, claims, served, next_day_error(targeted))
    horizon = reader.day + timedelta(days=settings.guaranteed.horizon_days)
    daily = np.diff(np.rint(np.cumsum(served)), prepend=0)
    days = tuple(
        QuotedDay(day, round(c.matching * f), round(spare), int(gets), day > horizon)
        for day, c, f, spare, gets in zip(flight.days, claims, factors, free, daily, strict=True)
    )
    return Quote(
        deal.start,
        deal.end,
        int(deal.impressions),
        {name: tuple(values) for name, values in flight.deal.targeting.items()},
        is_deliverable=probability >= 1 - risk,
        probability=probability,
        supply=sum(day.supply for day in days),
        available=largest_deal(room, 1 - risk),
        break_even_price=price,
        displaced_revenue=price and price * float(served.sum()) / 1000,
        break_even_price_served_first=price_served_first,
        squeezed=_squeezed(flight, claims, float(np.quantile(paths.mean(axis=0), risk))),
        competing=flight.competing,
        days=days,
        is_extrapolated=deal.end > horizon,
        plan_day=reader.day,
        currency=settings.currency,
        is_simulated=settings.is_simulated,
        notes=tuple(filter(None, (staleness, *_notes(flight, days, horizon)))),
    )


def _distinct(claims: list[Claims]) -> list[Claims]:
    """The same list, in which days that are alike are one object and so are solved once."""
    first: dict[tuple[bytes, ...], Claims] = {}
    return [first.setdefault(tuple(a.tobytes() for a in vars(c).values()), c) for c in claims]


def _prices(
    flight: Flight, claims: list[Claims], served: np.ndarray, supply_error: float
) -> tuple[float | None, ...]:
    """Days are ranked by how full they are, and evenly spaced impressions of the deal priced."""
    if served.sum() < 0.5:
        return None, None
    owed = served + [c.owed.sum() for c in claims]
    order = np.argsort(owed / [max(c.supply.sum(), 1e-9) for c in claims], kind="stable")
    places = (np.arange(_PRICED_DAYS) + 0.5) / _PRICED_DAYS * served.sum()
    auctions, prices = flight.auctions(supply_error), []
    for seed, n in enumerate(order[np.searchsorted(np.cumsum(served[order]), places)]):
        least = min(_LEAST_SHARE * claims[n].matching, claims[n].room(1))
        day = flight.problem(n, max(served[n], least))
        prices.append(daily_prices(auctions, day, flight.places(n), _DRAWN // _PRICED_DAYS, seed))
    known = np.ma.masked_invalid(prices).mean(axis=0).clip(0)
    return tuple(known.tolist())


def _squeezed(flight: Flight, claims: list[Claims], low: float) -> tuple[Squeeze, ...]:
    wanted = flight.deal.impressions / len(claims)
    taken: dict[int, list[np.ndarray]] = {}
    short, short_if_low = Counter[str](), Counter[str]()
    for number, day in enumerate(claims):
        if id(day) not in taken:
            taken[id(day)] = [day.squeeze(scale, wanted) for scale in (1.0, low)]
        for rival, usual, worst in zip(flight.running(number), *taken[id(day)], strict=True):
            short[rival.contract.name] += usual
            short_if_low[rival.contract.name] += worst
    found = (Squeeze(name, round(short[name]), round(short_if_low[name])) for name in short)
    found = (squeeze for squeeze in found if squeeze.short or squeeze.short_if_low)
    return tuple(sorted(found, key=lambda s: (-s.short, -s.short_if_low, s.contract)))


def _notes(flight: Flight, days: tuple[QuotedDay, ...], horizon: date) -> Iterator[str]:
    if flight.window.sample["is_one_buyer"].any():
        yield ONE_BUYER
    if (fits := sum(day.impressions for day in days)) < IN_FULL * flight.deal.impressions:
        yield f"Only {fits:,} impressions fit at the forecast traffic. The prices are for those."
    if beyond := sum(day.is_extrapolated for day in days):
        yield (
            f"The {beyond} day(s) after {horizon} are extrapolated: they repeat the recent weeks, "
            "and know of no season."
        )
    if sum((strangers := flight.strangers()).values()) > 0.01:
        yield (
            f"Line items that contracts.csv lacks took {sum(strangers.values()):.0%} of these "
            f"impressions on the last day: {', '.join(list(strangers)[:5])}. The quote counts "
            "those as free. If they will still run, add them to that file and quote again."
        )
    if unseen := flight.unseen_values():
        yield f"The recent logs have no auctions with {' or '.join(unseen)}. Check the spelling."
    if flight.sampled < _FEW_SAMPLED:
        yield f"Only {flight.sampled} sampled auction(s) match, so the figures are rough."
    if (logged := int((~np.isnan(flight.history)).any(axis=0).sum())) < 7:
        yield f"The logs cover {logged} day(s), too few to show how traffic varies over a week."

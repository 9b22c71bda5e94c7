"""What is owed on a day: contracts with their deliveries and qualities, and bookings."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta

from pipeline.settings import Settings
from pipeline.sheets.ad_manager import LINE_ITEM, is_metric, overlapping, repeats, report_key
from pipeline.sheets.bookings import open_bookings
from pipeline.sheets.contracts import (
    BOOKING_PREFIX,
    Contract,
    Targeting,
    contract_named,
    read_contracts,
    targeting_of,
)
from pipeline.sheets.reader import parse_sheet
from pipeline.sheets.row import Row

DELIVERED = ("contract", "day", "impressions")
_QUALITY = ("contract", "quality")
_ONE_DAY = timedelta(days=1)

DELIVERED_EXAMPLE = """\
contract,day,impressions
# What each contract got on each day, not a running total. Give every day since its start.
# Without rows, even pacing is assumed. Remove the "# " to use the example.
# spring-sale,2026-03-01,15890
"""

QUALITY_EXAMPLE = """\
contract,slot,device,quality
# What an impression is worth to a contract, such as its click rate. Without rows it is 1.
# The fitting row with the most columns filled in holds. Remove the "# " to use an example.
# spring-sale,,mobile,0.31%
# spring-sale,,,0.12%
"""

QualityRules = tuple[tuple[Targeting, float], ...]
"""The first rule that an impression fits gives its quality."""


@dataclass(frozen=True)
class Obligation:
    """What the reports leave owed is spread evenly over the contract's days after the last one."""

    contract: Contract
    reported: int = 0
    reported_to: date | None = None
    quality_rules: QualityRules = ()
    skipped_days: int = 0
    """The contract's days before the last report that have none, and so count as 0."""

    @property
    def first_unreported(self) -> date:
        after = self.reported_to + _ONE_DAY if self.reported_to else date.min
        return max(self.contract.start, after)

    def delivered_by(self, day: date) -> int:
        """Up to and including a day, which is not before the last report."""
        done = min(max((day - self.first_unreported).days + 1, 0), self._days)
        return self.reported + (self._left * done // self._days if done > 0 else 0)

    def target(self, day: date) -> int:
        """The days' targets add up to what is owed."""
        return self.delivered_by(day) - self.delivered_by(day - _ONE_DAY)

    def rate(self, day: date) -> float:
        """The target before it is rounded."""
        return self._left / self._days if self.first_unreported <= day <= self.contract.end else 0.0

    @property
    def _days(self) -> int:
        return (self.contract.end - self.first_unreported).days + 1

    @property
    def _left(self) -> int:
        return max(self.contract.impressions - self.reported, 0)


def signed_contracts(settings: Settings) -> list[tuple[Contract, dict[date, int], QualityRules]]:
    """Each contract with its reported deliveries and its quality rules, whatever their dates."""
    files, attributes = settings.contracts, settings.logs.attributes
    contracts = read_contracts(files.file, attributes)
    names = frozenset(contract.name for contract in contracts)
    reports = parse_sheet(_reports, files.delivered, DELIVERED, names)
    rules = parse_sheet(_quality_rules, files.quality, _QUALITY, names, attributes)
    return [(c, reports.get(c.name, {}), rules.get(c.name, ())) for c in contracts]


def obligations(settings: Settings, day: date) -> list[Obligation]:
    """Those that run on a day or within its horizon, as far as they were known on that day."""
    last_day = day + timedelta(days=settings.guaranteed.horizon_days)
    found = []
    for contract, reports, rules in signed_contracts(settings):
        if contract.end >= day >= (contract.signed_on or day) and contract.start <= last_day:
            so_far = {when: n for when, n in reports.items() if when <= day}
            found.append(
                Obligation(
                    _with_default_terms(contract, settings),
                    sum(so_far.values()),
                    max(so_far, default=None),
                    rules,
                    _skipped_days(contract, so_far),
                )
            )
    booked: Counter[tuple[str, date]] = Counter()
    for booking in open_bookings(settings, day):
        if booking.delivery_day <= last_day:
            booked[booking.slot, booking.delivery_day] += booking.impressions
    return found + [
        Obligation(Contract(f"{BOOKING_PREFIX}{slot}:{when}", when, when, count, {"slot": (slot,)}))
        for (slot, when), count in sorted(booked.items())
    ]


def _skipped_days(contract: Contract, reports: dict[date, int]) -> int:
    days = [day for day in reports if day >= contract.start]
    return (max(days) - contract.start).days + 1 - len(days) if days else 0


def _with_default_terms(contract: Contract, settings: Settings) -> Contract:
    unset = (t for t in ("shortfall_penalty", "off_target_penalty") if getattr(contract, t) is None)
    return replace(contract, **{term: getattr(settings.contracts, term) for term in unset})


def _reports(rows: list[Row], names: frozenset[str]) -> dict[str, dict[date, int]]:
    """An Ad Manager report may split a day by other dimensions, whose rows are added up."""
    reports: dict[str, dict[date, int]] = {}
    seen, firsts = set(), dict[tuple[str, ...], Row]()
    repeating = overlapping(rows[0].headings) if rows and rows[0].is_from_report else []
    for row in rows:
        if not (
            name := _line_item(row, names) if row.is_from_report else contract_named(row, names)
        ):
            continue
        days, day = reports.setdefault(name, {}), row.day("day")
        about = {key: c for key, c in row.cells.items() if key != "day" and not is_metric(key)}
        first = firsts.setdefault((name, str(day)), row)
        if other := [key for key in repeating if row.cells[key] != first.cells[key]]:
            raise row.error(repeats(row.headings[other[0]], first.line))
        if (key := (name, day, *(about.values() if row.is_from_report else ()))) in seen:
            remedy = "Remove the older one" if row.is_from_report else "Add the two up"
            raise row.error(f"this contract already has a row for {day}. {remedy}.")
        seen.add(key)
        is_none = row.is_from_report and row.cells["impressions"] == "-"
        days[day] = days.get(day, 0) + (0 if is_none else row.count("impressions"))
    # A report has no row for a day on which a line item got nothing.
    nothing = dict.fromkeys((row.day("day") for row in rows if row.is_from_report), 0)
    return {name: nothing | days for name, days in reports.items()}


def _line_item(row: Row, names: frozenset[str]) -> str | None:
    """The contract that is named by the row's line item, or by its id."""
    cells = (c for key, c in row.cells.items() if key == "contract" or report_key(key) in LINE_ITEM)
    return next((cell for cell in cells if cell in names), None)


def other_line_items(settings: Settings) -> list[str]:
    """Those of a report of deliveries that are no contract, and are passed over."""
    contracts = read_contracts(settings.contracts.file, settings.logs.attributes)
    names = frozenset(contract.name for contract in contracts)
    rows: list[Row] = parse_sheet(list, settings.contracts.delivered, DELIVERED)
    return sorted(
        {r.text("contract") for r in rows if r.is_from_report and not _line_item(r, names)}
    )


def _quality_rules(
    rows: list[Row], names: frozenset[str], attributes: tuple[str, ...]
) -> dict[str, QualityRules]:
    """Rules that fill in more columns come first, and otherwise those higher in the file."""
    rules: dict[str, dict[str, tuple[Targeting, float]]] = {}
    for row in rows:
        own = rules.setdefault(contract_named(row, names), {})
        where = targeting_of(row, _QUALITY, attributes)
        if (key := repr({name: tuple(values) for name, values in where.items()})) in own:
            raise row.error("this contract already has a row for these impressions. Remove one.")
        own[key] = (where, row.number("quality"))
    return {
        name: tuple(sorted(own.values(), key=lambda rule: -len(rule[0])))
        for name, own in rules.items()
    }

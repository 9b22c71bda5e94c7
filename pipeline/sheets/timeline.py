"""What users' files say, each fact under the first day whose results it can change.

If the facts up to a day are the same, so is every stage's `user_data` for that day. Comparing
them takes one pass over the files, where asking each stored day would take one pass a day.
"""

from collections.abc import Iterator
from datetime import date

from pipeline.settings import Settings
from pipeline.sheets.bookings import all_bookings
from pipeline.sheets.obligations import signed_contracts
from pipeline.sheets.own_floors import given_floors
from pipeline.sheets.rates import dated_rates
from pipeline.sheets.revenue import dated_revenue
from pipeline.sheets.slots import slot_map


def dated_facts(settings: Settings) -> list[tuple[date, object]]:
    """Oldest first."""
    return sorted(_facts(settings), key=lambda fact: fact[0])


def _facts(settings: Settings) -> Iterator[tuple[date, object]]:
    yield date.min, repr(slot_map(settings))
    yield date.min, (given := given_floors(settings))
    for group in given.file.groups if given and given.file else ():
        yield from dated_rates(settings, group.currency)
    yield from dated_revenue(settings)
    for booking in all_bookings(settings):
        sale = (booking.slot, booking.segment, booking.impressions, booking.price)
        sale_days = (booking.booked_on.toordinal(), booking.delivery_day.toordinal())
        yield booking.booked_on, (sale, sale_days)
        if booking.delivered is not None:
            yield booking.delivery_day, (sale, sale_days, booking.delivered)
    for contract, reports, rules in signed_contracts(settings):
        in_sight = date.fromordinal(
            max(contract.start.toordinal() - settings.guaranteed.horizon_days, 1)
        )
        first = max(in_sight, contract.signed_on or in_sight)
        yield first, (repr(contract), rules, first.toordinal())
        for day, impressions in sorted(reports.items()):
            yield max(day, first), (contract.name, day.toordinal(), impressions)

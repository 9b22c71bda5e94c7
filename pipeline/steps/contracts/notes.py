"""What to tell the user about a contract."""

from collections.abc import Sequence
from datetime import date

from pipeline.contracts.targeting import column_of
from pipeline.sheets.contracts import Contract
from pipeline.sheets.obligations import Obligation
from pipeline.steps.contracts.days import Window


def listed(items: Sequence[str], separator: str = ", ", most: int = 20) -> str:
    more = [f"and {len(items) - most:,} more"] if len(items) > most else []
    return separator.join([*items[:most], *more])


def pacing_note(obligation: Obligation, day: date) -> str | None:
    if obligation.first_unreported > day:
        return None
    since = f" after {obligation.reported_to}" if obligation.reported_to else ""
    return f"No delivery is reported{since}, so even pacing is assumed."


def skipped_note(obligation: Obligation) -> str | None:
    if not obligation.skipped_days:
        return None
    return (
        f"{obligation.skipped_days} day(s) before {obligation.reported_to} have no row of "
        "deliveries and count as 0, which raises the target. Add their rows."
    )


def traffic_note(window: Window, contract: Contract, is_matched: bool) -> str | None:
    """What the logs lack of what a contract asks for."""
    if not is_matched:
        for attribute, values in contract.targeting.items():
            seen = window.sample[column_of(attribute)].drop_nulls().unique().sort()
            if not seen.is_in(values).any():
                have = listed(seen.head(1000).to_list(), most=5) or "none"
                return (
                    f"It matches nothing: no sampled auction has the {attribute} "
                    f"{' or '.join(map(repr, values))}. The logs have {have}."
                )
        return f"It matches nothing: no sampled auction has its {' and '.join(contract.targeting)}."
    if unknown := [s for s in contract.targeting.get("slot", ()) if not window.has_slot(s)]:
        return f"The recent logs have no slot {listed(list(map(repr, unknown)), most=5)}."
    if contract.quality_column and not window.has_numbers_in(contract.quality_column):
        return f"Its quality column `{contract.quality_column}` holds no numbers in the logs."
    return None

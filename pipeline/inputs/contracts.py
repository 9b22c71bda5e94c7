"""contracts.csv: what was signed, and what each contract targets."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from pipeline.inputs.sheets import read_sheet
from pipeline.settings import Settings

_REQUIRED = ("contract", "start", "end", "impressions")

EXAMPLE = """\
contract,start,end,impressions,slot,country,device
# One row per signed contract; both dates are included. Remove the "# " to use an example.
# Further columns are targeting: list values with | between them, or leave empty for any.
# spring-sale,2026-03-01,2026-03-31,500000,home-top|article-top,,
# uk-mobile,2026-03-10,2026-03-20,80000,,GB,mobile
"""


@dataclass(frozen=True)
class Contract:
    name: str
    start: date
    end: date
    impressions: int
    targeting: dict[str, tuple[str, ...]]
    """The allowed values of `slot` and of attributes. An impression must match every entry."""

    def target(self, day: date) -> int:
        """A day's impressions under even pacing. The days add up to the whole."""
        days, done = (self.end - self.start).days + 1, (day - self.start).days
        return self.impressions * (done + 1) // days - self.impressions * done // days


def read_contracts(path: Path) -> list[Contract]:
    contracts: dict[str, Contract] = {}
    for row in read_sheet(path, _REQUIRED):
        targeting = {
            "slot" if column == "slots" else column: tuple(v.strip() for v in cell.split("|"))
            for column, cell in row.cells.items()
            if cell and column not in _REQUIRED
        }
        name, start, end = row.text("contract"), row.day("start"), row.day("end")
        if name in contracts:
            raise row.error(f"there is already a contract {name!r}. Give each its own name.")
        if end < start:
            raise row.error(f"it ends on {end}, before it starts on {start}.")
        contracts[name] = Contract(name, start, end, row.count("impressions"), targeting)
    return sorted(contracts.values(), key=lambda contract: contract.name)


def contracts_running(settings: Settings, day: date, days_ahead: int) -> list[Contract]:
    then = day + timedelta(days=days_ahead)
    return [c for c in read_contracts(settings.contracts.file) if c.start <= then <= c.end]

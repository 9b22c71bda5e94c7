"""What users should know about sheets that can be read, but perhaps not as they were meant."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from pipeline.errors import UsageError, located
from pipeline.settings import Settings
from pipeline.sheets.contracts import line_items_without_goal
from pipeline.sheets.obligations import DELIVERED, other_line_items, signed_contracts
from pipeline.sheets.own_floors import given_floors, own_floors_notes
from pipeline.sheets.reader import file_notes, found, parse_sheet, sheet_content
from pipeline.sheets.revenue import figures_of
from pipeline.sheets.row import Doubted, Row

_SHEET_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")


def sheet_notes(settings: Settings) -> list[str]:
    """A sheet that cannot be read has no note. Whatever needs it reports that."""
    notes: list[str] = []
    files, revenue = settings.contracts, settings.reserves.revenue
    for path in _sheets(settings):
        with suppress(UsageError):
            notes += file_notes(*sheet_content(path)) if path != revenue else []
    with suppress(UsageError):
        figures = figures_of(settings)
        notes += [*figures.notes, *_other_zone(revenue, figures.time_zone, settings)]
    with suppress(UsageError):
        notes += own_floors_notes(settings)
    with suppress(UsageError):
        why = "owe no number of impressions by an end date"
        notes += _passed_over(files.file, line_items_without_goal(files.file), why)
    with suppress(UsageError):
        why = f"are not in {files.file.name}"
        notes += _passed_over(files.delivered, other_line_items(settings), why)
        rows: list[Row] = parse_sheet(list, files.delivered, DELIVERED)
        zone = rows[0].properties["time zone"] if rows else ""
        notes += _other_zone(files.delivered, zone, settings)
    return notes


def doubted_values(settings: Settings) -> Iterator[tuple[str, Doubted]]:
    """Each with the field of the logs that it would have to be a value of."""
    pairs: list[tuple[str, str]] = []
    for contract, _, rules in signed_contracts(settings):
        for targeting in (contract.targeting, *(where for where, _ in rules)):
            pairs += [(field, value) for field, values in targeting.items() for value in values]
    if (given := given_floors(settings)) and not given.file:
        pairs += [pair for key in given.rules for pair in zip(given.fields, key, strict=True)]
    return ((field, value) for field, value in pairs if isinstance(value, Doubted))


def _sheets(settings: Settings) -> list[Path]:
    sections = (section for section in settings.model_dump().values() if isinstance(section, dict))
    paths = (value for section in sections for value in section.values() if isinstance(value, Path))
    return [p for p in paths if p.suffix.lower() in _SHEET_ENDINGS and p != settings.logs.path]


def _other_zone(path: Path, zone: str, settings: Settings) -> list[str]:
    def offsets(name: str) -> list[object]:
        year = datetime.now().year
        return [ZoneInfo(name).utcoffset(datetime(year, month, 15)) for month in range(1, 13)]

    with suppress(KeyError, ValueError, OSError):
        zone = "" if offsets(zone) == offsets(settings.timezone) else zone
    problem = (
        f"its days are those of {zone}, and `timezone` is {settings.timezone}, so some hours count "
        f"on the wrong day. Set `timezone` to that zone, or run the report in {settings.timezone}."
    )
    return [located(found(path), None, problem)] if zone else []


def _passed_over(path: Path, names: list[str], why: str) -> list[str]:
    shown = ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
    problem = f"passed over {len(names):,} line item(s) that {why}: {shown}."
    return [located(found(path), None, problem)] if names else []

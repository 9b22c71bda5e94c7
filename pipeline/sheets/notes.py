"""What users should know about sheets that can be read, but perhaps not as they were meant."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pipeline.errors import UsageError, located
from pipeline.settings import Settings
from pipeline.sheets.contracts import line_items_without_goal
from pipeline.sheets.grid import is_code_page_guessed, read_grid
from pipeline.sheets.obligations import other_line_items
from pipeline.sheets.reader import sheet_content

_SHEET_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")


def sheet_notes(settings: Settings) -> list[str]:
    """A sheet that cannot be read has no note. Whatever needs it reports that."""
    notes: list[str] = []
    files = settings.contracts
    for path in _sheets(settings):
        with suppress(UsageError):
            notes += _file_notes(*sheet_content(path))
    with suppress(UsageError):
        why = "owe no number of impressions by an end date"
        notes += _passed_over(files.file, line_items_without_goal(files.file), why)
    with suppress(UsageError):
        why = f"are not in {files.file.name}"
        notes += _passed_over(files.delivered, other_line_items(settings), why)
    return notes


def _sheets(settings: Settings) -> list[Path]:
    sections = (section for section in settings.model_dump().values() if isinstance(section, dict))
    paths = (value for section in sections for value in section.values() if isinstance(value, Path))
    return [p for p in paths if p.suffix.lower() in _SHEET_ENDINGS and p != settings.logs.path]


def _file_notes(path: Path, content: bytes | None) -> Iterator[str]:
    if content is None:
        return
    if is_code_page_guessed(content):
        problem = (
            "it is not UTF-8, and was read as Windows-1252. If names look wrong, save it as CSV in "
            "UTF-8, or name its code page in a first line such as `# encoding = cp1250`."
        )
        yield located(path, None, problem)
    # The examples of `slotyield init` have comments where their rows will be.
    is_example = re.search(rb'(?m)^"?# ', content)
    if (
        not is_example
        and content.count(b"\n") < 1000
        and len(read_grid(path, content, ()).lines) < 2
    ):
        yield located(path, None, "it has no rows, so nothing in it counts. Fill it or remove it.")


def _passed_over(path: Path, names: list[str], why: str) -> list[str]:
    shown = ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
    problem = f"passed over {len(names):,} line item(s) that {why}: {shown}."
    return [located(sheet_content(path)[0], None, problem)] if names else []

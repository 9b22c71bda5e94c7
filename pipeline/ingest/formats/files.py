"""Open one unpacked file for the formats to look at."""

import csv
import os
from dataclasses import dataclass
from pathlib import Path

import duckdb

from pipeline import queries
from pipeline.errors import LogError, located
from pipeline.ingest.formats.text import BLOCK, MAX_LINE_BYTES, Survey, survey, tidied
from pipeline.spelling.text import marked_encoding
from pipeline.spelling.workbook import is_workbook, worksheets


@dataclass
class OpenLog:
    name: str
    """The file as the user knows it."""

    path: Path
    """Its content: Parquet, or tidy text."""

    survey: Survey
    head: str
    """The first megabyte of text."""

    database: duckdb.DuckDBPyConnection
    scratch: Path
    is_parquet: bool = False

    def may_hold(self, character: bytes) -> bool:
        """JSON can also write a character as an escape."""
        return not {character, b"\\"} <= set(self.survey.absent)

    def error(self, problem: str, line: int | None = None) -> LogError:
        return LogError(located(self.name, line, problem))

    def bind_text(self, path: Path | None = None) -> None:
        """Name the file to the statements that read lines."""
        if self.survey.longest_line > MAX_LINE_BYTES:
            raise self.error(
                f"a line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Write one record a line."
            )
        longest = max(self.survey.longest_line, BLOCK) + BLOCK
        queries.set_variables(
            self.database,
            path=queries.exact_path(path or self.path),
            max_line=longest,
            buffer=4 * longest,
        )


def open_logs(
    name: str, path: Path, code_page: str | None, database: duckdb.DuckDBPyConnection, scratch: Path
) -> list[OpenLog]:
    """The file itself, or each worksheet of a workbook."""
    with path.open("rb") as file:
        start = file.read(400)
    if is_workbook(start):
        return _worksheets(name, path, database, scratch)
    if not (str(path).isprintable() and (os.sep == "\\" or "\\" not in str(path))):
        # DuckDB takes only paths in Unicode, and splits them at backslashes.
        (scratch / "link").symlink_to(path.resolve())
        path = scratch / "link"
    if start.startswith(b"PAR1"):
        found = Survey(survey(path).digest, "binary", is_ascii=False)
        return [OpenLog(name, path, found, "", database, scratch, is_parquet=True)]
    if (
        start.count(0) > 2
        and b"\n" not in start.partition(b"\0")[0][8:]
        and not marked_encoding(start)
    ):
        # Pictures and the like are not worth decoding.
        return [OpenLog(name, path, Survey(), "\ufffd", database, scratch)]
    path, found = tidied(path, scratch / "tidy", code_page)
    return [OpenLog(name, path, found, _head(path), database, scratch)]


def _head(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(BLOCK).decode(errors="ignore")


def _worksheets(
    name: str, path: Path, database: duckdb.DuckDBPyConnection, scratch: Path
) -> list[OpenLog]:
    logs, digest = [], survey(path).digest
    try:
        for number, rows in enumerate(worksheets(path.read_bytes()), 1):
            folder = scratch / f"sheet_{number}"
            folder.mkdir()
            with (folder / "cells").open("w", encoding="utf-8", newline="") as file:
                flat = ([" ".join(cell.splitlines()) for cell in row] for row in rows)
                csv.writer(file, lineterminator="\n").writerows(flat)
            text, found = tidied(folder / "cells", folder / "tidy", None)
            found.digest, found.encoding = digest, "workbook"
            shown = name if number == 1 else f"{name} (sheet {number})"
            logs.append(OpenLog(shown, text, found, _head(text), database, folder))
    except ValueError as error:
        if name.lower().endswith((".xlsx", ".xlsm", ".xls", ".ods")):
            problem = f"it cannot be read as a workbook ({error}). Save it again, or as CSV."
            raise LogError(located(name, None, problem)) from None
        return []
    return logs

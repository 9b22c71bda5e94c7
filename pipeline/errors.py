"""Errors that a user can mend. The command line prints them without a traceback."""

from collections.abc import Iterable
from pathlib import Path


class SlotyieldError(Exception):
    """A run could not do its work."""

    exit_status = 1


class UsageError(SlotyieldError):
    """The arguments, the settings or a file named in them are wrong."""

    exit_status = 2


class LogError(SlotyieldError):
    """A log file cannot be read."""


class NotALogError(LogError):
    """A file is no auction log. In a folder of logs it is passed over."""


def located(file: Path | str, line: int | None, problem: str) -> str:
    """Prefix a problem and its remedy with where it is."""
    return f"{file}, line {line}: {problem}" if line else f"{file}: {problem}"


def listed(slots: Iterable[str], most: int | None = 10) -> str:
    """Slots for a message: how many, and the first few names."""
    names = [repr(slot) for slot in slots]
    rest = f" and {len(names) - most:,} more" if most and len(names) > most else ""
    return f"{len(names):,} slot(s) ({', '.join(names[:most])}{rest})"

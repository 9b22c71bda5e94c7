"""Errors that a user can mend. The command line prints them without a traceback."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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


_DAMAGE = re.compile(r"\.parquet\b|corrupt", re.IGNORECASE)
_STORAGE = ("OperationalError", "IOException", "FatalException", "TransactionException")


def explain(error: BaseException) -> str | None:
    """One line with the remedy, if an error is the machine's and not the program's.

    Errors are told by name, so that `--help` need not import the databases.
    """
    kind, cause = type(error), str(getattr(error, "orig", error)).partition("\n")[0].rstrip(".")
    if isinstance(error, MemoryError) or kind.__name__ == "OutOfMemoryException":
        return (
            "There is not enough memory. Set compute.memory_limit to what the machine can spare, "
            "lower compute.threads or compute.batch_auctions, and run again with --jobs 1."
        )
    # DuckDB has no class of its own for what its Parquet decoder raises.
    is_damage = kind.__name__ == "Error" or (_DAMAGE.search(cause) and "write" not in cause)
    if "duckdb" in kind.__module__ and is_damage:
        return f"A data file is lost or damaged ({cause}). Run `slotyield repair`, then run again."
    remedy = "Check that the disk has room; if files were lost, run `slotyield repair`."
    return f"{cause}. {remedy}" if kind.__name__ in _STORAGE else None


@contextmanager
def explaining() -> Iterator[None]:
    """Raise what `explain` knows as an error that a user can mend."""
    try:
        yield
    except Exception as error:
        if message := explain(error):
            raise SlotyieldError(message) from error
        raise


def located(file: Path | str, line: int | None, problem: str) -> str:
    """Prefix a problem and its remedy with where it is."""
    return f"{file}, line {line}: {problem}" if line else f"{file}: {problem}"


def listed(slots: Iterable[str], most: int | None = 10) -> str:
    """Slots for a message: how many, and the first few names."""
    names = [repr(slot) for slot in slots]
    rest = f" and {len(names) - most:,} more" if most and len(names) > most else ""
    return f"{len(names):,} slot(s) ({', '.join(names[:most])}{rest})"

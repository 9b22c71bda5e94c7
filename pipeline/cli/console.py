"""Progress bars and tables. Users' text is never read as markup."""

import re
from collections.abc import Iterable, Iterator, Sequence
from operator import length_hint
from typing import TypeVar

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

Item = TypeVar("Item")

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from a log could otherwise steer the terminal."""
    return _CONTROL.sub("\ufffd", text)


def say(text: str = "", *, is_problem: bool = False) -> None:
    console = Console(stderr=is_problem, soft_wrap=True)
    console.print(Text(printable(text), style="yellow" if is_problem else ""))


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """A progress bar on a terminal; in a log, a line for each tenth of long work."""
    console = Console(stderr=True, highlight=False)
    total = length_hint(items) if total is None else total
    if console.is_terminal:
        yield from progress.track(items, description, total, console=console, transient=True)
        return
    console.print(f"{description}: {total:,}")
    for done, item in enumerate(items):
        if total >= 30 and done and done % (total // 10) == 0:
            console.print(f"  {done:,} of {total:,}")
        yield item


def show_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], right: Iterable[int] = ()
) -> None:
    table, right = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), set(right)
    for index, name in enumerate(header):
        justify = "right" if index in right else "left"
        table.add_column(Text(printable(name)), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=10_000)).print(table)

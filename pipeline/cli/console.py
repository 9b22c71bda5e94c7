"""Progress bars and tables. Users' text is never read as markup."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from operator import length_hint
from threading import Event, Thread

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

_QUIET_SECONDS = 15.0
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from a log could otherwise steer the terminal."""
    return _CONTROL.sub("\ufffd", text)


def say(text: str = "", *, is_problem: bool = False) -> None:
    console = Console(stderr=is_problem, soft_wrap=True)
    console.print(Text(printable(text), style="yellow" if is_problem else ""))


def track[Item](
    items: Iterable[Item], description: str, total: int | None = None
) -> Iterator[Item]:
    """A progress bar on a terminal; in a pipe or a log, a line now and then."""
    console = Console(stderr=True, highlight=False)
    total, done = length_hint(items) if total is None else total, 0
    if console.is_terminal:
        yield from progress.track(items, description, total, console=console, transient=True)
        return
    console.print(f"{description}: {total:,}")
    with _now_and_then(lambda: f"{done:,} of {total:,} done"):
        for item in items:
            yield item
            done += 1


def still_working(description: str) -> AbstractContextManager[object]:
    """For work that has no steps to count."""
    console = Console(stderr=True)
    return (
        console.status(description) if console.is_terminal else _now_and_then(lambda: description)
    )


@contextmanager
def _now_and_then(state: Callable[[], str]) -> Iterator[None]:
    has_ended, start = Event(), time.monotonic()

    def tell() -> None:
        # Less often as it goes on, so that a long backfill does not flood a log.
        while not has_ended.wait(max(_QUIET_SECONDS, (time.monotonic() - start) / 10)):
            print(
                f"  {state()}, after {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True
            )

    Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()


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

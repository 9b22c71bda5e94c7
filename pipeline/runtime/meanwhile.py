"""Import slow libraries while DuckDB works, which it does without the interpreter."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def meanwhile(load: Callable[[], object]) -> Iterator[None]:
    """The block must not import what `load` does: two threads can deadlock on import cycles."""

    def attempt() -> None:
        with suppress(Exception):  # Whoever needs the library meets the same error.
            load()

    thread = threading.Thread(target=attempt)
    thread.start()
    try:
        yield
    finally:
        thread.join()

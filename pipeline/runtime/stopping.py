"""End on SIGTERM as on Ctrl-C, so that unfinished files are removed."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    # SIGINT too, which a background job ignores: Dagster copies its handler to SIGTERM.
    numbers = (signal.SIGINT, signal.SIGTERM)
    earlier = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)

"""Other processes: those that compute days, and one that keeps a slow import out of the way.

A thread would not do for that: an import holds the interpreter, as most of a small night does.
"""

import gc
import multiprocessing
import os
import pkgutil
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import suppress
from typing import Any

_helpers: list[ProcessPoolExecutor] = []


def process_pool(size: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), initializer=_set_up)


def _set_up() -> None:
    """Ctrl-C is for the parent to handle, and a worker ends with it however that ends."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000, 20, 20)
    threading.Thread(target=end_with_parent, daemon=True).start()


def start_helper(load: str) -> None:
    """Have a process call `module:function` at once, and then wait for work."""
    if not _helpers:
        _helpers.append(process_pool(1))
        _helpers[0].submit(_call, load)


def _call(name: str) -> None:
    pkgutil.resolve_name(name)()


def in_helper[Result](function: Callable[..., Result], *arguments: Any) -> Result:
    """In that process if there is one, and otherwise here."""
    for helper in _helpers:
        with suppress(BrokenExecutor):
            return helper.submit(function, *arguments).result()
    return function(*arguments)


def stop_helper() -> None:
    while _helpers:
        _helpers.pop().kill_workers()

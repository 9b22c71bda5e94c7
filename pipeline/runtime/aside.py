"""Keep a slow import in a process of its own, so that it costs a night no waiting.

A thread would not do: an import holds the interpreter, as most of a small night does.
"""

import os
import pickle
import pkgutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_started: list[subprocess.Popen[bytes]] = []


def start(load: str) -> None:
    """Have the process call `module:function` at once, and then wait for work."""
    if not _started:
        _started.append(
            subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, load],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
        )


def call[Result](function: Callable[..., Result], *arguments: Any) -> Result:
    """In that process if there is one. If it fails there, it is done here, where errors show."""
    for process in _started:
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump((function, arguments), process.stdin)
            process.stdin.flush()
            result: Result = pickle.load(process.stdout)
            return result
    stop()
    return function(*arguments)


def stop() -> None:
    while _started:
        with suppress(BrokenPipeError), _started.pop() as process:
            process.kill()


def _serve(load: str) -> None:
    """It ends with its input, and so with its parent."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    pkgutil.resolve_name(load)()
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), answers)
        answers.flush()


if __name__ == "__main__":
    import gc

    gc.set_threshold(200_000, 20, 20)
    _serve(sys.argv[1])

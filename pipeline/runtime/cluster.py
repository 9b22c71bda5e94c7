"""Run independent tasks here, or on a dask.distributed cluster that shares the warehouse folder."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from uuid import uuid4

from pipeline.errors import SlotyieldError, UsageError
from pipeline.settings.operations import ComputeSettings

_SECONDS_FOR_A_WORKER = 120


def map_tasks[Item, Result](
    compute: ComputeSettings,
    function: Callable[[Item], Result],
    items: Sequence[Item],
    name: str = "take_in",
    is_light: bool = False,
) -> Iterator[Result]:
    """`function(item)` for each item, in order. The scheduler shows the tasks under `name`.

    Without a cluster, tasks that need little memory run two at a time: one has the interpreter
    while the other is in DuckDB or a kernel. A task whose worker dies is run again elsewhere, so
    it must not commit anything itself.
    """
    if compute.scheduler is None and is_light and compute.threads != 1 and len(items) > 1:
        with ThreadPoolExecutor(2) as pool:
            yield from pool.map(function, items)
        return
    if compute.scheduler is None or not items:
        yield from map(function, items)
        return
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            "compute.scheduler needs the `distributed` extra: pip install '.[distributed]'."
        ) from None
    try:
        client = Client(compute.scheduler, set_as_default=False)
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
    except (OSError, ValueError) as error:
        raise SlotyieldError(
            f"No scheduler with workers answers at {compute.scheduler} ({error}). Start them, or "
            "unset compute.scheduler."
        ) from None
    with client:
        # In a partial, so that dask does not search the arguments for tasks of its own.
        futures = [
            client.submit(partial(function, item), key=f"{name}-{uuid4()}") for item in items
        ]
        yield from (future.result() for future in futures)

"""Work through a large file on threads, a few blocks ahead of whoever reads the results."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor


def map_ahead[Result](
    work: Callable[[bytes], Result], blocks: Iterable[bytes], threads: int, ahead: int
) -> Generator[Result]:
    """The results in order. `Executor.map` would read the whole file into memory first."""
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Result]] = deque()
        for block in blocks:
            waiting.append(pool.submit(work, block))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)

"""A pool of Python threads around kernels that release the GIL."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from PI2MMesherLib._parallel.sockets import usable_cpus
from PI2MMesherLib._records.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_REPORT_SECONDS = 0.1
_MOST_WORK_IN_A_RANGE = 2**23  # about a tenth of a second, so that cancelling never waits long
_LEAST_WORK_IN_A_RANGE = 2**15  # less is not worth waking a thread


def usable_cores() -> int:
    return len(usable_cpus())


class ThreadPool:
    """The calling thread only reports progress, so that it hears Ctrl-C and callbacks stay on it."""

    def __init__(self, size: int, progress: Progress | None = None) -> None:
        self.size = size
        self.progress = progress or Progress()
        self.stopping = threading.Event()  # long tasks watch this
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="pi2m")

    def __enter__(self) -> ThreadPool:
        return self

    def __exit__(self, *_error: object) -> None:
        self.stopping.set()
        self._threads.shutdown(cancel_futures=True)

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], fraction: Callable[[], float] = float
    ) -> list[Result]:
        """An error or a cancel leaves tasks running until the pool's `with` block ends."""
        futures = [self._threads.submit(task, item) for item in items]
        while True:
            done, running = wait(futures, _REPORT_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()
            self.progress.report(fraction())
            if not running:
                return [future.result() for future in futures]

    def ranges(self, count: int, work_each: int = 1) -> list[tuple[int, int]]:
        """Cut `range(count)` into enough parts to keep the threads level."""
        work = count * work_each
        balanced = min(4 * self.size if self.size > 1 else 1, work // _LEAST_WORK_IN_A_RANGE)
        parts = max(1, min(count, max(balanced, work // _MOST_WORK_IN_A_RANGE)))
        return list(itertools.pairwise(count * part // parts for part in range(parts + 1)))

    def split(self, task: Callable[[int, int], Result], count: int, work_each: int = 1) -> list[Result]:
        """Call `task(start, stop)` on parts of `range(count)`."""
        if count * work_each < _LEAST_WORK_IN_A_RANGE:
            return [task(0, count)]
        return self.map(lambda part: task(*part), self.ranges(count, work_each))

"""PI2M's scheme: each thread has its own list, locks vertices, and begs when it runs dry."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._parallel.begging import BeggingLists
from PI2MMesherLib._parallel.contention import MANAGERS, ContentionManager, Local
from PI2MMesherLib._parallel.sockets import system_topology
from PI2MMesherLib._parallel.watchdog import Watchdog
from PI2MMesherLib._parallel.work_queue import STREAK_BEFORE_WAKING, WorkQueue
from PI2MMesherLib._parallel.workers import Workers

_LEAST_TO_SHARE = 5  # as in the paper


@dataclasses.dataclass
class _Losses:
    """One thread's share of the paper's Table 1."""

    rollbacks: int = 0
    contention_seconds: float = 0.0
    begging_seconds: float = 0.0
    rollback_seconds: float = 0.0


class Speculation:
    def __init__(self, workers: Workers, queues: list[WorkQueue], contention: str | None) -> None:
        self._pool, self._queues, self._name = workers.pool, queues, contention or "local"
        self._losses = [_Losses() for _ in queues]
        self._has_run = self._has_livelocked = False

    def run(self, take_turn: Callable[[int], Status], fraction: Callable[[], float]) -> None:
        """Work off the queues' lists."""
        threads, stopping = self._pool.size, self._pool.stopping
        contention = (Local if self._has_livelocked else MANAGERS[self._name])(threads, self._recall, stopping)
        if contention.can_livelock:
            contention = Watchdog(contention, threads, self._recall, stopping)
        begging = BeggingLists(threads, system_topology(), self._recall, stopping)
        self._pool.map(functools.partial(self._work, take_turn, contention, begging), range(threads), fraction)
        self._has_run = True
        self._has_livelocked |= isinstance(contention, Watchdog) and contention.has_stepped_in

    def counts(self) -> dict[str, Any]:
        """Summed over the threads and over all runs."""
        if not self._has_run:
            return {"rollbacks": 0}
        totals = {name: sum(vars(losses)[name] for losses in self._losses) for name in vars(_Losses())}
        return {"contention": self._name, **totals, "livelocked": self._has_livelocked}

    def warnings(self) -> list[str]:
        if self._has_livelocked:
            return [f"The threads livelocked under the {self._name} contention manager, so the local one took over."]
        if self._has_run and MANAGERS[self._name].can_livelock:
            return [f"The {self._name} contention manager can livelock, though it did not here. The local one cannot."]
        return []

    def _recall(self, thread: int) -> None:
        self._queues[thread].recall[0] = 1

    def _work(
        self, take_turn: Callable[[int], Status], contention: ContentionManager, begging: BeggingLists, thread: int
    ) -> None:
        queue, losses = self._queues[thread], self._losses[thread]
        while not self._pool.stopping.is_set():
            queue.streak, start = 0, time.thread_time()
            status = take_turn(thread)
            steps, seconds = queue.streak, time.thread_time() - start
            if steps > STREAK_BEFORE_WAKING:
                queue.recall[0] = 0
            if steps:
                contention.advanced(thread, steps)
                self._share(begging, thread)
            start = time.perf_counter()
            if status == Status.ROLLED_BACK:
                losses.rollbacks += 1
                losses.rollback_seconds += seconds / (steps + 1)  # a clock in the kernel would cost more than this
                _move_on(queue)
                contention.rolled_back(thread, queue.editor.claims.blocker)
                losses.contention_seconds += time.perf_counter() - start
            elif status == Status.FINISHED:
                contention.went_idle(thread)
                has_work = begging.beg(thread)
                losses.begging_seconds += time.perf_counter() - start
                if not has_work:
                    return
                contention.resumed(thread)

    def _share(self, begging: BeggingLists, thread: int) -> None:
        queue, start = self._queues[thread], time.perf_counter()
        if queue.urgent.length + queue.patient.length >= _LEAST_TO_SHARE:
            begging.offer(thread, lambda beggar: queue.give_half(self._queues[beggar]))
        self._losses[thread].begging_seconds += time.perf_counter() - start


def _move_on(queue: WorkQueue) -> None:
    """Send the element that was in hand to the back of its list."""
    worklist = queue.urgent if queue.urgent.length else queue.patient
    if worklist.length > 1:
        first = worklist.entries[[worklist.head % len(worklist.entries)]]
        worklist.head += 1
        worklist.extend(first)

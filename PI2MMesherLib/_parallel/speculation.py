"""PI2M's scheme: each thread has its own list, locks vertices, and begs when it runs dry."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._jit import Int64s
from PI2MMesherLib._parallel.begging import BeggingLists
from PI2MMesherLib._parallel.contention import MANAGERS, ContentionManager, Local
from PI2MMesherLib._parallel.sockets import system_topology
from PI2MMesherLib._parallel.watchdog import Watchdog
from PI2MMesherLib._parallel.work_queue import STREAK_BEFORE_WAKING, WorkQueue
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._parallel.worklist import Pending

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
        """All the threads work off their lists, as one group."""
        threads = range(self._pool.size)
        self._pool.map(self.begin(threads, take_turn), threads, fraction)

    def begin(self, threads: range, take_turn: Callable[[int], Status]) -> Callable[[int], None]:
        """Returns what each thread of this group must call."""
        queues, stopping = self._queues[threads.start : threads.stop], self._pool.stopping

        def recall(member: int) -> None:
            queues[member].recall[0] = 1

        contention = (Local if self._has_livelocked else MANAGERS[self._name])(len(queues), recall, stopping)
        if contention.can_livelock:
            contention = Watchdog(contention, len(queues), recall, stopping)
        begging = BeggingLists(len(queues), system_topology(), recall, stopping)
        self._has_run = True
        return functools.partial(self._work, take_turn, contention, begging, threads)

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

    def _work(
        self,
        take_turn: Callable[[int], Status],
        contention: ContentionManager,
        begging: BeggingLists,
        group: range,
        thread: int,
    ) -> None:
        queue, losses, member = self._queues[thread], self._losses[thread], group.index(thread)
        has_work = True
        while has_work and not self._pool.stopping.is_set():
            queue.streak, start = 0, time.thread_time()
            status = take_turn(thread)
            steps, seconds = queue.streak, time.thread_time() - start
            if steps > STREAK_BEFORE_WAKING:
                queue.recall[0] = 0
            if steps:
                contention.advanced(member, steps)
                self._share(begging, group, thread)
            start = time.perf_counter()
            if status == Status.ROLLED_BACK:
                losses.rollbacks += 1
                losses.rollback_seconds += seconds / (steps + 1)  # a clock in the kernel would cost more than this
                _move_on(queue)
                contention.rolled_back(member, group.index(queue.editor.claims.blocker))
                losses.contention_seconds += time.perf_counter() - start
            elif status == Status.FINISHED:
                contention.went_idle(member)
                if has_work := begging.beg(member):
                    contention.resumed(member)
                losses.begging_seconds += time.perf_counter() - start
        if isinstance(contention, Watchdog) and contention.has_stepped_in:
            self._has_livelocked = True

    def _share(self, begging: BeggingLists, group: range, thread: int) -> None:
        queue, start = self._queues[thread], time.perf_counter()
        if queue.urgent.length + queue.patient.length >= _LEAST_TO_SHARE:
            begging.offer(group.index(thread), lambda beggar: queue.give_half(self._queues[group[beggar]]))
        self._losses[thread].begging_seconds += time.perf_counter() - start


def share_out(entries: Int64s, queues: list[WorkQueue]) -> None:
    """Give each thread a run of these pending tetrahedra."""
    for queue, share in zip(queues, np.array_split(entries, len(queues)), strict=True):
        is_urgent = queue.editor.mesh.pending[share & 0xFFFFFFFF] == Pending.URGENT
        queue.urgent.extend(share[is_urgent])
        queue.patient.extend(share[~is_urgent])


def _move_on(queue: WorkQueue) -> None:
    """Send the element that was in hand to the back of its list."""
    worklist = queue.urgent if queue.urgent.length else queue.patient
    if worklist.length > 1:
        first = worklist.entries[[worklist.head % len(worklist.entries)]]
        worklist.head += 1
        worklist.extend(first)

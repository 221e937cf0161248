"""Runs a kernel on all threads until no tetrahedron is pending, on the lattice, by speculation, or by both."""

import functools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from PI2MMesherLib._delaunay.allocator import begin_task
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Int64s
from PI2MMesherLib._parallel.groups import Group, GroupRound, groups_of
from PI2MMesherLib._parallel.lattice import Lattice, pending_entries, typical_reach
from PI2MMesherLib._parallel.speculation import Speculation, share_out
from PI2MMesherLib._parallel.work_queue import WorkQueue
from PI2MMesherLib._parallel.workers import Turn, Workers
from PI2MMesherLib._records.parameters import Parameters

_LEAST_BLOCK_IN_REACHES = 2.5
_BLOCKS_FOR_EACH_IN_A_GROUP = 8  # a group changes blocks in Python, so it takes larger ones
_SHIFT_EACH_ROUND = (math.sqrt(5) - 1) / 2  # so that no border falls where an earlier one did


class Scheduler:
    def __init__(self, workers: Workers, low: Point, high: Point, parameters: Parameters) -> None:
        """The work lies mostly between `low` and `high`."""
        self.workers, self.mesh, self.pool = workers, workers.mesh, workers.pool
        self.queues = [WorkQueue(editor) for editor in workers.editors]
        self.fraction: Callable[[], float] = float
        self.block_in_reaches = 6.0  # halving the lengths in such a block fills a core's cache
        self.few_for_a_lattice = 150
        self._low, self._high = low, high
        speculates = not parameters.deterministic and self.pool.size > 1
        self._groups = groups_of(self.pool.size, parameters.threads_per_block) if speculates else []
        self._speculation = Speculation(workers, self.queues, parameters.contention)
        self._block_finished = threading.Condition()

    def run(self, turn: Turn) -> None:
        if len(self._groups) == 1:
            self._speculate(turn, self.pending())
            return
        for count in self._rounds(turn, self._groups):
            if not count:
                return

    def pending(self) -> Int64s:
        """In the order in which each block takes them."""
        return pending_entries(self.mesh)

    def from_all(self, value: Any) -> list[Any]:
        """Each process's value, where several share the mesh."""
        return [value]

    def total(self, value: Any) -> Any:
        return sum(self.from_all(value))

    def _rounds(self, turn: Turn, groups: Sequence[Group] = ()) -> Iterator[int]:
        """Runs one round on the lattice at a time, for ever, and yields how many tetrahedra it began with."""
        widening, shift, last_count = 1.0, 0.0, math.inf
        while True:
            if not len(entries := self.pending()):
                yield 0
                continue
            # What is left did not fit its territory. If that is most of the work, blocks are too small.
            widening *= 2.5 if len(entries) > 0.9 * last_count else 1.5 if len(entries) > last_count / 2 else 1.0
            side = math.inf
            if len(entries) > self.few_for_a_lattice:
                side = widening * self._block_side(typical_reach(self.mesh, entries), len(groups))
            lattice = Lattice(self._low, self._high, side, shift)
            lattice.deal(self.mesh, entries)
            self._run_round(turn, lattice, groups)
            shift, last_count = (shift + _SHIFT_EACH_ROUND) % 1, len(entries)
            yield len(entries)

    def _run_round(self, turn: Turn, lattice: Lattice, groups: Sequence[Group]) -> None:
        self._begin_round(lattice, locking=bool(groups))
        if groups:
            take_turn = functools.partial(self._take_turn, turn)
            GroupRound(lattice, self.queues, self._speculation, self.pool).run(groups, take_turn, self.fraction)
        else:
            threads = range(min(self.pool.size, len(lattice.order)))
            self.pool.map(functools.partial(self._work_on_blocks, turn), threads, self.fraction)

    def _block_side(self, reach: float, groups: int) -> float:
        """A block waits for its neighbours, so a coarse mesh gets tighter blocks: enough of them to be apart."""
        fifth = max(np.subtract(self._high, self._low)) / 5.01
        sharers = _BLOCKS_FOR_EACH_IN_A_GROUP * self.pool.size / groups if groups else 1
        return min(max(fifth, _LEAST_BLOCK_IN_REACHES * reach), self.block_in_reaches * sharers ** (1 / 3) * reach)

    def run_alone(self, turn: Turn) -> None:
        """Give thread 0 all of space, for work that the kernel finds by itself."""
        self._begin_round(Lattice(self._low, self._high, math.inf, 0.0))
        self.pool.map(functools.partial(self._work_on_blocks, turn), [0], self.fraction)

    def counts(self) -> dict[str, Any]:
        counts = self._speculation.counts()
        return counts | {"groups": len(self._groups)} if "contention" in counts else counts

    def warnings(self) -> list[str]:
        return self._speculation.warnings()

    def _begin_round(self, lattice: Lattice, locking: bool = False) -> None:
        for queue in self.queues:
            queue.begin_round(lattice)
            queue.editor.claims.take_all_space(locking)
            begin_task(queue.editor.allocator, self.workers.tasks)
        lattice.first_task = self.workers.tasks + 1
        self.workers.tasks += len(lattice.order) + 1

    def _take_turn(self, turn: Turn, thread: int) -> Status:
        status = self.workers.take_turn(turn, thread)
        if status != Status.NEEDS_WORKLIST:
            return status
        self.queues[thread].make_room()
        return Status.PAUSED

    def _work_on_blocks(self, turn: Turn, thread: int) -> None:
        status = Status.PAUSED
        while status != Status.FINISHED and not self.pool.stopping.is_set():
            finished_before = self._finished_blocks()
            status = self._take_turn(turn, thread)
            with self._block_finished:
                if self._finished_blocks() != finished_before:
                    self._block_finished.notify_all()
                elif status == Status.WAITING:
                    for queue in self.queues:
                        queue.wanted_after_block = True
                    self._block_finished.wait(0.1)

    def _finished_blocks(self) -> int:
        return sum(queue.finished_blocks for queue in self.queues)

    def _speculate(self, turn: Turn, entries: Int64s) -> None:
        self._begin_round(Lattice(self._low, self._high, math.inf, 0.0), locking=True)
        # Slabs of space start the threads far apart.
        slabs = Lattice(self._low, self._high, max(np.subtract(self._high, self._low)) / 16, 0.0)
        slabs.deal(self.mesh, entries)
        share_out(slabs.entries, self.queues)
        self._speculation.run(functools.partial(self._take_turn, turn), self.fraction)

"""The two levels of "Scalable 3D Hybrid Parallel Delaunay Image-to-Mesh Conversion Algorithm for Distributed Shared
Memory Architectures": groups of threads take blocks from a queue, and each group refines its block by speculation.

So a thread contends, and shares work, only with its own group, whose memory is near if they share a socket.
"""

import functools
import itertools
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._parallel.alarms import SECONDS_BETWEEN_LOOKS, Alarms
from PI2MMesherLib._parallel.lattice import NO_BLOCK, Lattice, find_territory
from PI2MMesherLib._parallel.sockets import MACHINE, Cpus, confined_to, system_topology, usable_cpus
from PI2MMesherLib._parallel.speculation import Speculation, share_out
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.work_queue import WorkQueue


class Group(NamedTuple):
    threads: range
    cpus: Cpus


def groups_of(threads: int, per_block: int | None) -> list[Group]:
    """One for each socket, or the fewest of at most `per_block`. Threads that fit one socket may run anywhere."""
    sockets = system_topology().sockets(usable_cpus())
    seats = [socket for socket in sockets for _ in socket] if threads > max(map(len, sockets)) else [MACHINE]
    homes = [seats[thread * len(seats) // threads] for thread in range(threads)]
    if per_block is None:
        starts = sorted(map(homes.index, set(homes)))
    else:
        count = -(-threads // per_block)
        starts = [threads * group // count for group in range(count)]
    return [Group(range(i, j), MACHINE.union(*homes[i:j])) for i, j in itertools.pairwise([*starts, threads])]


class BlockQueue:
    """Hands out the first block that touches none in use, so that no two groups' territories overlap."""

    def __init__(self, lattice: Lattice, stopping: threading.Event) -> None:
        places = np.transpose(np.unravel_index(lattice.order, lattice.shape.tolist(), order="F"))
        self._waiting: dict[int, list[int]] = dict(zip(lattice.order.tolist(), places.tolist(), strict=True))
        self._in_use: dict[int, list[int]] = {}
        self._stopping, self._changed = stopping, threading.Condition()

    def take(self) -> int:
        """Waits until one is free. NO_BLOCK once all are taken."""
        with self._changed:
            while self._waiting and not self._stopping.is_set():
                for block, place in self._waiting.items():
                    if all(_are_apart(place, other) for other in self._in_use.values()):
                        self._in_use[block] = self._waiting.pop(block)
                        return block
                self._changed.wait(SECONDS_BETWEEN_LOOKS)
            return NO_BLOCK

    def finish(self, block: int) -> None:
        with self._changed:
            del self._in_use[block]
            self._changed.notify_all()


def _are_apart(place: list[int], other: list[int]) -> bool:
    return any(abs(index - others) > 1 for index, others in zip(place, other, strict=True))


class GroupRound:
    """One pass over a lattice. A group's first thread fetches each block, while the others sleep."""

    def __init__(self, lattice: Lattice, queues: list[WorkQueue], speculation: Speculation, pool: ThreadPool) -> None:
        self._lattice, self._queues, self._speculation, self._pool = lattice, queues, speculation, pool
        self._blocks, self._alarms = BlockQueue(lattice, pool.stopping), Alarms(pool.size, pool.stopping)
        self._next_task: dict[int, Callable[[int], None]] = {}  # by thread

    def run(self, groups: Sequence[Group], take_turn: Callable[[int], Status], fraction: Callable[[], float]) -> None:
        members = [(group, thread) for group in groups for thread in group.threads]
        self._pool.map(functools.partial(self._work, take_turn), members, fraction)

    def _work(self, take_turn: Callable[[int], Status], member: tuple[Group, int]) -> None:
        group, thread = member
        with confined_to(group.cpus):
            if thread == group.threads.start:
                self._lead(group.threads, take_turn)
            else:
                self._follow(thread)

    def _lead(self, threads: range, take_turn: Callable[[int], Status]) -> None:
        while (block := self._blocks.take()) != NO_BLOCK:
            queues, territory = self._queues[threads.start : threads.stop], np.empty(6)
            find_territory(self._lattice, block, territory)
            for queue in queues:
                queue.block, queue.next_entry, queue.editor.claims.territory = block, -1, territory
            share_out(self._lattice.entries_in(block), queues)
            task = self._speculation.begin(threads, take_turn)
            for follower in threads[1:]:
                self._next_task[follower] = task
                self._alarms.ring(follower)
            task(threads.start)  # it returns when the whole group has run dry
            if self._pool.stopping.is_set():
                return  # the others may still be in the block
            self._blocks.finish(block)
        for follower in threads[1:]:
            self._alarms.ring(follower)

    def _follow(self, thread: int) -> None:
        while True:
            self._alarms.sleep(thread)
            if (task := self._next_task.pop(thread, None)) is None:
                return
            task(thread)

"""Forces dependency cycles on the real scheduler, its real managers and the real vertex locks."""

import threading

from PI2MMesherLib._delaunay.claims import Claims, claim, release
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._jit import kernel
from PI2MMesherLib._parallel.alarms import Alarms
from PI2MMesherLib._parallel.speculation import Speculation
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.work_queue import STREAK_BEFORE_WAKING, WorkQueue
from PI2MMesherLib._parallel.workers import Workers


@kernel
def hold(claims: Claims, mesh: Triangulation, vertex: int) -> int:
    return claim(claims, mesh, vertex).value


@kernel
def let_go(claims: Claims, mesh: Triangulation) -> None:
    release(claims, mesh)


class Ring:
    """Each thread needs its own vertex and the next thread's, `jobs` times over.

    All that are awake move in lockstep, and take their own vertex first. So whenever all are awake, all roll back.
    """

    def __init__(self, threads, jobs, monkeypatch):
        self.jobs = [jobs] * threads
        self.rounds = []  # for each, the threads that got through
        self._threads, self._asleep, self._arrived, self._beats = threads, 0, 0, 0
        self._changed = threading.Condition()
        sleep, ring = Alarms.sleep, Alarms.ring
        monkeypatch.setattr(Alarms, "sleep", lambda *alarm: (self._count_sleepers(1), sleep(*alarm)))
        monkeypatch.setattr(Alarms, "ring", lambda *alarm: (self._count_sleepers(-1), ring(*alarm)))

    def run(self, contention):
        self._mesh = Triangulation(1, 1)
        self._mesh.add_vertices(1, self._threads)
        self._mesh.points[1:] = 0
        with ThreadPool(self._threads) as self._pool:
            workers = Workers(self._mesh, self._pool)
            self._queues = [WorkQueue(editor) for editor in workers.editors]
            for editor in workers.editors:
                editor.claims.take_all_space(locking=True)
            speculation = Speculation(workers, self._queues, contention)
            speculation.run(self._take_turn, float)
        return speculation

    def longest_standstill(self):
        return max(map(len, "".join(" " if winners else "x" for winners in self.rounds).split()))

    def _take_turn(self, thread):
        if not self.jobs[thread]:
            return Status.FINISHED
        queue = self._queues[thread]
        self._meet()
        assert hold(queue.editor.claims, self._mesh, 1 + thread) == Status.DONE
        self._meet()
        status = hold(queue.editor.claims, self._mesh, 1 + (thread + 1) % self._threads)
        if status == Status.DONE:
            self.jobs[thread] -= 1
            self.rounds[-1].append(thread)
            queue.streak += STREAK_BEFORE_WAKING + 1
        self._meet()
        let_go(queue.editor.claims, self._mesh)
        return Status.PAUSED if status == Status.DONE else Status(status)

    def _meet(self):
        """A barrier for the threads that are awake."""
        with self._changed:
            beat = self._beats
            self._arrived += 1
            self._count_sleepers(0)
            while self._beats == beat and not self._pool.stopping.is_set():
                self._changed.wait(0.1)

    def _count_sleepers(self, change):
        with self._changed:
            self._asleep += change
            assert self._asleep < self._threads, "deadlock"
            if self._arrived + self._asleep == self._threads:
                self.rounds += [[]] * (self._beats % 3 == 0)
                self._arrived, self._beats = 0, self._beats + 1
                self._changed.notify_all()

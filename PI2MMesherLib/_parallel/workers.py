"""The threads that edit one triangulation, and the growth of the arrays that they share."""

import threading
from collections.abc import Callable

from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._parallel.thread_pool import ThreadPool

# Runs a few thousand operations for the thread of that number, and says why it stopped.
Turn = Callable[[int], int]


class Workers:
    def __init__(self, mesh: Triangulation, pool: ThreadPool, before_growing: Callable[[], object] = tuple) -> None:
        self.mesh, self.pool = mesh, pool
        self.editors = [Editor(mesh, thread) for thread in range(pool.size)]
        self.tasks = 1  # numbers the allocators' tasks
        self._before_growing = before_growing
        self._gate = threading.Condition()
        self._inside_kernels = 0
        self._growing = False

    def take_turn(self, turn: Turn, thread: int) -> Status:
        """A turn that ran out of storage or scratch gets more, and counts as PAUSED."""
        with self._gate:
            while self._growing:
                self._gate.wait()
            self._inside_kernels += 1
        try:
            status = Status(turn(thread))
        finally:
            with self._gate:
                self._inside_kernels -= 1
                self._gate.notify_all()
        if status == Status.NEEDS_SCRATCH:
            self.editors[thread].grow()
        elif status == Status.NEEDS_STORAGE:
            self._grow_storage()
        else:
            return status
        return Status.PAUSED

    def _grow_storage(self) -> None:
        with self._gate:
            if self._growing:
                return
            self._growing = True
            try:
                self._gate.wait_for(lambda: self._inside_kernels == 0)
                if self.mesh.is_full:
                    self._before_growing()
                    self.mesh.grow()
            finally:
                self._growing = False
                self._gate.notify_all()

"""What a thread does after a rollback: PI2M's four contention managers, and the progress ratio of its forerunner."""

import random
import threading
from collections import deque
from collections.abc import Callable

from PI2MMesherLib._parallel.alarms import Alarms
from PI2MMesherLib._parallel.work_queue import STREAK_BEFORE_WAKING

_ROLLBACKS_BEFORE_A_NAP = 5  # the paper's r+, which is also the longest nap in milliseconds
_RATIO_TO_SLEEP, _RATIO_TO_WAKE = 0.7, 0.9  # the paper's u- and u+


class ContentionManager:
    """Hears how each thread fares, and may keep it waiting. A thread holds no vertex during these calls."""

    can_livelock = False

    def __init__(self, threads: int, recall: Callable[[int], None], stopping: threading.Event) -> None:
        """`recall` makes a thread leave its kernel, and so call `advanced`, as soon as it has a streak."""
        self._threads, self._recall, self._stopping = threads, recall, stopping

    def advanced(self, thread: int, steps: int) -> None:
        """The thread has completed that many steps in a row."""

    def rolled_back(self, thread: int, blocker: int) -> None:
        """The blocker held a vertex that the thread needed. Returns when the thread may go on."""

    def went_idle(self, thread: int) -> None:
        """The thread is about to beg."""

    def resumed(self, thread: int) -> None:
        """The thread has been given work."""


class Aggressive(ContentionManager):
    """Goes on at once."""

    can_livelock = True


class Random(ContentionManager):
    """Naps for a random time after several rollbacks in a row."""

    can_livelock = True

    def __init__(self, threads: int, recall: Callable[[int], None], stopping: threading.Event) -> None:
        super().__init__(threads, recall, stopping)
        self._rollbacks_in_a_row = [0] * threads
        self._dice = random.Random()

    def advanced(self, thread: int, steps: int) -> None:
        self._rollbacks_in_a_row[thread] = 0

    def rolled_back(self, thread: int, blocker: int) -> None:
        self._rollbacks_in_a_row[thread] += 1
        if self._rollbacks_in_a_row[thread] > _ROLLBACKS_BEFORE_A_NAP:
            self._stopping.wait(self._dice.uniform(1, _ROLLBACKS_BEFORE_A_NAP) / 1000)


class _Blocking(ContentionManager):
    """Puts threads to sleep on contention lists, until another thread wakes them."""

    def __init__(self, threads: int, recall: Callable[[int], None], stopping: threading.Event) -> None:
        super().__init__(threads, recall, stopping)
        self._lock = threading.Lock()
        self._working = set(range(threads))  # neither asleep nor idle
        self._alarms = Alarms(threads, stopping)

    def resumed(self, thread: int) -> None:
        with self._lock:
            self._working.add(thread)

    def _enlist(self, thread: int, sleepers: deque[int]) -> None:
        self._working.remove(thread)
        sleepers.append(thread)

    def _wake_first(self, sleepers: deque[int]) -> None:
        sleeper = sleepers.popleft()
        self._working.add(sleeper)
        self._alarms.ring(sleeper)


class Local(_Blocking):
    """Sleeps until the blocker has had a streak.

    No deadlock (Lemma 1): nobody sleeps on a thread that is asleep or idle, so one thread of any cycle stays awake.
    No livelock (Lemma 2): the first of a cycle to ask does sleep, and only a streak or idleness wakes it.
    """

    def __init__(self, threads: int, recall: Callable[[int], None], stopping: threading.Event) -> None:
        super().__init__(threads, recall, stopping)
        self._sleepers: list[deque[int]] = [deque() for _ in range(threads)]

    def advanced(self, thread: int, steps: int) -> None:
        with self._lock:
            if self._sleepers[thread] and steps > STREAK_BEFORE_WAKING:
                self._wake_first(self._sleepers[thread])
            if self._sleepers[thread]:
                self._recall(thread)

    def rolled_back(self, thread: int, blocker: int) -> None:
        with self._lock:
            if blocker not in self._working:
                return
            self._enlist(thread, self._sleepers[blocker])
            self._recall(blocker)
        self._alarms.sleep(thread)

    def went_idle(self, thread: int) -> None:
        with self._lock:
            self._working.remove(thread)
            while self._sleepers[thread]:
                self._wake_first(self._sleepers[thread])


class Global(_Blocking):
    """Sleeps in one queue for all threads, until any has had a streak. The last one at work stays awake."""

    def __init__(self, threads: int, recall: Callable[[int], None], stopping: threading.Event) -> None:
        super().__init__(threads, recall, stopping)
        self._sleepers: deque[int] = deque()

    def advanced(self, thread: int, steps: int) -> None:
        with self._lock:
            if self._sleepers and self._is_doing_well(thread, steps):
                self._wake_first(self._sleepers)
            if self._sleepers:
                self._recall(thread)

    def rolled_back(self, thread: int, blocker: int) -> None:
        with self._lock:
            if len(self._working) == 1:
                return
            self._enlist(thread, self._sleepers)
            for other in self._working:
                self._recall(other)
        self._alarms.sleep(thread)

    def went_idle(self, thread: int) -> None:
        with self._lock:
            self._working.remove(thread)
            if self._sleepers and not self._working:
                self._wake_first(self._sleepers)

    def _is_doing_well(self, thread: int, steps: int) -> bool:
        return steps > STREAK_BEFORE_WAKING


class ProgressRatio(Global):
    """The global queue, entered and left by the share of a thread's attempts that succeed.

    It is from "Dynamic Parallel 3D Delaunay Triangulation". A thread forgets its record when it has slept.
    """

    def __init__(self, threads: int, recall: Callable[[int], None], stopping: threading.Event) -> None:
        super().__init__(threads, recall, stopping)
        self._completed, self._attempted = [0] * threads, [0] * threads

    def advanced(self, thread: int, steps: int) -> None:
        self._completed[thread] += steps
        self._attempted[thread] += steps
        super().advanced(thread, steps)

    def rolled_back(self, thread: int, blocker: int) -> None:
        self._attempted[thread] += 1
        if self._completed[thread] < _RATIO_TO_SLEEP * self._attempted[thread]:
            super().rolled_back(thread, blocker)
            self._completed[thread] = self._attempted[thread] = 0

    def _is_doing_well(self, thread: int, steps: int) -> bool:
        return self._completed[thread] > _RATIO_TO_WAKE * self._attempted[thread]


MANAGERS: dict[str, type[ContentionManager]] = {
    "local": Local,
    "global": Global,
    "random": Random,
    "aggressive": Aggressive,
    "progress": ProgressRatio,
}

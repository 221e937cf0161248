"""What a thread does after a rollback."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable


class LocalContentionManager:
    """PI2M's local manager: a thread that is rolled back sleeps until the one that stopped it has made progress.

    A thread never sleeps on one that is asleep or idle, so some thread of any cycle stays awake: no deadlock.
    A thread wakes others only after progress or when it has no work, so a cycle shrinks until one thread gets
    through: no livelock.
    """

    def __init__(self, threads: int, recall: Callable[[int], None], stopping: threading.Event) -> None:
        self._recall, self._stopping = recall, stopping
        self._lock = threading.Lock()
        self._is_working = [True] * threads
        self._sleepers: list[deque[int]] = [deque() for _ in range(threads)]
        self._alarms = [threading.Event() for _ in range(threads)]

    def rolled_back(self, thread: int, blocker: int) -> None:
        with self._lock:
            if not self._is_working[blocker]:
                return
            self._is_working[thread] = False
            self._alarms[thread].clear()
            self._sleepers[blocker].append(thread)
            self._recall(blocker)
        while not self._alarms[thread].wait(0.1) and not self._stopping.is_set():
            pass

    def progressed(self, thread: int) -> None:
        with self._lock:
            if self._sleepers[thread]:
                self._wake_one(thread)
            if self._sleepers[thread]:
                self._recall(thread)

    def went_idle(self, thread: int) -> None:
        with self._lock:
            self._is_working[thread] = False
            while self._sleepers[thread]:
                self._wake_one(thread)

    def resumed(self, thread: int) -> None:
        with self._lock:
            self._is_working[thread] = True

    def _wake_one(self, thread: int) -> None:
        sleeper = self._sleepers[thread].popleft()
        self._is_working[sleeper] = True
        self._alarms[sleeper].set()

"""Work stealing through a begging list."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable


class BeggingList:
    """An idle thread joins the list and sleeps until a busy one gives it work. The last to join ends the run."""

    def __init__(self, threads: int, stopping: threading.Event) -> None:
        self._threads, self._stopping = threads, stopping
        self._changed = threading.Condition()
        self._beggars: deque[int] = deque()

    def beg(self, thread: int) -> bool:
        """True once the thread has been given work; False when there is none left anywhere."""
        with self._changed:
            self._beggars.append(thread)
            self._changed.notify_all()
            while thread in self._beggars:
                if len(self._beggars) == self._threads or self._stopping.is_set():
                    return False
                self._changed.wait(0.1)
            return True

    def offer(self, give: Callable[[int], None]) -> None:
        """If anyone is begging, call `give` with the one that has waited longest, and wake it."""
        with self._changed:
            if self._beggars:
                give(self._beggars.popleft())
                self._changed.notify_all()

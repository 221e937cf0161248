"""The way out of a livelock, for the contention managers that cannot rule one out."""

import math
import threading
import time
from collections.abc import Callable

from PI2MMesherLib._parallel.contention import ContentionManager, Local

# Neither alone is proof: the blocker may have lost its core for a moment, or the process may have been suspended.
_FRUITLESS_ROLLBACKS = 1000
_FRUITLESS_SECONDS = 2.0


class Watchdog(ContentionManager):
    """Follows a policy until threads keep rolling back and none advances. From then on it is the local manager."""

    def __init__(
        self, policy: ContentionManager, threads: int, recall: Callable[[int], None], stopping: threading.Event
    ) -> None:
        super().__init__(threads, recall, stopping)
        self._policy, self._rescuer = policy, Local(threads, recall, stopping)
        self._lock = threading.Lock()
        self._rollbacks, self._deadline = 0, math.inf

    @property
    def has_stepped_in(self) -> bool:
        return self._policy is self._rescuer

    def advanced(self, thread: int, steps: int) -> None:
        with self._lock:
            self._rollbacks, self._deadline = 0, math.inf
        self._policy.advanced(thread, steps)

    def rolled_back(self, thread: int, blocker: int) -> None:
        with self._lock:
            self._rollbacks += 1
            if self._rollbacks == _FRUITLESS_ROLLBACKS:
                self._deadline = time.monotonic() + _FRUITLESS_SECONDS
            elif time.monotonic() >= self._deadline:
                self._policy = self._rescuer
        self._policy.rolled_back(thread, blocker)

    # A policy that never blocks has no use for these, but the rescuer must know who is idle before it takes over.
    def went_idle(self, thread: int) -> None:
        self._rescuer.went_idle(thread)

    def resumed(self, thread: int) -> None:
        self._rescuer.resumed(thread)

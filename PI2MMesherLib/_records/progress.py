"""Progress reports, cancelling, and the time that each phase takes."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PI2MMesherLib._records.errors import Cancelled

ProgressCallback = Callable[[str, float], object]


class Progress:
    """Calls `callback(phase, fraction of that phase)` on the caller's thread. Returning False cancels."""

    def __init__(self, callback: ProgressCallback | None = None) -> None:
        self.callback = callback
        self.seconds: dict[str, float] = {}
        self._phase = ""
        self._fraction = 0.0

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self._phase, self._fraction = name, 0.0
        start = time.perf_counter()
        self.report()
        yield
        self.report(1.0)
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    def report(self, fraction: float = 0.0) -> None:
        """The fraction never goes back, so a call without one only gives the user a chance to cancel."""
        self._fraction = min(1.0, max(self._fraction, fraction))
        if self.callback is not None and self.callback(self._phase, self._fraction) is False:
            raise Cancelled("cancelled")

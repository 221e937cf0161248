"""Sleeping until another thread says so."""

import threading

SECONDS_BETWEEN_LOOKS = 0.1


class Alarms:
    """One for each thread. A ring that comes before the sleep is not lost, and a pool that stops wakes everyone."""

    def __init__(self, threads: int, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._bells = [threading.Event() for _ in range(threads)]

    def sleep(self, thread: int) -> None:
        while not self._bells[thread].wait(SECONDS_BETWEEN_LOOKS) and not self._stopping.is_set():
            pass
        self._bells[thread].clear()

    def ring(self, thread: int) -> None:
        self._bells[thread].set()

"""Hierarchical work stealing: a begging list for each socket, for each node, and for the machine."""

import threading
from collections import defaultdict, deque
from collections.abc import Callable

from PI2MMesherLib._parallel.alarms import Alarms
from PI2MMesherLib._parallel.sockets import MACHINE, Cpus, Place, Topology


class BeggingLists:
    """An idle thread joins a list and sleeps until a busy one gives it work. The last to beg ends the run.

    A thread joins the nearest list that someone will serve. So the last of a socket to run dry begs from its node,
    the last of a node begs from the machine, and each brings back work for those who wait behind it.
    """

    def __init__(
        self, threads: int, topology: Topology, recall: Callable[[int], None], stopping: threading.Event
    ) -> None:
        self._topology, self._recall, self._stopping = topology, recall, stopping
        self._lock = threading.Lock()
        self._alarms = Alarms(threads, stopping)
        self._places: list[Place] = [(MACHINE,)] * threads  # where each was last seen
        self._lists: dict[Cpus, deque[int]] = defaultdict(deque)
        self._beggars: list[int] = []  # of all lists, in the order that they came
        self._busy = set(range(threads))

    def beg(self, thread: int) -> bool:
        """True once the thread has been given work; False when there is none left anywhere."""
        with self._lock:
            self._locate(thread)
            self._busy.remove(thread)
            self._beggars.append(thread)
            self._enlist(thread, self._busy)
            for giver in self._busy:
                self._recall(giver)
            for beggar in () if self._busy else self._beggars:
                self._alarms.ring(beggar)
        self._alarms.sleep(thread)
        return thread in self._busy

    def offer(self, thread: int, give: Callable[[int], None]) -> None:
        """If anyone waits on this thread's lists, call `give` with the nearest, and wake it."""
        with self._lock:
            self._locate(thread)
            nearest = next(filter(None, (self._lists[group] for group in self._places[thread])), None)
            if nearest:
                beggar = nearest.popleft()
                give(beggar)
                self._beggars.remove(beggar)
                self._busy.add(beggar)
                self._alarms.ring(beggar)
                if self._beggars:
                    self._recall(thread)
                    self._recall(beggar)

    def _enlist(self, beggar: int, servers: set[int]) -> None:
        served = {group for server in servers for group in self._places[server]}
        self._lists[next((group for group in self._places[beggar] if group in served), MACHINE)].append(beggar)

    def _locate(self, thread: int) -> None:
        """A thread that the system has moved may leave a list unserved, so all are drawn up again."""
        place = self._topology.here()
        if place != self._places[thread]:
            self._places[thread] = place
            self._lists.clear()
            for index, beggar in enumerate(self._beggars):
                self._enlist(beggar, self._busy.union(self._beggars[index + 1 :]))

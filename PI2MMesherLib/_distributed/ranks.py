"""The processes of an MPI job, and their messages. Only the main thread may call these.

Nothing here blocks inside MPI. A rank that waits sleeps between tests, so it leaves its core to others, hears
signals, and learns when another rank has failed.
"""

from __future__ import annotations

import os
import pickle
import time
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.errors import InputError, MeshingError

_SECONDS_AWAKE, _LONGEST_NAP = 0.001, 0.0005
_SECONDS_TO_CLEAN_UP = 30
_LAUNCHERS_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")


class OtherRankFailed(MeshingError):
    """That rank has the message."""


def _started_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the second is for an mpi4py that finds no library
        raise InputError(
            '--distributed needs mpi4py and an MPI library: in the source folder, run pip install ".[mpi]"'
        ) from error
    if MPI.COMM_WORLD.size == 1 and any(os.environ.get(name, "1") != "1" for name in _LAUNCHERS_SIZES):
        raise InputError(f"mpi4py uses {MPI.get_vendor()[0]}, but another MPI's mpiexec started the ranks")
    return MPI


class Delivery:
    """Messages that are on their way. Their sizes go ahead, so that the receivers can make room."""

    def __init__(self, ranks: Ranks, world: Any, messages: dict[int, bytes]) -> None:
        self._ranks, self._world = ranks, world
        self._outgoing, self._incoming = np.zeros((2, ranks.size), np.int64)
        self._outgoing[list(messages)] = [len(message) for message in messages.values()]
        self._sizes = world.Ialltoall(self._outgoing, self._incoming)
        self._transfers = [world.Isend(message, receiver) for receiver, message in messages.items()]
        self._inbox: dict[int, NDArray[np.uint8]] | None = None

    def nudge(self) -> None:
        """Many libraries move data only while they are being called."""
        if self._inbox is None and self._sizes.Test():
            self._inbox = {sender: np.empty(size, np.uint8) for sender, size in enumerate(self._incoming) if size}
            self._transfers += [self._world.Irecv(room, sender) for sender, room in self._inbox.items()]
        self._ranks.mpi.Request.Testall(self._transfers)

    def wait(self) -> dict[int, Any]:
        """What has come, by rising sender."""
        self._ranks.wait(self._sizes)
        self.nudge()
        self._ranks.wait(*self._transfers)
        inbox = self._inbox or {}
        return {sender: pickle.loads(inbox.pop(sender).data) for sender in list(inbox)}


class Ranks:
    """Every rank must make the same calls in the same order."""

    def __init__(self) -> None:
        self.mpi = _started_mpi()
        self._world, self._alarms = self.mpi.COMM_WORLD.Dup(), self.mpi.COMM_WORLD.Dup()
        self.rank, self.size = self._world.rank, self._world.size
        self.traffic = {"collectives": 0, "messages": 0, "bytes": 0, "seconds_waiting": 0.0}
        self._has_failed = False
        names = self.from_all(self.mpi.Get_processor_name())
        self.machines = len(set(names))
        self.on_this_machine = [rank for rank, name in enumerate(names) if name == names[self.rank]]

    def listen(self) -> None:
        if not self._has_failed and self._alarms.Iprobe():
            raise OtherRankFailed("another rank failed")

    def wait(self, *requests: Any) -> None:
        start = time.perf_counter()
        while not self.mpi.Request.Testall(requests):
            self.listen()
            waited = time.perf_counter() - start
            if self._has_failed and waited > _SECONDS_TO_CLEAN_UP:
                raise TimeoutError
            if waited > _SECONDS_AWAKE:
                time.sleep(min(waited / 50, _LONGEST_NAP))
        self.traffic["seconds_waiting"] += time.perf_counter() - start

    def _together(self, request: Any) -> None:
        self.traffic["collectives"] += 1
        self.wait(request)

    def from_all(self, value: Any) -> list[Any]:
        """Each rank's value."""
        packed, sizes = pickle.dumps(value), np.empty(self.size, np.int64)
        self._together(self._world.Iallgather(np.array([len(packed)], np.int64), sizes))
        everything = np.empty(sizes.sum(), np.uint8)
        self._together(self._world.Iallgatherv(packed, (everything, sizes)))
        return [pickle.loads(part.data) for part in np.split(everything, np.cumsum(sizes)[:-1])]

    def total(self, value: Any) -> Any:
        return sum(self.from_all(value))

    def meet(self) -> None:
        self._together(self._world.Ibarrier())

    def least(self, values: NDArray[Any]) -> NDArray[Any]:
        """Element by element, over the ranks."""
        result = np.empty_like(values)
        self._together(self._world.Iallreduce(values, result, self.mpi.MIN))
        return result

    def post(self, outbox: dict[int, Any]) -> Delivery:
        """Start to send each value to the rank that is its key."""
        messages = {receiver: pickle.dumps(value, pickle.HIGHEST_PROTOCOL) for receiver, value in outbox.items()}
        sizes = [len(message) for receiver, message in messages.items() if receiver != self.rank]
        self.traffic["collectives"] += 1
        self.traffic["messages"] += len(sizes)
        self.traffic["bytes"] += sum(sizes)
        return Delivery(self, self._world, messages)

    def fail(self, complain: Callable[[], None] | None, status: int) -> NoReturn:
        """End the job, once the others have cleaned up. Of the ranks that have a complaint, the first speaks."""
        self._has_failed = True
        alarms = [self._alarms.Isend(b"!", rank) for rank in range(self.size) if complain and rank != self.rank]
        self._world = self._alarms  # the other is stuck in some exchange
        try:
            speaks = self.from_all(bool(complain)).index(True) == self.rank
        except (TimeoutError, KeyboardInterrupt):
            speaks = True
        if speaks and complain:
            complain()
        time.sleep(0.2 if speaks else _SECONDS_TO_CLEAN_UP)  # mpiexec must pass the message on first
        del alarms
        self._world.Abort(status)
        raise SystemExit(status)

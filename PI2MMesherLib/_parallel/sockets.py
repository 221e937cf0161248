"""Which CPUs are near each other, as Linux reports it, and where a thread is now."""

import ctypes
import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

Cpus = frozenset[int]
Place = tuple[Cpus, ...]  # the groups that hold one CPU, nearest first

MACHINE: Cpus = frozenset()  # stands for all CPUs, and ends every place
_LEVELS_BELOW_THE_MACHINE = 2


class Topology:
    """Threads are not pinned to cores, as the machine may be shared. So a thread is wherever it runs when it asks."""

    def __init__(self, groups: Iterable[Iterable[int]] = (), current_cpu: Callable[[], int] = int) -> None:
        """`groups` are the CPUs of each socket and each node, in any order. One of all the CPUs adds no level."""
        distinct = set(map(frozenset, groups))
        cpus = frozenset().union(*distinct)
        smallest_first = sorted(distinct - {cpus}, key=len)
        self._places = {
            cpu: (*[group for group in smallest_first if cpu in group][:_LEVELS_BELOW_THE_MACHINE], MACHINE)
            for cpu in cpus
        }
        self._current_cpu = current_cpu

    def here(self) -> Place:
        return self._places.get(self._current_cpu(), (MACHINE,))

    def sockets(self, cpus: Cpus) -> list[Cpus]:
        """These CPUs, divided at the nearest level."""
        nearest = {cpu: self._places.get(cpu, (MACHINE,))[0] for cpu in cpus}
        return sorted({frozenset(cpu for cpu in cpus if nearest[cpu] == near) for near in nearest.values()}, key=min)


def usable_cpus() -> Cpus:
    return frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


@contextmanager
def confined_to(cpus: Cpus) -> Iterator[None]:
    """Keeps the calling thread on these CPUs, where the system allows that."""
    before = usable_cpus()
    _move_to(cpus or before)
    try:
        yield
    finally:
        _move_to(before)


def _move_to(cpus: Cpus) -> None:
    if hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            os.sched_setaffinity(0, cpus)


@functools.cache
def system_topology() -> Topology:
    """It has one level where the system reports nothing that can be read."""
    if sys.platform == "linux":
        try:
            # Unlike CDLL, PyDLL keeps the GIL, which would take far longer to win back than the call takes.
            return Topology(read_groups(Path("/sys/devices/system")), ctypes.PyDLL(None).sched_getcpu)
        except (OSError, ValueError, AttributeError):
            pass
    return Topology()


def read_groups(system: Path) -> set[Cpus]:
    """Sockets, NUMA nodes, and the paper's blades: a NUMA node together with those nearest to it."""
    sockets = {_cpus_in(file) for file in system.glob("cpu/cpu[0-9]*/topology/core_siblings_list")}
    folders = sorted(system.glob("node/node[0-9]*"), key=lambda folder: int(folder.name.removeprefix("node")))
    nodes = [_cpus_in(folder / "cpulist") for folder in folders]
    blades = {
        _blade(node, dict(zip(nodes, map(int, (folder / "distance").read_text().split()), strict=True)))
        for node, folder in zip(nodes, folders, strict=True)
        if node  # some are only memory
    }
    return sockets | set(nodes) | {blade for blade in blades if _is_apart(blade, blades)}


def _cpus_in(file: Path) -> Cpus:
    """Reads a list such as 0-3,8."""
    spans = [span.split("-") for span in file.read_text().strip().split(",") if span]
    return frozenset(cpu for span in spans for cpu in range(int(span[0]), int(span[-1]) + 1))


def _blade(node: Cpus, distances: Mapping[Cpus, int]) -> Cpus:
    others = {other: distance for other, distance in distances.items() if other and other != node}
    least = min(others.values(), default=0)
    return node.union(*(other for other, distance in others.items() if distance == least))


def _is_apart(blade: Cpus, blades: set[Cpus]) -> bool:
    """In a ring or a grid of nodes, neighbourhoods overlap and make no level."""
    return all(blade.isdisjoint(other) for other in blades - {blade})

"""A first-in, first-out list of tetrahedra: the paper's poor element list."""

from enum import IntEnum

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._jit import Int64s, Struct, inlined


class Pending(IntEnum):
    """The values of `mesh.pending`. A thread does all its urgent work before any patient work."""

    NO = 0
    URGENT = 1
    PATIENT = 2
    SHELVED = 3  # not pending, but to be found again


class Worklist(Struct):
    """An entry holds a tetrahedron and its stamp, so those that die need not be taken off."""

    entries: Int64s  # a ring, whose length is a power of two
    head: int
    tail: int

    def __init__(self) -> None:
        super().__init__(entries=np.empty(0, np.int64))
        self.make_room(4096)

    @property
    def length(self) -> int:
        return self.tail - self.head

    def take_last(self, count: int) -> Int64s:
        self.tail -= count
        return self.entries[np.arange(self.tail, self.tail + count) & (len(self.entries) - 1)]

    def extend(self, entries: Int64s) -> None:
        self.make_room(len(entries))
        self.entries[np.arange(self.tail, self.tail + len(entries)) & (len(self.entries) - 1)] = entries
        self.tail += len(entries)

    def make_room(self, count: int) -> None:
        if self.length + count > len(self.entries):
            kept = self.take_last(self.length)
            self.entries = np.empty(1 << (len(kept) + count).bit_length(), np.int64)
            self.extend(kept)


@inlined
def entry_for(mesh: Triangulation, tet: int) -> int:
    return mesh.stamps[tet] << 32 | tet


@inlined
def tet_in(entry: int) -> int:
    return entry & 0xFFFFFFFF


@inlined
def room(worklist: Worklist) -> int:
    return len(worklist.entries) - (worklist.tail - worklist.head)


@inlined
def push(worklist: Worklist, entry: int) -> None:
    push_if(worklist, entry, True)


@inlined
def push_if(worklist: Worklist, entry: int, is_wanted: bool) -> None:
    worklist.entries[worklist.tail & (len(worklist.entries) - 1)] = entry
    worklist.tail += is_wanted


@inlined
def first_entry(worklist: Worklist) -> int:
    return worklist.entries[worklist.head & (len(worklist.entries) - 1)]


def shelved_tets(mesh: Triangulation) -> Int64s:
    tets = np.flatnonzero(mesh.pending[: mesh.tet_rows] == Pending.SHELVED)
    return tets[mesh.stamps[tets] & 1 == 1]

"""Who may touch what.

A thread may change a tetrahedron when it holds all four corners, and may read it or glue to it when it holds
three: nobody else can then hold three. So claiming a cavity's vertices protects the cavity and its neighbours.
The ghost vertex is everybody's; the same count works for the other three corners of a ghost tetrahedron.

Threads keep apart in one of two ways. *Locking* threads race for each vertex with compare-and-swap. Otherwise
each has a *territory* that no running thread's overlaps, and needs no atomic operations. A territory is a box, or an
arc of a closed space-filling curve. A vertex that another process owns is in no territory.
"""

import math

import numpy as np

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import GHOST, Triangulation
from PI2MMesherLib._geometry.vectors import Point, point_at
from PI2MMesherLib._jit import Floats, Int32s, Int64s, Struct, inlined
from PI2MMesherLib._jit.intrinsics import compare_and_swap, load_acquire, store_release

# `holders[vertex]` is 0, or (thread + 1) * SLOTS + slot. The slot numbers a cavity's vertices; 0 is the ghost's.
SLOTS = 64
FOREIGN, WANTED = -1, -2  # for another process's vertex, before and after it has held up some work here
KEY_BITS = 60
_KEY_MASK = 2**KEY_BITS - 1


class Claims(Struct):
    thread: int
    locking: bool
    territory: Floats  # the low corner, which is inside, and the high corner, which is not
    keys: Int64s  # each vertex's place on the curve
    arc_start: int
    arc_length: int  # 0 if the territory is the box
    held: Int32s
    count: int
    blocker: int  # the thread that caused the last rollback

    def __init__(self, thread: int) -> None:
        super().__init__(thread=thread)
        self.take_all_space(locking=False)

    def take_all_space(self, locking: bool) -> None:
        self.locking, self.territory = locking, np.repeat([-math.inf, math.inf], 3)


@inlined
def is_in_box(box: Floats, point: Point) -> bool:
    """True of the ghost, whose coordinates fail every comparison."""
    below = (point.x < box[0]) | (point.y < box[1]) | (point.z < box[2])
    return not (below | (point.x >= box[3]) | (point.y >= box[4]) | (point.z >= box[5]))


@inlined
def _asks_for(mesh: Triangulation, vertex: int) -> bool:
    if mesh.holders[vertex] >= 0:
        return False
    mesh.holders[vertex] = WANTED
    return True


@inlined
def asks_for_corners(mesh: Triangulation, tet: int) -> bool:
    """Whether other processes own any. Those become wanted."""
    if not mesh.is_shared:
        return False
    a, b, c, d = mesh.corners[tet]
    return _asks_for(mesh, a) | _asks_for(mesh, b) | _asks_for(mesh, c) | _asks_for(mesh, d)


@inlined
def is_ours(claims: Claims, mesh: Triangulation, vertex: int) -> bool:
    if claims.arc_length:
        return (vertex == GHOST) | ((claims.keys[vertex] - claims.arc_start) & _KEY_MASK < claims.arc_length)
    return is_in_box(claims.territory, point_at(mesh.points, vertex)) and not _asks_for(mesh, vertex)


@inlined
def claim(claims: Claims, mesh: Triangulation, vertex: int) -> Status:
    """Hold the vertex until `release`."""
    if claims.count == len(claims.held):
        return Status.NEEDS_SCRATCH
    if not is_ours(claims, mesh, vertex):
        return Status.OUT_OF_TERRITORY
    holder = load_acquire(mesh.holders, vertex)
    mark = (claims.thread + 1) * SLOTS + min(claims.count + 1, SLOTS - 1)
    is_new = int((holder // SLOTS != claims.thread + 1) & (vertex != GHOST))
    if not claims.locking:
        mesh.holders[vertex] = holder + is_new * mark  # a branch here would be guessed wrong half the time
    elif is_new:
        holder = compare_and_swap(mesh.holders, vertex, 0, mark)
        if holder != 0:
            claims.blocker = holder // SLOTS - 1
            return Status.ROLLED_BACK
    claims.held[claims.count] = vertex
    claims.count += is_new
    return Status.DONE


@inlined
def claim_corners(claims: Claims, mesh: Triangulation, tet: int) -> Status:
    for corner in range(4):
        status = claim(claims, mesh, mesh.corners[tet, corner])
        if status != Status.DONE:
            return status
    return Status.DONE


@inlined
def release(claims: Claims, mesh: Triangulation) -> None:
    for index in range(claims.count):
        store_release(mesh.holders, claims.held[index], 0)
    claims.count = 0

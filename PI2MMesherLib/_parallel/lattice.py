"""A lattice of blocks that threads can work on without locks, after "Scalable 3D Hybrid Parallel Delaunay
Image-to-Mesh Conversion Algorithm for Distributed Shared Memory Architectures".

A block's territory is the block and a buffer of half a block all round, so only adjacent blocks' territories
overlap. Blocks have eight colours, and a block starts once its neighbours of lower colours have finished. The
result is therefore that of running them one by one, colour by colour, whoever runs which.
"""

import math

import numpy as np

from PI2MMesherLib._delaunay.triangulation import TET_CHUNK, Triangulation, corner_points, is_alive, is_ghost
from PI2MMesherLib._geometry.vectors import Point, point_at, squared_distance
from PI2MMesherLib._jit import Floats, Int32s, Int64s, Struct, compiled, inlined, kernel, rare_kernel
from PI2MMesherLib._jit.intrinsics import compare_and_swap, eight_bytes_at, fetch_and_add, load_acquire
from PI2MMesherLib._parallel.worklist import Pending, entry_for, tet_in

NO_BLOCK = -1
_TAKEN = -1
_MOST_BLOCKS = 2**18


class Lattice(Struct):
    """A tetrahedron belongs to the block of its corner 0, which is the vertex whose insertion made it."""

    origin: Point
    side: float
    per_mm: float
    shape: Int64s
    entries: Int64s  # the pending tetrahedra, by block
    starts: Int64s
    order: Int32s  # the blocks that have any, by colour
    blockers: Int32s  # by block, its neighbours of lower colours that have not finished; or _TAKEN
    first_task: int

    def __init__(self, low: Point, high: Point, side: float, shift: float) -> None:
        """Blocks on the outside reach to infinity. An infinite side gives a single block."""
        extent = np.subtract(high, low)
        side = max(side, (extent.prod() / _MOST_BLOCKS) ** (1 / 3), extent.max() / 512)
        if math.isinf(side):
            side, shift = 2 * extent.max(), 0.0
        shape = np.floor(extent / side + shift).astype(np.int64) + 1
        super().__init__(origin=Point(*np.subtract(low, shift * side)), side=side, per_mm=1 / side, shape=shape)
        self.starts, self.blockers = np.zeros(shape.prod() + 2, np.int64), np.zeros(shape.prod(), np.int32)
        self.clear("entries")
        self.clear("order")

    def deal(self, mesh: Triangulation, entries: Int64s) -> None:
        self.entries, self.order = np.empty_like(entries), np.empty_like(self.blockers)
        self.order = self.order[: _deal(self, mesh, entries, np.empty(len(entries), np.int32))]

    def entries_in(self, block: int) -> Int64s:
        return self.entries[self.starts[block] : self.starts[block + 1]]


@inlined
def block_of(lattice: Lattice, point: Point) -> int:
    shape, origin, scale = lattice.shape, lattice.origin, lattice.per_mm
    i = min(max(int((point.x - origin.x) * scale), 0), shape[0] - 1)
    j = min(max(int((point.y - origin.y) * scale), 0), shape[1] - 1)
    k = min(max(int((point.z - origin.z) * scale), 0), shape[2] - 1)
    return i + shape[0] * (j + shape[1] * k)


@inlined
def _place(lattice: Lattice, block: int) -> tuple[int, int, int]:
    row = block // lattice.shape[0]
    return block % lattice.shape[0], row % lattice.shape[1], row // lattice.shape[1]


@inlined
def _colour(i: int, j: int, k: int) -> int:
    return (i & 1) + 2 * (j & 1) + 4 * (k & 1)


@compiled
def notify_later_neighbours(lattice: Lattice, block: int, change: int) -> None:
    shape = lattice.shape
    i, j, k = _place(lattice, block)
    for around in range(27):
        p, q, r = i + around % 3 - 1, j + around // 3 % 3 - 1, k + around // 9 - 1
        if (0 <= p < shape[0]) & (0 <= q < shape[1]) & (0 <= r < shape[2]) & (_colour(p, q, r) > _colour(i, j, k)):
            fetch_and_add(lattice.blockers, p + shape[0] * (q + shape[1] * r), change)


@kernel
def _deal(lattice: Lattice, mesh: Triangulation, entries: Int64s, blocks: Int32s) -> int:
    starts = lattice.starts
    for index in range(len(entries)):
        blocks[index] = block_of(lattice, point_at(mesh.points, mesh.corners[tet_in(entries[index]), 0]))
        starts[blocks[index] + 2] += 1
    for block in range(2, len(starts)):
        starts[block] += starts[block - 1]
    for index in range(len(entries)):
        lattice.entries[starts[blocks[index] + 1]] = entries[index]
        starts[blocks[index] + 1] += 1
    count = 0
    for colour in range(8):
        for block in range(len(lattice.blockers)):
            if starts[block + 1] > starts[block] and _colour(*_place(lattice, block)) == colour:
                lattice.order[count] = block
                count += 1
                notify_later_neighbours(lattice, block, 1)
    return count


@inlined
def is_taken(lattice: Lattice, position: int) -> bool:
    return load_acquire(lattice.blockers, lattice.order[position]) == _TAKEN


@inlined
def try_to_take(lattice: Lattice, block: int) -> bool:
    return load_acquire(lattice.blockers, block) == 0 and compare_and_swap(lattice.blockers, block, 0, _TAKEN) == 0


@inlined
def mark_territory(lattice: Lattice, block: int, territory: Floats) -> None:
    place = _place(lattice, block)
    for axis in range(3):
        index, origin = place[axis], lattice.origin[axis]
        territory[axis] = origin + (index - 0.5) * lattice.side if index > 0 else -math.inf
        territory[axis + 3] = origin + (index + 1.5) * lattice.side if index < lattice.shape[axis] - 1 else math.inf


@rare_kernel
def find_territory(lattice: Lattice, block: int, territory: Floats) -> None:
    mark_territory(lattice, block, territory)


@kernel
def _collect(mesh: Triangulation, chunks: Int64s, entries: Int64s) -> int:
    count = 0
    for index in range(len(chunks)):
        for eight in range(chunks[index] * TET_CHUNK, (chunks[index] + 1) * TET_CHUNK, 8):
            for tet in range(eight, eight + 8 * (eight_bytes_at(mesh.pending, eight) != 0)):
                if not is_alive(mesh, tet):
                    mesh.pending[tet] = 0
                elif Pending.NO < mesh.pending[tet] < Pending.SHELVED and not is_ghost(mesh, tet):
                    entries[count] = entry_for(mesh, tet)
                    count += 1
    return count


@kernel
def _find_marked_chunks(mesh: Triangulation, chunks: Int64s) -> int:
    count = 0
    for chunk in range(len(chunks)):
        marks = 0
        for eight in range(0, TET_CHUNK, 8):
            marks |= eight_bytes_at(mesh.pending, chunk * TET_CHUNK + eight)
        chunks[count] = chunk
        count += marks != 0
    return count


def pending_entries(mesh: Triangulation) -> Int64s:
    """In an order that does not depend on the threads' timing."""
    chunks = np.empty(mesh.tet_rows // TET_CHUNK, np.int64)
    chunks = chunks[: _find_marked_chunks(mesh, chunks)]
    entries = np.empty(len(chunks) * TET_CHUNK, np.int64)
    return entries[: _collect(mesh, chunks[np.argsort(mesh.tet_chunk_serials[chunks], kind="stable")], entries)]


@kernel
def _measure_edges(mesh: Triangulation, entries: Int64s, lengths: Floats) -> None:
    for sample in range(len(lengths)):
        a, b, c, d = corner_points(mesh, tet_in(entries[sample * len(entries) // len(lengths)]))
        lengths[sample] = math.sqrt(max(squared_distance(a, b), squared_distance(a, c), squared_distance(a, d)))


def typical_reach(mesh: Triangulation, entries: Int64s) -> float:
    """The median of how far these tetrahedra extend from their corner 0."""
    lengths = np.empty(min(len(entries), 255))
    _measure_edges(mesh, entries, lengths)
    return float(np.sort(lengths)[len(lengths) // 2])

"""The face-connected pieces of each label: which must be in the mesh, and which are too small to keep."""

from enum import IntEnum

import numpy as np

from PI2MMesherLib._domains.image.neighbourhoods import FACES, group_with
from PI2MMesherLib._domains.image.runs import Runs, run_at, run_start
from PI2MMesherLib._geometry.union_find import unite
from PI2MMesherLib._jit import (
    Bytes,
    Int32s,
    Int32Triples,
    Int64s,
    Struct,
    UInt16s,
    compiled,
    inlined,
    kernel,
    rare_kernel,
)
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_CRUMB = 4  # voxels


class Fate(IntEnum):
    ERASED = 0  # small and isolated: it takes the label around it
    TOLERATED = 1  # small, but it touches more of its label by an edge or a corner, as in a slanting wall
    KEPT = 2


class Pieces(Struct):
    """The background has pieces too: they are the outside and the voids."""

    piece_of: Int32s  # by run
    first_run: Int32s
    sizes: Int64s
    low: Int32Triples  # the box around each piece, both corners included
    high: Int32Triples
    labels: UInt16s
    fates: Bytes


@compiled
def _join_rows(runs: Runs, parents: Int32s, row: int, other_row: int) -> None:
    run, other, end = runs.first[row], runs.first[other_row], runs.first[row + 1]
    while run < end:
        if runs.bits[run] == runs.bits[other] and parents[run] != parents[other]:
            unite(parents, run, other)
        stop, other_stop = runs.stops[run], runs.stops[other]
        run += stop <= other_stop
        other += other_stop <= stop


@kernel
def _join_slab(runs: Runs, parents: Int32s, start: int, stop: int) -> None:
    for row in range(start * runs.height, stop * runs.height):
        for run in range(runs.first[row], runs.first[row + 1]):
            continues = run > runs.first[row] and runs.bits[run] == runs.bits[run - 1]
            parents[run] = run - continues
        if row % runs.height:
            _join_rows(runs, parents, row, row - 1)
        if row >= (start + 1) * runs.height:
            _join_rows(runs, parents, row, row - runs.height)


@kernel
def _join_slabs_and_number(runs: Runs, parents: Int32s, slab_starts: Int64s) -> int:
    for slab in range(1, len(slab_starts)):
        for row in range(slab_starts[slab] * runs.height, (slab_starts[slab] + 1) * runs.height):
            _join_rows(runs, parents, row, row - runs.height)
    count = 0
    for run in range(len(parents)):
        is_root = parents[run] == run
        parents[run] = count if is_root else parents[parents[run]]
        count += is_root
    return count


@kernel
def _measure(runs: Runs, pieces: Pieces) -> None:
    for k in range(runs.depth):
        for j in range(runs.height):
            row, start = j + runs.height * k, 0
            for run in range(runs.first[row], runs.first[row + 1]):
                piece, stop = pieces.piece_of[run], runs.stops[run]
                if pieces.sizes[piece] == 0:
                    pieces.first_run[piece] = run
                    pieces.low[piece] = pieces.high[piece] = start, j, k
                pieces.sizes[piece] += stop - start
                pieces.low[piece, 0], pieces.low[piece, 1] = (
                    min(pieces.low[piece, 0], start),
                    min(pieces.low[piece, 1], j),
                )
                pieces.high[piece] = max(pieces.high[piece, 0], stop - 1), max(pieces.high[piece, 1], j), k
                start = stop


def find_pieces(runs: Runs, pool: ThreadPool) -> Pieces:
    parents = np.empty(len(runs.stops), np.int32)
    slabs = pool.ranges(runs.depth, 8 * len(parents) // runs.depth)
    pool.map(lambda slab: _join_slab(runs, parents, *slab), slabs)
    count = _join_slabs_and_number(runs, parents, np.array([start for start, _ in slabs], np.int64))
    pieces = Pieces(piece_of=parents, first_run=np.empty(count, np.int32), sizes=np.zeros(count, np.int64))
    pieces.low, pieces.high = np.empty((2, count, 3), np.int32)
    _measure(runs, pieces)
    return pieces


class _Election(Struct):
    clusters: Int32s
    hosts: Int32s
    votes: Int64s
    anchors: Int32s  # the kept piece of its own label that it touches: -1 for none, and -2 for several


@rare_kernel
def _inspect_small(runs: Runs, pieces: Pieces, election: _Election) -> None:
    """Join small pieces that touch, and elect for each the kept label that it touches most."""
    for row in range(runs.depth * runs.height):
        for run in range(runs.first[row], runs.first[row + 1]):
            piece = pieces.piece_of[run]
            if pieces.fates[piece] == Fate.KEPT:
                continue
            start, stop = run_start(runs, row, run) - 1, runs.stops[run] + 1
            for around in range(9):
                j, k = row % runs.height + around % 3 - 1, row // runs.height + around // 3 - 1
                if not (0 <= j < runs.height and 0 <= k < runs.depth):
                    continue
                other_row = j + runs.height * k
                for other in range(runs.first[other_row], runs.first[other_row + 1]):
                    contact = min(stop, runs.stops[other]) - max(start, run_start(runs, other_row, other))
                    if contact > 0:
                        _meet(pieces, election, piece, pieces.piece_of[other], contact)


@inlined
def _meet(pieces: Pieces, election: _Election, piece: int, other: int, contact: int) -> None:
    clusters, hosts, votes = election.clusters, election.hosts, election.votes
    label, is_kept = pieces.labels[other], pieces.fates[other] == Fate.KEPT
    if label == pieces.labels[piece]:
        if is_kept:
            pieces.fates[piece] = Fate.TOLERATED
            election.anchors[piece] = other if election.anchors[piece] in (-1, other) else -2
        else:
            unite(clusters, piece, other)
    elif is_kept:
        votes[piece] += contact if label == hosts[piece] else -contact  # Boyer and Moore's majority vote
        if votes[piece] < 0:
            hosts[piece], votes[piece] = label, -votes[piece]


@rare_kernel
def _find_plugs(runs: Runs, pieces: Pieces, crumbs: Int64s, is_plug: Bytes) -> None:
    """Without a plug's voxel, what lies on its two sides would meet."""
    for index in range(len(crumbs)):
        piece = crumbs[index]
        low, high = pieces.low[piece], pieces.high[piece]
        for k in range(low[2], high[2] + 1):
            for j in range(low[1], high[1] + 1):
                for i in range(low[0], high[0] + 1):
                    others = 0
                    for bit in range(27 if pieces.piece_of[run_at(runs, i, j, k)] == piece else 0):
                        run = run_at(runs, i + bit % 3 - 1, j + bit // 3 % 3 - 1, k + bit // 9 - 1)
                        others |= (
                            (pieces.labels[pieces.piece_of[run]] if run >= 0 else 0) != pieces.labels[piece]
                        ) << bit
                    beside = others & FACES
                    is_plug[piece] |= beside & ~group_with(beside & -beside, others, False) != 0


def decide_fates(runs: Runs, pieces: Pieces, min_piece: int) -> UInt16s:
    """Set `fates`, and return the label that each piece is to be meshed with."""
    count = len(pieces.sizes)
    by_label_then_size = np.lexsort((pieces.sizes, pieces.labels))
    largest = by_label_then_size[np.diff(pieces.labels[by_label_then_size].astype(int), append=-1) != 0]
    is_large = pieces.sizes >= min_piece
    is_large[largest] = True
    pieces.fates = np.where(is_large, Fate.KEPT, Fate.ERASED).astype(np.uint8)
    if is_large.all():
        return pieces.labels
    clusters, hosts = np.arange(count, dtype=np.int32), pieces.labels.astype(np.int32)
    anchors = np.full(count, -1, np.int32)
    _inspect_small(
        runs, pieces, _Election(clusters=clusters, hosts=hosts, votes=np.zeros(count, np.int64), anchors=anchors)
    )
    while (clusters != clusters[clusters]).any():
        clusters = clusters[clusters]
    # A slanting vessel is a chain of tiny pieces, so small pieces are judged by the cluster.
    np.maximum.at(pieces.fates, clusters, pieces.fates.copy())
    sizes = np.bincount(clusters, pieces.sizes, count)[clusters]
    pieces.fates[:] = np.where(sizes >= min_piece, Fate.KEPT, pieces.fates[clusters])
    # A crumb that hangs on one piece adds nothing but, often, a tunnel. One that links two or plugs a wall stays.
    highest = np.full(count, -1)
    np.maximum.at(highest, clusters, anchors)
    stays = ((anchors != -1) & (anchors != highest[clusters])).astype(np.uint8)
    is_crumb = (pieces.fates == Fate.TOLERATED) & (sizes <= _CRUMB)
    _find_plugs(runs, pieces, np.flatnonzero(is_crumb), stays)
    pieces.fates[is_crumb & (np.bincount(clusters, stays, count)[clusters] == 0)] = Fate.ERASED
    pieces.fates[(pieces.fates == Fate.ERASED) & (hosts == pieces.labels)] = Fate.TOLERATED  # it found no host
    return np.where(pieces.fates == Fate.ERASED, hosts, pieces.labels).astype(np.uint16)

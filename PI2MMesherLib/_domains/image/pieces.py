"""The face-connected pieces of each label: which must be in the mesh, and which are too small to keep."""

from enum import IntEnum

import numpy as np

from PI2MMesherLib._domains.image.runs import Runs, run_start
from PI2MMesherLib._geometry.union_find import unite
from PI2MMesherLib._jit import Bytes, Int32s, Int32Triples, Int64s, Struct, UInt16s, compiled, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool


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


@kernel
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
        else:
            unite(clusters, piece, other)
    elif is_kept:
        votes[piece] += contact if label == hosts[piece] else -contact  # Boyer and Moore's majority vote
        if votes[piece] < 0:
            hosts[piece], votes[piece] = label, -votes[piece]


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
    _inspect_small(runs, pieces, _Election(clusters=clusters, hosts=hosts, votes=np.zeros(count, np.int64)))
    while (clusters != clusters[clusters]).any():
        clusters = clusters[clusters]
    # A slanting vessel is a chain of tiny pieces, so small pieces are judged by the cluster.
    np.maximum.at(pieces.fates, clusters, pieces.fates.copy())
    is_long = (np.bincount(clusters, pieces.sizes, count)[clusters] >= min_piece) & (pieces.labels != 0)
    pieces.fates[:] = np.where(is_long, Fate.KEPT, pieces.fates[clusters])
    return np.where(pieces.fates == Fate.ERASED, hosts, pieces.labels).astype(np.uint16)

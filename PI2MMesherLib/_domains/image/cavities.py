"""Counts the shells of each piece, from which pieces touch."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._jit import Int32s, Int64s, Struct, kernel


class _Search(Struct):
    """Hopcroft and Tarjan's depth-first search for cut vertices."""

    first: Int64s  # by piece, and one more: where its neighbours start
    neighbours: Int32s
    cursors: Int64s
    path: Int32s
    depths: Int32s  # 0 until the piece is reached
    shallowest: Int32s  # the least depth that the pieces below it touch


@kernel
def _count(search: _Search, shells: Int64s) -> None:
    path, depths, shallowest, depth = search.path, search.depths, search.shallowest, 1
    path[1], depths[0], shallowest[0] = 0, 1, 1
    while depth:
        piece = path[depth]
        if search.cursors[piece] < search.first[piece + 1]:
            other = search.neighbours[search.cursors[piece]]
            search.cursors[piece] += 1
            if depths[other] == 0:
                depth += 1
                path[depth], depths[other], shallowest[other], shells[other] = other, depth, depth, 1
            shallowest[piece] = min(shallowest[piece], depths[other])
            continue
        depth -= 1
        if depth:
            shells[path[depth]] += shallowest[piece] >= depth
            shallowest[path[depth]] = min(shallowest[path[depth]], shallowest[piece])


def count_shells(count: int, pieces: NDArray[np.int64], others: NDArray[np.int64]) -> NDArray[np.int64]:
    """A piece has a shell for each group that the rest fall into without it. All can be reached from piece 0."""
    tails, heads = np.concatenate([pieces, others]), np.concatenate([others, pieces])
    first = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=count))])
    search = _Search(first=first, cursors=first.copy(), neighbours=heads[np.argsort(tails)].astype(np.int32))
    search.path, search.depths, search.shallowest = np.zeros((3, count + 1), np.int32)
    shells = np.zeros(count, np.int64)
    _count(search, shells)
    return shells

"""Finds the holes of a surface whose triangles agree in their sense, and spans them."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._surfaces.topology import Edges

_CRACK = 1e-3  # a rim that encloses less than this share of its squared length has no plane of its own


class Hole(NamedTuple):
    rim: list[int]  # in the sense of the triangles that would fill it
    beside: int  # a triangle on the rim
    cover: NDArray[np.int32]
    area: float


def find_holes(points: NDArray[np.float64], edges: Edges) -> Iterator[Hole]:
    for rim, beside in _rims(edges):
        cover = _span(points[rim])
        a, b, c = points[rim][cover.T]
        area = float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2)
        yield Hole(rim, beside, np.array(rim, np.int32)[cover], area)


def _rims(edges: Edges) -> Iterator[tuple[list[int], int]]:
    """As many missing sides arrive at a point as leave it, so a walk along them always comes round."""
    balances = edges.balances()
    onward: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for edge in np.flatnonzero(balances):
        side = edges.first_side[edge]
        low, high = sorted((int(edges.tails[side]), int(edges.heads[side])))
        tail, head = (high, low) if balances[edge] > 0 else (low, high)
        onward[tail] += [(head, side // 3)] * abs(balances[edge])
    for start in list(onward):
        walk, places = [start], {start: 0}
        while onward[walk[-1]]:
            point, beside = onward[walk[-1]].pop()
            if point in places:
                yield walk[places[point] :], beside
                for passed in walk[places[point] + 1 :]:
                    del places[passed]
                del walk[places[point] + 1 :]
            else:
                places[point] = len(walk)
                walk.append(point)


def _span(rim: NDArray[np.float64]) -> NDArray[np.intp]:
    """Cuts off the ear with the shortest diagonal, again and again. That also zips up a crack."""
    count, rim = len(rim), rim - rim.mean(axis=0)
    normal = np.cross(rim, np.roll(rim, -1, axis=0)).sum(axis=0)
    length = np.linalg.norm(rim - np.roll(rim, -1, axis=0), axis=1).sum()
    across = np.cross(normal * (np.linalg.norm(normal) > _CRACK * length**2), rim)
    before, after = [count - 1, *range(count - 1)], [*range(1, count), 0]

    def ear(tip: int) -> tuple[bool, float, int, int, int]:
        first, last = before[tip], after[tip]
        diagonal = rim[last] - rim[first]
        is_convex = (across[tip] - across[first]) @ diagonal > 1e-9 * length**2 * (diagonal @ diagonal)
        return not is_convex, diagonal @ diagonal, first, tip, last

    ears = sorted(map(ear, range(count)))
    cover: list[tuple[int, int, int]] = []
    while len(cover) < count - 2:
        _, _, first, tip, last = heapq.heappop(ears)
        if (before[tip], after[tip]) == (first, last):
            cover.append((first, tip, last))
            after[first], before[last], before[tip] = last, first, -1
            heapq.heappush(ears, ear(first))
            heapq.heappush(ears, ear(last))
    return np.array(cover)

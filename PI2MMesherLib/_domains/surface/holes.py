"""Finds the holes of a surface whose triangles agree in their sense, and spans them."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.connectivity import Edges
from PI2MMesherLib._records.surface import Surface

_CRACK = 1e-3  # an outline that encloses less than this share of its squared length has no plane of its own


class Hole(NamedTuple):
    outline: list[int]  # in the sense of the triangles that would fill it
    piece: int
    cover: NDArray[np.int32]
    area: float


def find_holes(points: NDArray[np.float64], edges: Edges, pieces: NDArray[np.int32]) -> list[Hole]:
    outlines = list(_outlines(edges, pieces))
    covers = [np.array(outline, np.int32)[_span(points[outline])] for outline, _ in outlines]
    starts = np.cumsum([0, *map(len, covers[:-1])])
    areas = np.add.reduceat(Surface(points, np.concatenate(covers)).areas, starts).tolist()
    return [Hole(*outline, cover, area) for outline, cover, area in zip(outlines, covers, areas, strict=True)]


def _outlines(edges: Edges, pieces: NDArray[np.int32]) -> Iterator[tuple[list[int], int]]:
    """As many of a piece's missing sides arrive at a point as leave it, so a walk along them always comes round."""
    balances = edges.balances()
    sides = np.repeat(edges.first_side, np.abs(balances))
    is_forward = edges.senses[sides] * balances[edges.of_side[sides]] < 0
    tails, heads = np.where(
        is_forward, [edges.tails[sides], edges.heads[sides]], [edges.heads[sides], edges.tails[sides]]
    )
    onward = defaultdict(list)
    for piece, tail, head in zip(pieces[sides // 3].tolist(), tails.tolist(), heads.tolist(), strict=True):
        onward[piece, tail].append(head)
    for piece, start in list(onward):
        walk = {start: None}  # in order, and quick to search
        while ways := onward[piece, next(reversed(walk))]:
            point = ways.pop()
            if point in walk:
                outline = [walk.popitem()[0]]
                while outline[-1] != point:
                    outline.append(walk.popitem()[0])
                yield outline[::-1], piece
            walk[point] = None


def _span(outline: NDArray[np.float64]) -> NDArray[np.intp]:
    """Cuts off the ear with the shortest diagonal, again and again. That also zips up a crack."""
    if len(outline) == 3:
        return np.array([(0, 1, 2)])
    count, outline = len(outline), outline - outline.mean(axis=0)
    normal = np.cross(outline, np.roll(outline, -1, axis=0)).sum(axis=0)
    length = np.linalg.norm(outline - np.roll(outline, -1, axis=0), axis=1).sum()
    across = np.cross(normal * (np.linalg.norm(normal) > _CRACK * length**2), outline)
    before, after = [count - 1, *range(count - 1)], [*range(1, count), 0]

    def ear(tip: int) -> tuple[bool, float, int, int, int]:
        first, last = before[tip], after[tip]
        diagonal = outline[last] - outline[first]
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

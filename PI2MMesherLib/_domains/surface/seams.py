"""Closes the seams that exporters leave: points that differ by rounding, and corners in the middle of a side."""

import itertools

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.connectivity import Edges, groups
from PI2MMesherLib._geometry.matching import distinct

_ROUNDING = 1e-5  # of the largest coordinate; text files often have six digits
_SHARE_OF_A_SIDE = 0.05
_SINGLE_ROUNDING = 1e-6  # of the largest coordinate: binary STL keeps seven digits
_TEXT_DIGITS = 6  # many programs write no more
_MOST_ROUNDING = 1e-4  # of the extent, for parts far from the origin
_SLANT = np.array([0.5497004779019703, 0.6710436067037893, 0.4975248366463063])  # a unit vector along no part's axis


def _border(points: NDArray[np.float64], edges: Edges) -> tuple[NDArray[np.intp], float]:
    """The sides that have no partner, and the widest gap that counts as a seam."""
    sides = np.flatnonzero(edges.degrees[edges.of_side] == 1)
    if not len(sides):
        return sides, 0.0
    lengths = np.linalg.norm(points[edges.tails[sides]] - points[edges.heads[sides]], axis=1)
    typical = float(lengths @ lengths / max(lengths.sum(), 1e-300))
    return sides, min(_ROUNDING * float(np.abs(points).max()), _SHARE_OF_A_SIDE * typical)


def rounding_of(points: NDArray[np.float64]) -> float:
    """How far from its plane the rounding of a file may have moved a vertex of a flat facet."""
    sizes = np.abs(points)
    decade = 10.0 ** np.floor(np.log10(sizes.max()))
    last_digit = decade / 10 ** (_TEXT_DIGITS - 1)
    steps = sizes[sizes >= decade] / last_digit
    is_from_text = np.abs(steps - np.rint(steps)).max(initial=0) < 0.1  # it may have been read in single precision
    rounding = max(_SINGLE_ROUNDING * sizes.max(), 3 * last_digit * is_from_text)
    return float(min(rounding, _MOST_ROUNDING * np.ptp(points, axis=0).max()))


def first_near(points: NDArray[np.float64], gap: float) -> NDArray[np.int32]:
    """The first of each point's cluster. Points within a quarter of a cell share a cell of one of four grids."""
    links = []
    for quarter in range(4):
        firsts, cells = distinct(np.floor(points / (4 * gap) + quarter / 4))
        is_near = np.abs(points - points[firsts[cells]]).max(axis=1) <= gap
        links.append((np.flatnonzero(is_near), firsts[cells][is_near]))
    clusters = groups(len(points), *map(np.concatenate, zip(*links, strict=True)))[0]
    return distinct(clusters)[0][clusters]


def joined(points: NDArray[np.float64], triangles: NDArray[np.int32]) -> NDArray[np.int32]:
    edges = Edges(triangles)
    sides, gap = _border(points, edges)
    if not gap:
        return triangles
    loose = np.union1d(edges.tails[sides], edges.heads[sides])
    places = np.arange(len(points), dtype=np.int32)
    places[loose] = loose[first_near(points[loose], gap)]
    return places[triangles]


def split_at_junctions(
    points: NDArray[np.float64], triangles: NDArray[np.int32]
) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """A triangle with other triangles' corners along a side becomes a fan. Also returns the one that each is from."""
    edges = Edges(triangles)
    sides, gap = _border(points, edges)
    loose = np.union1d(edges.tails[sides], edges.heads[sides])
    loose = loose[np.argsort(points[loose] @ _SLANT)]
    places = points[loose]
    ends = np.sort([points[edges.tails[sides]] @ _SLANT, points[edges.heads[sides]] @ _SLANT], axis=0)
    lows, highs = np.searchsorted(places @ _SLANT, ends + [[-gap], [gap]])
    fans: dict[int, list[tuple[int, int, int]]] = {}
    for side, low, high in zip(sides.tolist(), lows, highs, strict=True):
        tail, head = edges.tails[side], edges.heads[side]
        way, offsets = points[head] - points[tail], places[low:high] - points[tail]
        along = offsets @ way / (way @ way)
        is_on = (along > 0) & (along < 1) & (np.linalg.norm(offsets - along[:, None] * way, axis=1) <= gap)
        stops = [stop for stop in loose[low:high][is_on][np.argsort(along[is_on])] if stop not in triangles[side // 3]]
        if stops:
            fan = fans.setdefault(side // 3, [tuple(triangles[side // 3])])
            whole = next(part for part in fan if tail in part and head in part)
            (apex,) = set(whole) - {tail, head}
            fan.remove(whole)
            fan += [(*pair, apex) for pair in itertools.pairwise([tail, *stops, head])]
    parts = np.array([part for fan in fans.values() for part in fan], np.int32).reshape(-1, 3)
    kept = np.delete(np.arange(len(triangles)), np.array([*fans], int))
    parents = np.array([parent for parent, fan in fans.items() for _ in fan], np.intp)
    return np.concatenate([triangles[kept], parts]), np.append(kept, parents)

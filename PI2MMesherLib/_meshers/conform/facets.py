"""From triangles to a polyhedron: coplanar triangles merge into facets, and vertices that are not corners go."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.faults import fault
from PI2MMesherLib._domains.surface.welding import Welded
from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._geometry.vectors import Vector, between, cross, dot, length, moved, normal_of, scaled
from PI2MMesherLib._jit import Bytes, Floats, FloatTriples, Int32s, Int64s, compiled, kernel
from PI2MMesherLib._meshers.conform.skin import (
    MUTE,
    NO_FACET,
    Skin,
    flip_to_delaunay,
    following,
    is_crease,
    points_from,
    preceding,
    reaches,
    signed_area,
    vertices_from,
)
from PI2MMesherLib._records.places import place_in_words

_MOST_BEND = 0.05  # radians; a needle is always near the plane of the facet beside it


def heads_of(tails: Int32s) -> Int32s:
    return np.roll(tails.reshape(-1, 3), -1, axis=1).ravel()


def merged_skin(welded: Welded, tolerance: float) -> Skin:
    """One skin for all the surfaces. Until the end, each has points of its own."""
    tails, count = welded.unwelded.ravel(), len(welded.owners)
    skin = Skin(points=welded.points[welded.places], tails=tails.astype(np.int32), triangle_count=count)
    skin.twins, skin.stack = _twins(skin), np.empty(len(tails), np.int32)
    skin.facets, skin.normals = np.full(count, MUTE, np.int32), np.zeros((count, 3))
    skin.facets[welded.firsts] = NO_FACET

    corners = skin.points[tails.reshape(-1, 3)]
    edges = np.roll(corners, -1, axis=1) - corners
    lengths = np.linalg.norm(edges, axis=2)
    widths = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / lengths.max(axis=1)
    # The widest triangles know their planes best.
    _grow_facets(skin, np.argsort(-widths, kind="stable"), widths, lengths.ravel(), welded.joint_patches(), tolerance)

    creases = np.bincount(tails[skin.facets[skin.twins // 3] != skin.facets.repeat(3)], minlength=len(skin.points))
    is_alone = _are_alone(skin, welded)
    flip_to_delaunay(skin)
    while _drop_vertices(skin, (is_alone & (creases <= 2)).astype(np.uint8), tolerance):
        flip_to_delaunay(skin)
    is_kept = skin.facets != NO_FACET
    skin.tails, skin.facets = skin.tails[is_kept.repeat(3)], skin.facets[is_kept]
    skin.twins, skin.triangle_count = _twins(skin), len(skin.facets)
    skin.points, skin.tails = welded.points, welded.places[skin.tails]
    return skin


def _are_alone(skin: Skin, welded: Welded) -> NDArray[np.bool_]:
    """By point: whether it is in facets, and no other surface has facets there. They may meet only in creases."""
    facets = skin.facets.repeat(3)
    is_used = np.bincount(skin.tails[facets != MUTE], minlength=len(skin.points)) > 0
    is_alone = is_used & (np.bincount(welded.places, is_used)[welded.places] == 1)
    sides = np.flatnonzero((facets != MUTE) & ~is_alone[skin.tails] & ~is_alone[heads_of(skin.tails)])
    ends = np.sort(welded.places[[skin.tails[sides], skin.tails[skin.twins[sides]]]].T, axis=1)
    kinds = distinct(ends)[1]
    refuse_crowded_edges(
        welded.points[ends[(np.bincount(kinds)[kinds] > 2) & (facets[sides] == facets[skin.twins[sides]])]]
    )
    return is_alone


def refuse_crowded_edges(ends: NDArray[np.float64]) -> None:
    if len(places := ends.mean(axis=1)):
        problem = f"more than two triangles meet in the edge at {place_in_words(places[0])}"
        raise fault(f'{problem}, which surface="conform" cannot keep; surface="resample" can mesh it', places)


def twin_pairs(points: FloatTriples, tails: Int32s, heads: Int32s) -> NDArray[np.int64]:
    """Two rows of half-edges, which have the same ends."""
    keys = np.minimum(tails, heads).astype(np.int64) << 32 | np.maximum(tails, heads)
    pairs = np.argsort(keys, kind="stable").reshape(-1, 2).T
    crowded = pairs[0, 1:][np.diff(keys[pairs[0]]) == 0]
    refuse_crowded_edges(points[np.column_stack([tails[crowded], heads[crowded]])])
    return pairs


def _twins(skin: Skin) -> Int32s:
    one, other = twin_pairs(skin.points, skin.tails, heads_of(skin.tails))
    twins = np.empty_like(skin.tails)
    twins[one], twins[other] = other, one
    return twins


@kernel
def _grow_facets(skin: Skin, seeds: Int64s, widths: Floats, lengths: Floats, patches: Int32s, tolerance: float) -> None:
    """A facet takes the number of its seed, and stays in its patch."""
    for position in range(len(seeds)):
        seed = seeds[position]
        if skin.facets[seed] != NO_FACET:
            continue
        origin, b, c = points_from(skin, 3 * seed)
        normal = normal_of(origin, b, c)
        skin.facets[seed], skin.stack[0], visited, size = seed, seed, 0, 1
        while visited < 3 * size:
            edge = skin.twins[3 * skin.stack[visited // 3] + visited % 3]
            visited += 1
            a, b, apex = points_from(skin, edge)
            own = normal_of(a, b, apex)
            sides = lengths[edge], lengths[following(edge)], lengths[preceding(edge)]
            if widths[edge // 3] > min(tolerance, _MOST_BEND * min(sides)):
                is_parallel = dot(own, normal) > math.cos(_MOST_BEND) * length(own) * length(normal)
                fits = is_parallel and abs(dot(between(origin, apex), normal)) <= tolerance * length(normal)
            else:  # its corners are in a line, and a flip of its longest edge will be the end of it
                fits = sides[0] == max(sides)
            if fits and skin.facets[edge // 3] == NO_FACET and patches[edge // 3] == patches[seed]:
                skin.facets[edge // 3], skin.stack[size] = seed, edge // 3
                normal, size = moved(normal, own, 1.0), size + 1
        skin.normals[seed] = scaled(normal, 1 / length(normal)) if length(normal) > 0 else Vector(0.0, 0.0, 1.0)


@compiled
def _can_collapse(skin: Skin, edge: int, tolerance: float) -> bool:
    """Whether the polyhedron stays the same if the half-edge's tail moves to its head."""
    tail, head, _ = points_from(skin, edge)
    spoke = skin.twins[preceding(edge)]
    while spoke != edge:
        _, a, b = points_from(skin, spoke)
        if is_crease(skin, spoke):
            line = between(head, a)
            if not is_crease(skin, edge) or length(cross(line, between(head, tail))) > tolerance * length(line):
                return False
        stays = preceding(spoke) != skin.twins[edge]
        if stays and signed_area(skin, spoke, head, a, b) <= tolerance * length(between(a, b)):
            return False
        spoke = skin.twins[preceding(spoke)]
        gains_edge = stays and preceding(spoke) != skin.twins[edge]
        if gains_edge and reaches(skin, skin.twins[edge], skin.tails[following(spoke)]):
            return False
    return True


@kernel
def _drop_vertices(skin: Skin, may_go: Bytes, tolerance: float) -> int:
    """Collapse vertices that lie within a facet or a straight crease, but no two neighbours. Returns their number."""
    dropped = 0
    for edge in range(3 * skin.triangle_count):
        tail, head, _ = vertices_from(skin, edge)
        if skin.facets[edge // 3] == NO_FACET or not may_go[tail] or not _can_collapse(skin, edge, tolerance):
            continue
        spoke = edge
        while skin.tails[spoke] == tail:
            skin.tails[spoke], may_go[skin.tails[following(spoke)]] = head, 0
            spoke = skin.twins[preceding(spoke)]
        for gone in (edge, skin.twins[edge]):
            one, other = skin.twins[following(gone)], skin.twins[preceding(gone)]
            skin.twins[one], skin.twins[other], skin.facets[gone // 3] = other, one, NO_FACET
        dropped += 1
    return dropped

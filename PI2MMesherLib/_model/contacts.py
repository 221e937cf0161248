"""Takes welded labels apart, and finds the surfaces on which they can meet."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.union_find import components, unite_all
from PI2MMesherLib._geometry.vectors import between, dot, point_at
from PI2MMesherLib._jit import Floats, FloatTriples, rare_kernel
from PI2MMesherLib._measure.rows import on_threads
from PI2MMesherLib._model.skin import Group, Skin
from PI2MMesherLib._records.case import Contact
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.progress import Progress

_OPPOSED = -0.5  # the cosine between the normals of triangles that can meet
_MOST_PARTNERS = 20_000  # of a larger surface, a sample is enough to find what faces it
_REACH = 2  # edges, beyond the narrowest gap
# In edges. A false overlap at this depth, as in a wedge that thins, must not be able to turn an element over.
_DEPTH_IF_TOUCHING, _DEPTH_ACROSS_A_GAP = 0.04, 0.25
_PENALTY = 50  # times the stiffness of the softer side's first layer of elements


class Pair(NamedTuple):
    sides: tuple[Group, Group]  # the softer first
    interface: NDArray[np.intp]  # the first side's rows that touch the second
    is_tied: bool
    friction: float
    penalty: float  # MPa for each mm of overlap
    depth: float  # mm, of the deepest overlap that is sought


def separated(mesh: Mesh, pairs: list[tuple[int, int]]) -> Mesh:
    """With copies after its own nodes. Labels at a node go on sharing it if a chain of welded pairs joins them."""

    def nodes_of(label: int) -> NDArray[np.bool_]:
        return np.bincount(mesh.tets[mesh.labels == label].reshape(-1), minlength=len(mesh.points)) > 0

    is_shared = np.any([nodes_of(first) & nodes_of(second) for first, second in pairs], axis=0)
    elements, places = np.nonzero(is_shared[mesh.tets])
    uses = np.column_stack([mesh.tets[elements, places], mesh.labels[elements]])
    distinct, use_of = np.unique(uses, axis=0, return_inverse=True)
    (nodes, labels), parents = distinct.T, np.arange(len(distinct), dtype=np.int32)
    for step in itertools.count(1):
        if not len(lower := np.flatnonzero(nodes[step:] == nodes[:-step])):
            break
        is_apart = [(labels[lower] == min(pair)) & (labels[lower + step] == max(pair)) for pair in pairs]
        welded = lower[~np.any(is_apart, axis=0)]
        unite_all(parents, welded, welded + step)
    sets = components(parents)
    origins = nodes[np.unique(sets, return_index=True)[1]]
    is_copy = np.diff(origins, prepend=-1) == 0
    tets = mesh.tets.copy()
    tets[elements, places] = np.where(is_copy, len(mesh.points) + np.cumsum(is_copy) - 1, origins)[sets[use_of.ravel()]]
    return dataclasses.replace(mesh, points=np.concatenate([mesh.points, mesh.points[origins[is_copy]]]), tets=tets)


@rare_kernel
def _gaps(
    centres: FloatTriples, normals: FloatTriples, others: FloatTriples, theirs: FloatTriples, gaps: Floats
) -> None:
    """The squared distance from each triangle to the nearest other one that faces it, and is not well behind it."""
    for row in range(len(centres)):
        centre, normal, least = point_at(centres, row), point_at(normals, row), math.inf
        for other in range(len(others)):
            way = between(centre, point_at(others, other))
            squared, ahead = dot(way, way), dot(way, normal)
            is_behind = 4 * ahead * abs(ahead) < -squared
            if squared < least and dot(normal, point_at(theirs, other)) < _OPPOSED and not is_behind:
                least = squared
        gaps[row] = least


def paired(
    mesh: Mesh, skin: Skin, contact: Contact, labels: tuple[int, int], modulus: float, progress: Progress
) -> Pair:
    """A tie holds the interface. Sliding sides also take in the exposed triangles that face each other nearby."""
    is_between = (skin.twins >= 0) & np.isin(skin.labels, labels) & np.isin(skin.labels[skin.twins], labels)
    rows = [np.flatnonzero(is_between & (skin.labels == label)) for label in labels]
    interface, is_tied = rows[0], contact.kind == "tied"
    if not is_tied:
        rows = [np.flatnonzero((is_between | (skin.twins < 0)) & (skin.labels == label)) for label in labels]
    if not min(map(len, rows)):
        raise InputError(f"{skin.names[labels[0]]} and {skin.names[labels[1]]} do not touch")
    edge = math.sqrt(4 / math.sqrt(3) * skin.areas_and_normals(np.concatenate(rows))[0].mean())
    depth = edge * (_DEPTH_IF_TOUCHING if len(interface) else _DEPTH_ACROSS_A_GAP)
    if not is_tied:
        stride = max(map(len, rows)) // _MOST_PARTNERS + 1
        gaps = [_gaps_between(mesh, skin, own, other[::stride], progress) for own, other in (rows, rows[::-1])]
        reach = contact.reach or (0 if len(interface) else gaps[0].min()) + _REACH * edge * math.sqrt(stride)
        rows = [own[is_between[own] | (gap < reach)] for own, gap in zip(rows, gaps, strict=True)]
        if not min(map(len, rows)):
            within = f" within {reach:g} mm" if contact.reach else ""
            raise InputError(f"{skin.names[labels[0]]} and {skin.names[labels[1]]} do not face each other{within}")
    sides = Group((labels[0], "against", labels[1]), rows[0]), Group((labels[1], "against", labels[0]), rows[1])
    return Pair(sides, interface, is_tied, contact.friction, _PENALTY * modulus / edge, depth)


def _gaps_between(
    mesh: Mesh, skin: Skin, own: NDArray[np.intp], other: NDArray[np.intp], progress: Progress
) -> NDArray[np.float64]:
    centres, others, gaps = skin.centres(own), skin.centres(other), np.empty(len(own))
    normals, theirs = (skin.areas_and_normals(rows)[1] for rows in (own, other))
    on_threads(lambda at: _gaps(centres[at], normals[at], others, theirs, gaps[at]), len(own), 1024, mesh, progress)
    return np.sqrt(gaps)

"""Adds points to the surface until each of its triangles is a face of the Delaunay triangulation of its vertices.

Nave, Chrisochoides and Chew get there by splitting everything to the smallest feature's size, which needs angles of
90 degrees. Here only missing triangles are split, so a triangle at a sharp edge may have a sphere that bulges away
from the facet opposite. Round each corner is a ball that stays empty: points that would fall in it go on its sphere.
"""

import numpy as np

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import SCAFFOLD, Triangulation, lengthened
from PI2MMesherLib._domains.surface.faults import fault
from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._meshers.conform.features import FIRST_CORNER, Features
from PI2MMesherLib._meshers.conform.skin import MUTE, Skin
from PI2MMesherLib._meshers.conform.subfacets import STEPS_IN_A_TURN, Search, search_for_a_turn
from PI2MMesherLib._parallel.ordering import moore_keys, rounds_of
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.plan import ElementLimit

_MOORE_LEVELS = 10
_TETS_PER_VERTEX = 3  # at least
_LEAST_GAP, _LEAST_SLIVER = 1e-10, 1e-4  # of the extent


def recover(skin: Skin, is_single: bool, limit: ElementLimit, pool: ThreadPool) -> Search:
    """Renumbers the skin's vertices as those of a new triangulation."""
    search, workers = _begin(skin, is_single, pool)
    mesh, status = workers.mesh, Status.PAUSED
    while status == Status.PAUSED:
        limit.check(_TETS_PER_VERTEX * search.vertex_count)
        _make_room(search, mesh)
        status = workers.take_turn(lambda _: search_for_a_turn(search), 0)
        pool.progress.report()
    if status != Status.FINISHED:
        place = mesh.points[search.vertex_count]
        problem = f"the surfaces touch, or have details too small to keep, at {place_in_words(place)}"
        raise fault(f'{problem}; surface="resample" can mesh them', [place])
    search.features.mark_blades(skin)
    return search


def _begin(skin: Skin, is_single: bool, pool: ThreadPool) -> tuple[Search, Workers]:
    used = np.unique(skin.tails[skin.facets.repeat(3) != MUTE])
    points = skin.points[used]
    low, high = bounds_of(points)
    extent = float((high - low).max())
    order = np.argsort(moore_keys(points, np.append(low, extent), _MOORE_LEVELS, pool), kind="stable")

    mesh = Triangulation(2 * (len(points) + STEPS_IN_A_TURN), 16 * len(points) + 1024)
    mesh.begin_with_scaffold((low + high) / 2, extent)
    vertices = mesh.add_vertices(FIRST_CORNER, len(points))
    mesh.points[vertices] = points[order]
    numbers = np.zeros(len(skin.points), np.int32)
    numbers[used[order]] = vertices
    skin.points, skin.tails = mesh.points, numbers[skin.tails]

    workers, end = Workers(mesh, pool), FIRST_CORNER + len(points)
    search = Search(editor=workers.editors[0], skin=skin, features=Features(skin, end, is_single), is_single=is_single)
    search.least_gap, search.least_sliver, search.vertex_count = _LEAST_GAP * extent, _LEAST_SLIVER * extent, end
    # Each corner is located from the one before, and the first from the scaffold.
    search.corners, search.inserted = np.concatenate([SCAFFOLD[:1], *rounds_of(vertices)], dtype=np.int32), 1
    search.clear("sides")
    search.clear("splits")
    return search, workers


def _make_room(search: Search, mesh: Triangulation) -> None:
    mesh.add_vertices(search.vertex_count, STEPS_IN_A_TURN)
    search.features.reserve(len(mesh.points))
    skin, search.splits = search.skin, lengthened(search.splits, len(mesh.points))
    skin.points = mesh.points
    if skin.triangle_count + 2 * STEPS_IN_A_TURN > len(search.sides):
        room = 2 * (skin.triangle_count + 2 * STEPS_IN_A_TURN)
        skin.tails, skin.twins, skin.stack = (lengthened(old, 3 * room) for old in (skin.tails, skin.twins, skin.stack))
        skin.facets, search.sides = lengthened(skin.facets, room), lengthened(search.sides, room)

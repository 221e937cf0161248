"""From triangles to the "empty mesh": a labelled triangulation of their vertices that has them as faces.

Where flips fail, points are put on the given edges, to be lifted off again at the end. A search that fails leaves a
tangle behind. So unless few triangles are missing, and ever fewer, a new round starts from the Delaunay triangulation.

Flips are easily stuck among coplanar points, where a flat tetrahedron is often the only way from one diagonal to the
other. So the points are jittered, which makes the flat tetrahedra valid, and refinement then clears them away.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import SCAFFOLD, Kind
from PI2MMesherLib._domains.surface.flood_fill import label_compartments
from PI2MMesherLib._domains.surface.intersections import refuse_intersections
from PI2MMesherLib._domains.surface.welding import Welded
from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._jit import Floats, FloatTriples, Int32Pairs, Int32s, Int32Triples
from PI2MMesherLib._meshers.keep.lifts import Lift, lift_off_edge
from PI2MMesherLib._meshers.keep.midpoints import insert_midpoint
from PI2MMesherLib._meshers.keep.search import Search, search_for_a_turn
from PI2MMesherLib._meshers.keep.skin import MISSING, Skin
from PI2MMesherLib._meshers.keep.start import Start
from PI2MMesherLib._meshers.keep.subdivision import Edge, Subdivision
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.surface import Surface

_LEAST_PATIENCE = 8
_BUDGET = 5_000  # sweeps; patience grows while that is cheaper than splitting edges
_FEW_MISSING = 0.1  # of the triangles
_SUSPECT_ROUND = 4  # by now, the jitter may be to blame
_MOST_ROUNDS = 100
_MOST_SPLITS = 200_000  # beyond one for each triangle


class Unrecovered(InputError):
    @classmethod
    def near(cls, point: Floats) -> Unrecovered:
        error = cls(
            f"the triangles near {place_in_words(point)} cannot be kept, as the surface all but touches itself there. "
            'The mode resample can mesh it: use surface="resample", or --surface resample'
        )
        error.places = [point.tolist()]
        return error


class Recovery:
    def __init__(self, surfaces: Sequence[Surface], jitter: float, pool: ThreadPool) -> None:
        """Until `settle`, each point is off its place by up to `jitter` times its spacing."""
        self._welded = welded = Welded(surfaces)
        self.points, self._triangles = welded.points, welded.triangles[welded.firsts]
        self._jitter, self._pool = jitter, pool
        self.box = bounds_of(self.points)

    def run(self) -> None:
        spacings = _mean_edge_lengths(self.points, self._triangles)
        dice = np.random.default_rng(0)
        self._jittered = self.points + self._jitter * spacings[:, None] * dice.uniform(-1, 1, self.points.shape)
        with ThreadPool(1, self._pool.progress) as alone:
            self._start = start = Start(self._jittered, self.box, alone)
            self.spacings, self._places = np.zeros(start.next_vertex), np.zeros((start.next_vertex, 3))
            self.spacings[start.vertex_of], self._places[start.vertex_of] = spacings, self.points
            skin, parents = self._recover(Skin(start.vertex_of.take(self._triangles), start.mesh.vertex_rows))
        facets, welded = skin.sides_in(self.mesh, self._pool), self._welded
        self.compartments = label_compartments(self.mesh, facets, welded.firsts[parents], welded, SCAFFOLD[0])
        self.mesh.kinds[SCAFFOLD[-1] + 1 : start.next_vertex] = Kind.INTERFACE
        while sum(self._lift(vertex) for vertex in list(self._subdivision.homes)[::-1]):
            pass

    def settle(self) -> None:
        """Put the surface's vertices in their true places. That may invert a tetrahedron that is all but flat."""
        vertices = np.concatenate([self._start.vertex_of, list(self._subdivision.homes)]).astype(np.int64)
        self.mesh.points[vertices] = self._places[vertices]

    def split_places(self) -> FloatTriples:
        """The centre of each given triangle that is in pieces."""
        return self.points[self._triangles[self._subdivision.split_triangles()]].mean(axis=1)

    def _recover(self, given: Skin) -> tuple[Skin, Int32s]:
        """Returns the pieces that the mesh has, and the given triangle that each is from."""
        self._subdivision = Subdivision(self._start.mesh, given)
        for round_ in range(_MOST_ROUNDS):
            self.mesh = self._start.copy()
            self._workers, before = Workers(self.mesh, self._pool), _FEW_MISSING * len(given.triangles)
            while True:
                skin, parents = self._subdivision.skin()
                missing, lacking = self._flip(skin)
                if not len(missing):
                    return skin, parents
                wants = zip(parents[missing].tolist(), skin.triangles[missing].tolist(), lacking.tolist(), strict=True)
                segments = self._subdivision.segments_to_split(wants)
                middles = self._split(segments)
                if len(missing) >= before or not self._patch(segments, middles):
                    break
                before = len(missing)
            is_hopeless = len(self._subdivision.homes) > len(self._triangles) + _MOST_SPLITS
            if is_hopeless or (round_ == _SUSPECT_ROUND and self._jitter and self._intersects_itself()):
                break
        raise Unrecovered.near(self.mesh.points[lacking[0, 0]])

    def _intersects_itself(self) -> bool:
        try:
            refuse_intersections([Surface(self._jittered, self._triangles.astype(np.int32))], "keep", self._pool)
        except InputError:
            return True
        return False

    def _flip(self, skin: Skin) -> tuple[Int32s, Int32Pairs]:
        """Returns the triangles that are still missing, and what each lacks."""
        search = Search(self._workers.editors[0], skin)
        missing = np.flatnonzero(skin.sides_in(self.mesh, self._pool) == MISSING).astype(np.int32)
        lacking, patience = np.zeros((0, 2), np.int32), 0
        while len(missing) and (patience <= _LEAST_PATIENCE or 3 * patience * len(missing) < _BUDGET):
            search.missing, search.lacking = missing, np.zeros((len(missing), 2), np.int32)
            search.patience, search.done = patience, 0
            self._work(lambda: search_for_a_turn(search))
            is_left = search.lacking[:, 0] != 0
            missing, lacking, patience = missing[is_left], search.lacking[is_left], 4 * patience + 8
        return missing, lacking

    def _work(self, turn: Callable[[], int]) -> Status:
        while True:
            self._pool.progress.report()
            if (status := self._workers.take_turn(lambda _: turn(), 0)) != Status.PAUSED:
                return status

    def _split(self, segments: list[Edge]) -> Int32s:
        ends, first = np.array(segments), self._start.next_vertex
        places = self.mesh.points[ends].mean(axis=1)
        middles = self._start.add(places)
        if (is_taken := middles != first + 2 * np.arange(len(ends))).any():
            raise Unrecovered.near(places[is_taken.argmax()])
        self.spacings = np.append(self.spacings, self.spacings[ends].mean(axis=1).repeat(2))
        self._places = np.concatenate([self._places, self._places[ends].mean(axis=1).repeat(2, axis=0)])
        self._subdivision.split(segments, middles.tolist())
        return middles

    def _patch(self, segments: list[Edge], middles: Int32s) -> bool:
        """Put the new points into the flipped triangulation too."""
        rows = self.mesh.add_vertices(middles[0], 2 * len(middles))
        self.mesh.points[rows] = self._start.mesh.points[rows]
        return all(
            self._work(functools.partial(insert_midpoint, self._workers.editors[0], middle, end)) == Status.DONE
            for (end, _), middle in zip(segments, middles.tolist(), strict=True)
        )

    def _lift(self, vertex: int) -> bool:
        """A point stays on an edge where two bodies touch, or where rounding leaves no room beside it."""
        floors, editor = self._subdivision.floor_without(vertex), self._workers.editors[0]
        floor = np.concatenate(list(floors.values()), dtype=np.int32)
        reach = np.linalg.norm(self.mesh.points[floor] - self.mesh.points[vertex], axis=2).max()
        lift = Lift(editor=editor, vertex=vertex, floor=floor, reach=reach)

        def turn() -> int:
            lift.star, lift.facets = np.empty((2, len(editor.cavity)), np.int32)
            return lift_off_edge(lift)

        if len(floors) != 2 or self._work(turn) != Status.DONE:
            return False
        self._subdivision.remove(vertex, floors)
        return True


def _mean_edge_lengths(points: FloatTriples, triangles: Int32Triples) -> Floats:
    """At each vertex, of the sides that leave it."""
    tails, heads = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    steps = points.take(tails, axis=0) - points.take(heads, axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    return np.bincount(tails, lengths, len(points)) / np.bincount(tails, minlength=len(points)).clip(1)

"""The topology of surfaces that neither cross nor touch. Each shell then has one piece inside it and one outside."""

import functools

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._domains.interfaces import Interfaces, faults_by_vertex
from PI2MMesherLib._domains.reference import NO_PIECE, OUTSIDE, Contacts, Disputes, PieceTable, pair_keys
from PI2MMesherLib._domains.surface.cells import index_triangles
from PI2MMesherLib._domains.surface.chords import Chords, chords_from
from PI2MMesherLib._domains.surface.faults import title_of
from PI2MMesherLib._domains.surface.inside import solids_at
from PI2MMesherLib._domains.surface.intersections import meeting_pairs, meeting_place
from PI2MMesherLib._domains.surface.nesting import MOST_SOLIDS, index_by_size
from PI2MMesherLib._domains.surface.solids import Solids, spread_over
from PI2MMesherLib._geometry.nearest import Nearest
from PI2MMesherLib._geometry.union_find import components, unite_all
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.surface import Surface

# Shares of the extent:
_LONGEST_CHORD, _COARSEST_DETAIL, _FINEST_DETAIL = 1 / 4, 1 / 50, 1e-5
_HAIRLINE = 1e-3  # a thinner flap or crack is kept only if the topology depends on it
_SPREAD_CHORDS = 4_000  # by area, besides one from each triangle
_MOST_CHORDS = 100_000  # that are added where it is thin
_CHORDS_IN_A_SQUARE = 8
_FACING = 0.9  # a cosine; a chord that ends more aslant only cuts a corner
_STRAYS = 8  # the shortest chords, which may lie at the very edge of a wedge
_MOST_SQUARES = 4e6  # as wide as a wall or a gap is thick, to cover them all; each takes about one element
_NEAR_SURFACE = 1 / 8  # of a chord


class _UnknownTopology(Exception):
    """Its text is the reason."""


class SurfaceReference:
    title = "surfaces"
    doubt = None

    def __init__(self, solids: Solids, frame: Frame) -> None:
        self._solids, self.frame, self.values = solids, frame, solids.values
        self._surface = Surface(solids.shells.points, solids.shells.triangles)
        self._extent = float(np.ptp(self._surface.points, axis=0).max())
        self._require_apart()
        listed = np.append(np.arange(len(solids.areas)), spread_over(solids.areas, _SPREAD_CHORDS))
        self._chords = chords_from(solids.shells, listed, _LONGEST_CHORD * self._extent, solids.pool)
        self._find_pieces()
        self._measure_detail()
        self._nearest: dict[int, Nearest] = {}

    def _unknown(self, triangle: int, fault: str, place: NDArray[np.float64]) -> _UnknownTopology:
        return _UnknownTopology(f"{self._title_at(triangle)} {fault} at {place_in_words(self.frame.to_world(place))}")

    def _title_at(self, triangle: int) -> str:
        return title_of(self._solids.surfaces[self._solids.shells.solids[triangle] - 1])

    def _require_apart(self) -> None:
        shells, pool = self._solids.shells, self._solids.pool
        for one, other in meeting_pairs(shells, pool)[:1]:
            fault = (
                "intersects itself" if shells.solids[one] == shells.solids[other] else f"meets {self._title_at(other)}"
            )
            raise self._unknown(one, fault, meeting_place(*shells.points[shells.triangles[[one, other]]]))
        labels = np.tile(np.array([1, BACKGROUND], np.int32), (len(shells.triangles), 1))
        whole = Interfaces(points=shells.points, triangles=shells.triangles, labels=labels)
        for vertex in np.flatnonzero(faults_by_vertex(whole, np.zeros(0, np.int64), pool))[:1]:
            raise self._unknown(
                int(np.argmax(shells.triangles == vertex)) // 3, "touches itself", shells.points[vertex]
            )

    def _find_pieces(self) -> None:
        """Piece n + 1 lies just inside shell n, of those that no higher solid hides."""
        points, triangles, chords = self._surface.points, self._surface.triangles, self._chords
        parents = np.arange(len(points), dtype=np.int32)
        unite_all(parents, *(ends.astype(np.int64).ravel() for ends in (triangles[:, :2], triangles[:, 1:])))
        shell_by_vertex = components(parents)
        shell_of = shell_by_vertex[triangles[:, 0]]
        genera = 1 - (np.bincount(shell_by_vertex) - np.bincount(shell_of) // 2) // 2
        if len(genera) > MOST_SOLIDS:
            raise _UnknownTopology(f"the surfaces have over {MOST_SOLIDS:,} shells")
        heights = np.einsum("ij,ij->i", points[triangles[:, 0]], self._surface.normals())
        volumes = np.bincount(shell_of, heights).astype(np.float64) / 6

        # By shell, a point behind it and one in front, where there is most room.
        lengths = chords.lengths.reshape(2, -1)[:, : len(triangles)].min(axis=0)
        order = np.lexsort((lengths, shell_of))
        roomiest = order[np.cumsum(np.bincount(shell_of)) - 1]
        steps = chords.ways[roomiest] * np.minimum(lengths[roomiest], _COARSEST_DETAIL * self._extent)[:, None] / 2
        beside = chords.starts[roomiest, None] + np.stack([steps, -steps], axis=1)
        labels = self._solids.at(beside).astype(np.int64)
        is_shown = labels[:, 0] != labels[:, 1]
        numbers, self._shown = np.cumsum(is_shown) - 1, np.flatnonzero(is_shown[shell_of])
        self._least_depth = float((np.abs(volumes) / np.bincount(shell_of, self._solids.areas))[is_shown].min())
        shell_of, (beside, labels, genera, volumes) = (
            numbers[shell_of[self._shown]],
            (each[is_shown] for each in (beside, labels, genera, volumes)),
        )

        shells, inner = np.arange(len(volumes)), (volumes < 0).astype(np.intp)
        around = np.full(len(shells), OUTSIDE)
        if len(shells) > 1:
            index, by_size = index_by_size(Surface(points, triangles[self._shown]), shell_of, volumes)
            around = np.append(OUTSIDE, by_size + 1)[solids_at(index, beside[shells, 1 - inner])]
        self.pieces = PieceTable(
            np.append(BACKGROUND, labels[shells, inner]),
            np.bincount(np.append(around, shells + 1)),
            np.bincount(np.append(around, shells + 1), np.tile(genera, 2)).astype(np.int64),
            np.vstack([np.zeros(3), beside[shells, inner]]),
            np.zeros(len(shells) + 1, bool),
        )
        self._pieces_beside = np.full((len(triangles), 2), NO_PIECE)  # by triangle
        self._pieces_beside[self._shown] = np.column_stack([shells + 1, around])[shell_of]
        keys, firsts = np.unique(pair_keys(*labels.T), return_index=True)
        self.contacts = Contacts(keys, keys, beside[firsts])

    def _measure_detail(self) -> None:
        chords, areas = self._chords, self._solids.areas
        facing = np.flatnonzero((chords.cosines > _FACING) & (self._pieces_beside[chords.triangles, 0] != NO_PIECE))
        facing = facing[np.argsort(chords.lengths[facing], kind="stable")][_STRAYS:]
        lengths, triangles = chords.lengths[facing].clip(min=1e-30), chords.triangles[facing]
        squares = (2 * areas / np.bincount(chords.triangles))[triangles] / lengths**2
        if squares.sum() > _MOST_SQUARES:
            worst = squares.argmax()
            fault = f"has a wall or a gap of only {lengths[worst]:.2g} mm"
            raise self._unknown(triangles[worst], fault, chords.starts[facing[worst]])
        finest = lengths.min(initial=min(3 * self._least_depth, _COARSEST_DETAIL * self._extent))
        self.spacing = max(float(finest), _FINEST_DETAIL * self._extent)

    def _is_beside(self, label: int) -> NDArray[np.bool_]:
        """By triangle and side."""
        return (self.pieces.labels[self._pieces_beside] == label) & (self._pieces_beside != NO_PIECE)

    def _is_telling(self, chords: Chords) -> NDArray[np.bool_]:
        """Not those at the very edge of a wedge or a crease, where probes would only fray it."""
        return chords.lengths >= self.spacing

    @functools.cached_property
    def _dense_chords(self) -> Chords:
        """One from each triangle, and more until they are nearer to each other than they are long."""
        chords, areas = self._chords, self._solids.areas
        densities = self._is_telling(chords) / chords.lengths.clip(min=self.spacing) ** 2
        wanted = (np.bincount(chords.triangles, densities) * areas / np.bincount(chords.triangles))[self._shown]
        listed = self._shown[spread_over(wanted, int(min(_CHORDS_IN_A_SQUARE * wanted.sum(), _MOST_CHORDS)) + 1)]
        return chords_from(self._solids.shells, np.append(self._shown, listed), _LONGEST_CHORD * self._extent)

    def thin_middles(self, thickness: float) -> NDArray[np.float64]:
        """Points in the middle of the walls, strands and gaps that are thinner than this; about as far apart."""
        chords = self._chords
        is_thin = (max(self.spacing, _HAIRLINE * self._extent) <= chords.lengths) & (chords.lengths < thickness)
        middles = chords.at(0.5)[is_thin & (chords.cosines > _FACING)]
        return middles[np.unique(middles // thickness, axis=0, return_index=True)[1]]

    def pieces_near(self, points: NDArray[np.float64], labels: NDArray[np.int64]) -> NDArray[np.int64]:
        found = np.full(len(points), NO_PIECE)
        for label in np.unique(labels).tolist():
            own, is_asked = np.flatnonzero(self.pieces.labels == label), labels == label
            if len(own) == 1:
                found[is_asked] = own[0]
            elif len(own):
                triangles, sides = np.nonzero(self._is_beside(label))
                if label not in self._nearest:
                    self._nearest[label] = Nearest(self._surface.points[self._surface.triangles[triangles]])
                found[is_asked] = self._pieces_beside[triangles, sides][self._nearest[label].to(points[is_asked])[1]]
        return found

    def misplaced(self, interfaces: Interfaces, tolerance: float) -> NDArray[np.int64]:
        """None need be named: every wall lies between whole shells, so a hole in it changes their counts."""
        return np.zeros(0, np.int64)

    def disputes(self, interfaces: Interfaces, label: int, anchors: NDArray[np.float64] | None = None) -> Disputes:
        """The middle of a chord is on the wrong side only where the mesh is coarser than the input is thin."""
        chords = self._dense_chords
        is_own = self._is_beside(label)[chords.triangles].any(axis=1) & self._is_telling(chords)
        outward = interfaces.around(label)[:, :: -1 if label == BACKGROUND else 1]
        area = Surface(interfaces.points, outward).area() if len(outward) else 0.0
        index = index_triangles(interfaces.points, outward, np.ones(len(outward)), area) if area else None

        def is_wrong(points: NDArray[np.float64]) -> NDArray[np.bool_]:
            is_enclosed = np.zeros(len(points), bool) if index is None else solids_at(index, points) > 0
            return (is_enclosed != (label == BACKGROUND)) != (solids_at(self._solids.shells, points) == label)

        middles, links = chords.at(0.5)[is_own], np.zeros((0, 2, 3))
        if anchors is not None:
            links = np.stack([chords.starts, chords.at(1.0)], axis=1)[is_own][
                is_wrong(chords.at(_NEAR_SURFACE)[is_own])
            ]
        return Disputes(middles[is_wrong(middles)], links, np.zeros((0, 3)))


def reference_of(solids: Solids, frame: Frame) -> tuple[SurfaceReference | None, str]:
    """Or None, and the reason. The solids are measured from the frame's origin."""
    try:
        return SurfaceReference(solids, frame), ""
    except _UnknownTopology as reason:
        return None, str(reason)

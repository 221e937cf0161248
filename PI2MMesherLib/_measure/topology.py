"""Checks a mesh's topology against its input's. It takes nothing from the mesher but the triangles between labels."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.manifolds import GRAVE
from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.interfaces import Interfaces, faults_by_vertex, sum_by_pair
from PI2MMesherLib._domains.reference import NO_PIECE, OUTSIDE, Reference, pair_keys, pairs_in
from PI2MMesherLib._geometry.vectors import length, normal_of, points_at
from PI2MMesherLib._jit import Floats, kernel
from PI2MMesherLib._measure.comparison import Comparison
from PI2MMesherLib._measure.shells import Shells, shells_of
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.topology import SEAMS, Contact, Difference, LabelTopology, Topology

_MOST_PLACES = 20  # for one kind of difference in one piece or pair
_APART = 8  # of the input's smallest details; nearer places are one
# The kind, the labels of the field, a place in its frame, and a count.
_Finding = tuple[str, list[Any], NDArray[np.float64], int]


@kernel
def _measure_areas(interfaces: Interfaces, areas: Floats) -> None:
    for triangle in range(len(areas)):
        areas[triangle] = length(normal_of(*points_at(interfaces.points, *interfaces.triangles[triangle]))) / 2


def described(interfaces: Interfaces, values: NDArray[Any], pool: ThreadPool, shells: Shells | None = None) -> Topology:
    """Compared with nothing. `values` are the user's for the labels."""
    shells, count = shells or shells_of(interfaces, pool), len(values)
    pieces, cavities, genera = (
        np.bincount(shells.labels, each, count).astype(int)
        for each in (shells.volumes > 0, shells.volumes <= 0, 2 - shells.eulers)
    )
    pieces[BACKGROUND] += 1
    volumes = np.bincount(shells.labels, shells.volumes * (shells.labels != BACKGROUND), count)
    columns = [column.tolist() for column in (values, pieces, (genera + 1) // 2, cavities, volumes)]
    areas = np.empty(len(interfaces.labels))
    _measure_areas(interfaces, areas)
    keys, areas = sum_by_pair(interfaces.labels, areas)
    higher, lower = (values[labels].tolist() for labels in pairs_in(keys))
    pairs = zip(lower, higher, areas.tolist(), strict=True)
    contacts = [Contact(sorted([one, other]), area) for one, other, area in pairs if one != values[BACKGROUND]]
    return Topology(None, [], [LabelTopology(*row) for row in zip(*columns, strict=True) if row[1]], contacts)


def compared(
    interfaces: Interfaces, reference: Reference, tolerance: float, keeps_seams: bool, pool: ThreadPool
) -> Topology:
    """Unless `keeps_seams`, all that differs in the background's tunnels and thin pockets is one difference."""
    check = _Check(interfaces, reference, keeps_seams, pool)
    found = [*check.pieces(), *check.contacts(tolerance), *check.vertices(pool), *check.seams()]
    found.sort(key=lambda finding: not any(finding[1]))  # the background's mostly follow from the others'
    differences = [
        Difference(
            kind, sorted(reference.values[labels].tolist()), tuple(reference.frame.to_world(place).tolist()), int(count)
        )
        for kind, labels, place, count in found
    ]
    own = described(interfaces, reference.values, pool, check.comparison.shells)
    return Topology(reference.title, differences, own.labels, own.contacts)


class _Check:
    def __init__(self, interfaces: Interfaces, reference: Reference, keeps_seams: bool, pool: ThreadPool) -> None:
        self.interfaces, self.reference, self._keeps_seams = interfaces, reference, keeps_seams
        self.comparison, self._in_seams = Comparison(reference, interfaces, pool), 0
        sampled, vertices = self.comparison.shells.samples.T
        self._shell_places = np.zeros((len(self.comparison.piece_of), 3))
        self._shell_places[sampled] = interfaces.points[vertices]

    def _spread(self, kind: str, labels: list[int], points: NDArray[np.float64], count: int = 0) -> Iterator[_Finding]:
        """A finding for each crowd of points, the largest first. Their counts add up to `count`, if that is given."""
        points, side = points[np.lexsort(points.T)], _APART * self.reference.spacing
        _, cells, sizes = np.unique(points // side, axis=0, return_inverse=True, return_counts=True)
        crowds: list[tuple[NDArray[np.float64], int]] = []
        for cell in np.argsort(-sizes, kind="stable")[: 8 * _MOST_PLACES]:
            members = points[cells.reshape(-1) == cell]
            if all(np.abs(members[len(members) // 2] - place).max() > 2 * side for place, _ in crowds):
                crowds.append((members[len(members) // 2], len(members)))
        crowds = crowds[: min(count or _MOST_PLACES, _MOST_PLACES)]
        for place, _ in crowds[:-1]:
            yield kind, labels, place, 1
        yield kind, labels, crowds[-1][0], max(count - len(crowds), 0) + 1

    def pieces(self) -> Iterator[_Finding]:
        comparison, pieces, shells = self.comparison, self.reference.pieces, self.comparison.shells
        doubt, strays = self.reference.doubt, np.flatnonzero(comparison.piece_of == NO_PIECE)
        for shell in strays[~doubt.covers(self._shell_places[strays])] if doubt else strays:
            kind = "extra piece" if shells.volumes[shell] > 0 else "extra cavity"
            yield kind, [shells.labels[shell]], self._shell_places[shell], 1
        surplus = np.column_stack([comparison.surplus_pieces, comparison.surplus_cavities, comparison.surplus_tunnels])
        if not self._keeps_seams:
            is_background = pieces.labels == BACKGROUND
            pockets = np.where(pieces.is_chain, surplus[:, 0], surplus[:, 0].clip(min=0))
            in_seams = np.column_stack([pockets, 0 * surplus[:, 1], surplus[:, 2]]) * is_background[:, None]
            surplus = surplus - in_seams
            self._in_seams += int(np.abs(in_seams).sum())
        for label in np.unique(pieces.labels[surplus.any(axis=1)]).tolist():
            disputes = self.reference.disputes(self.interfaces, label)
            owners = [
                self.reference.pieces_near(points, np.full(len(points), label))
                for points in (disputes.lost, disputes.others)
            ]
            for piece in np.flatnonzero(surplus.any(axis=1) & (pieces.labels == label)):
                lost, others = disputes.lost[owners[0] == piece], disputes.others[owners[1] == piece]
                if not (doubt and doubt.excuses(label, surplus[piece], np.vstack([lost, others]))):
                    yield from self._in_piece(piece, surplus[piece], lost, others)

    def _in_piece(
        self, piece: Any, surplus: NDArray[np.int64], lost: NDArray[np.float64], others: NDArray[np.float64]
    ) -> Iterator[_Finding]:
        """Each is placed by the best evidence that there is."""
        pieces, shells = self.reference.pieces, self.comparison.shells
        label, own = pieces.labels[piece], np.flatnonzero(self.comparison.piece_of == piece)
        own = own[np.argsort(np.abs(shells.volumes[own]), kind="stable")]
        if not len(own) and piece != OUTSIDE:
            yield "lost piece", [label], pieces.places[piece], 1
            return
        outer, inner = (self._shell_places[own[(shells.volumes[own] > 0) == is_outer]] for is_outer in (True, False))
        evidence = {
            "piece": ([others], [lost, outer[: surplus[0]]]),
            "cavity": ([others, lost], [inner[: surplus[1]]]),
            "tunnel": ([lost, others], [others, lost]),
        }
        for (feature, (if_lost, if_extra)), count in zip(evidence.items(), surplus.tolist(), strict=True):
            if count:
                points = next(
                    each for each in [*(if_extra if count > 0 else if_lost), pieces.places[[piece]]] if len(each)
                )
                yield from self._spread(f"{'extra' if count > 0 else 'lost'} {feature}", [label], points, abs(count))

    def contacts(self, tolerance: float) -> Iterator[_Finding]:
        interfaces, contacts = self.interfaces, self.reference.contacts
        for lost in np.flatnonzero(self.comparison.is_contact_lost):
            yield (
                "lost contact",
                np.ravel(pairs_in(contacts.required[[lost]])).tolist(),
                contacts.bridges[lost].mean(axis=0),
                1,
            )
        misplaced = self.reference.misplaced(interfaces, tolerance)
        keys, middles = (
            pair_keys(*interfaces.labels[misplaced].T),
            interfaces.points[interfaces.triangles[misplaced]].mean(axis=1),
        )
        for key in np.intersect1d(keys, contacts.allowed):
            yield from self._spread(
                "hole in a wall", np.ravel(pairs_in(np.array([key]))).tolist(), middles[keys == key]
            )

    def vertices(self, pool: ThreadPool) -> Iterator[_Finding]:
        interfaces, allowed = self.interfaces, self.reference.contacts.allowed
        faults = faults_by_vertex(interfaces, allowed, pool)
        faulty = np.flatnonzero(faults >= (1 if self._keeps_seams else GRAVE))
        self._in_seams += int(np.count_nonzero(faults)) - len(faulty)
        if not len(faulty):
            return
        triangles, corners = np.nonzero(np.isin(interfaces.triangles, faulty))
        around: dict[int, set[int]] = {}
        for vertex, labels in zip(
            interfaces.triangles[triangles, corners].tolist(), interfaces.labels[triangles].tolist(), strict=True
        ):
            around.setdefault(vertex, set()).update(labels)
        places: dict[tuple[str, tuple[int, ...]], list[int]] = {}
        known = set(zip(*(labels.tolist() for labels in pairs_in(allowed)[::-1]), strict=True))
        for vertex, present in around.items():
            false: list[tuple[int, ...]] = [
                pair for pair in itertools.combinations(sorted(present), 2) if pair not in known
            ]
            for pair in false or [tuple(sorted(present))]:
                places.setdefault(("false contact" if false else "non-manifold", pair), []).append(vertex)
        for (kind, labels), vertices in sorted(places.items()):
            yield from self._spread(kind, list(labels), interfaces.points[vertices])

    def seams(self) -> Iterator[_Finding]:
        """After the others. It is placed where the background and two labels meet."""
        triangles, labels = self.interfaces.triangles, self.interfaces.labels
        if self._in_seams:
            is_outer = np.zeros(len(self.interfaces.points), bool)
            is_outer[triangles[labels[:, 1] == BACKGROUND, 0]] = True
            vertex = triangles[np.argmax(is_outer[triangles[:, 0]] & (labels[:, 1] != BACKGROUND)), 0]
            yield SEAMS, [BACKGROUND], self.interfaces.points[vertex], self._in_seams

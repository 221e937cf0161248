"""Refines until the mesh has its input's topology, and only where it has not.

Each round counts the features of every label. What a label has lost gets probes, and what it has gained is a membrane
to be sampled. Where a count does not fall, the next round searches that label with more effort.
"""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._domains.projection import labels_at
from PI2MMesherLib._domains.reference import Reference
from PI2MMesherLib._measure.comparison import Comparison, keeps_seams
from PI2MMesherLib._refine.probes import Probes, walking_order
from PI2MMesherLib._refine.refinement import Refinement

RELABELLING_FLOOR = 1.25  # tolerances; where the topology may change, smaller facets are made manifold by relabelling
# Of the input's smallest detail. Surfaces have sharp wedges, whose edges are faulty down to any floor.
_FLOORS = {"image": 1 / 32, "surfaces": 1 / 4}
# By effort, until it gives up:
_HALVINGS = (0, 1, 1, 2, 2, 2, 3, 3, 3, 3)  # of the segments that probes lie along
_MEMBRANE_SEARCHES = (0, 1, 1, 1, 1, 2, 2, 2, 3, 3)
_BRUTE_EFFORT = 4  # from here on, both remedies are tried for either fault


class _Efforts:
    """One for each label or contact. It rises in each round that sets no record, so the rounds end."""

    def __init__(self, count: int) -> None:
        self.levels, self._fewest = np.zeros(count, np.int64), np.full(count, np.inf)

    def due(self, faults: NDArray[np.int64], gain: float = 0.0) -> NDArray[np.bool_]:
        """`gain` is the share by which the faults must have fallen."""
        self.levels += (faults > 0) & (faults >= (1 - gain) * self._fewest)
        self._fewest = np.where(faults > 0, np.minimum(self._fewest, faults), self._fewest)
        return (faults > 0) & (self.levels < len(_HALVINGS))


class TopologyKeeping:
    def __init__(self, refinement: Refinement, reference: Reference) -> None:
        self._refinement, self._reference = refinement, reference
        self._floor = min(_FLOORS[reference.title] * reference.spacing, refinement.plan.tolerance)
        self._keeps_seams, labels = keeps_seams(reference, refinement.parameters), len(reference.values)
        self._losses, self._gains = _Efforts(labels), _Efforts(labels)
        self._contacts = _Efforts(len(reference.contacts.required))
        # A false tunnel would hide a lost one from the count, so each label that can lose one is searched once.
        self._is_unsearched = np.bincount(reference.pieces.labels, reference.pieces.tunnels, labels) > 0
        self._is_unsearched[BACKGROUND] &= self._keeps_seams and labels > 2

    def run(self) -> bool:
        """Returns whether it succeeded."""
        refinement = self._refinement
        seam_floor = self._floor if self._keeps_seams else RELABELLING_FLOOR * refinement.plan.tolerance
        refinement.refine_faults(self._floor, seam_floor, self._reference.contacts.allowed)
        while True:
            own = refinement.own_interfaces()
            comparison = Comparison(self._reference, whole := refinement.whole(own))
            lost, gained = comparison.losses_and_gains()
            open_voids = np.flatnonzero((self._reference.pieces.labels == BACKGROUND) & (comparison.surplus_pieces < 0))
            if (lost + gained)[1:].any():  # the background's mostly follow from the others'
                lost[BACKGROUND] = gained[BACKGROUND] = 0
            elif not self._keeps_seams:
                lost[BACKGROUND], gained[BACKGROUND] = 0, len(open_voids)
            losing, gaining = self._losses.due(lost, 0.4), self._gains.due(gained)
            contacts = np.flatnonzero(self._contacts.due(comparison.is_contact_lost.astype(np.int64)))
            searched = losing | (self._is_unsearched & ~gaining) | (gaining & (self._gains.levels >= _BRUTE_EFFORT))
            sampled = gaining | (losing & (self._losses.levels >= _BRUTE_EFFORT - 1))
            if not self._keeps_seams:  # a search of all seams would keep them after all
                searched[BACKGROUND] = False
                sampled[BACKGROUND] &= self._gains.levels[BACKGROUND] <= _BRUTE_EFFORT
            if not (searched.any() or sampled.any() or len(contacts)):
                return not (lost.any() or gained.any() or comparison.is_contact_lost.any())
            probes = self._probes(whole, np.flatnonzero(searched), contacts)
            self._is_unsearched &= ~searched
            vertices, labels = comparison.crumbs()
            is_due = gaining[labels] & ((labels != BACKGROUND) | self._keeps_seams)
            refinement.sample_interfaces(
                own, self._searches(sampled, losing), (whole.points[vertices[is_due]], labels[is_due])
            )
            if len(open_voids) and not self._keeps_seams:
                self._refine_seams_around(open_voids)
            refinement.cover(probes)
            refinement.cover(Probes(*refinement.domain.seeds))

    def _refine_seams_around(self, voids: NDArray[np.int64]) -> None:
        """A seam may leave a vertex non-manifold, but not where that would open a void."""
        faulty = self._refinement.faulty_vertices()
        nearest = self._reference.pieces_near(self._refinement.mesh.points[faulty], np.zeros(len(faulty), np.int64))
        self._refinement.refine_seams_at(faulty[np.isin(nearest, voids)])

    def _searches(self, is_due: NDArray[np.bool_], is_losing: NDArray[np.bool_]) -> NDArray[np.int64]:
        efforts = np.maximum(self._gains.levels, (self._losses.levels + 2) * (is_losing & (self._losses.levels > 2)))
        if self._reference.title == "surfaces":  # the last searches, which take any pierced face, would fray wedges
            efforts = efforts.clip(max=_BRUTE_EFFORT)
        return np.where(is_due, np.take(_MEMBRANE_SEARCHES, efforts, mode="clip"), -1)

    def _probes(self, interfaces: Interfaces, labels: NDArray[np.int64], contacts: NDArray[np.int64]) -> Probes:
        def points_for(label: int) -> NDArray[np.float64]:
            effort = min(max(self._losses.levels[label], self._gains.levels[label] - _BRUTE_EFFORT), len(_HALVINGS) - 1)
            disputes = self._reference.disputes(interfaces, label, effort > 0)
            return np.vstack([disputes.lost, _along(disputes.links, _HALVINGS[effort])])

        points, bridges = self._refinement.pool.map(points_for, labels.tolist()), self._reference.contacts.bridges
        for contact in contacts:
            points += [bridges[contact], _along(bridges[[contact]], min(self._contacts.levels[contact], 6))]
        listed = np.vstack([np.zeros((0, 3)), *points])
        listed = listed[walking_order(listed, self._refinement.criteria.delta)]
        return Probes(listed, labels_at(self._refinement.domain.field, listed), floor=self._floor)


def _along(segments: NDArray[np.float64], halvings: int) -> NDArray[np.float64]:
    """The points that halve each so many times."""
    shares = np.arange(1, 2**halvings)[:, None, None] / 2**halvings
    return (segments[:, 0] + shares * (segments[:, 1] - segments[:, 0])).reshape(-1, 3)

"""Refines until the mesh has its input's topology, and only where it has not.

Each round counts the features of every label. What a label has lost gets probes, and what it has gained is a membrane
to be sampled. Where a count does not fall, the next round searches that label with more effort.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.domain import LabelledPoints
from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._domains.projection import labels_at
from PI2MMesherLib._domains.reference import Reference
from PI2MMesherLib._measure.comparison import Comparison, keeps_seams
from PI2MMesherLib._refine.membranes import MembraneSearch
from PI2MMesherLib._refine.probes import Probes, walking_order
from PI2MMesherLib._refine.refinement import Refinement

RELABELLING_FLOOR = 1.25  # tolerances; where the topology may change, smaller facets are made manifold by relabelling
# Of the input's smallest detail. Surfaces have sharp wedges, whose edges are faulty down to any floor.
_FLOORS = {"image": 1 / 32, "surfaces": 1 / 4}
# By effort, until it gives up:
_HALVINGS = (2, 2, 3, 3, 3, 3, 3, 3, 3, 3)  # of the segments that probes lie along
_MEMBRANE_SEARCHES = (0, 1, 1, 1, 1, 2, 2, 2, 3, 3)
_NEARBY_EFFORT = 2  # from here on, the faces that are pierced beside a lost strand are sampled
_DOUBTFUL_EFFORTS = 3
_BRUTE_EFFORT = 4  # from here on, both remedies are tried for either fault


class _Efforts:
    """One for each label, contact or void. It rises in each round that sets no record, so the rounds end."""

    def __init__(self, count: int, most: Any) -> None:
        self._most = most
        self.levels, self._fewest = np.zeros(count, np.int64), np.full(count, np.inf)

    def due(self, faults: NDArray[np.int64], gain: float = 0.0) -> NDArray[np.bool_]:
        """`gain` is the share by which the faults must have fallen."""
        self.levels += (faults > 0) & (faults >= (1 - gain) * self._fewest)
        self._fewest = np.where(faults > 0, np.minimum(self._fewest, faults), self._fewest)
        return (faults > 0) & (self.levels < self._most)


class TopologyKeeping:
    def __init__(self, refinement: Refinement, reference: Reference) -> None:
        self._refinement, self._reference = refinement, reference
        self._floor = min(_FLOORS[reference.title] * reference.spacing, refinement.plan.tolerance)
        self._keeps_seams, labels = keeps_seams(reference, refinement.parameters), len(reference.values)
        self._membranes = MembraneSearch(refinement.criteria, refinement.mesh, refinement.detail, refinement.pool)
        # A count in doubt may never agree, and a loss in it may hide a gain.
        self._is_doubtful = reference.doubt.labels if reference.doubt else np.zeros(labels, bool)
        most = np.where(self._is_doubtful, _DOUBTFUL_EFFORTS, len(_HALVINGS))
        self._losses, self._gains = _Efforts(labels, most), _Efforts(labels, most)
        self._contacts = _Efforts(len(reference.contacts.required), len(_HALVINGS))
        self._voids = _Efforts(len(reference.pieces.labels), len(_HALVINGS))
        # A false tunnel would hide a lost one from the count, so each label that can lose one is searched once.
        self._is_unsearched = np.bincount(reference.pieces.labels, reference.pieces.tunnels, labels) > 0
        self._is_unsearched[BACKGROUND] &= self._keeps_seams and labels > 2

    def run(self) -> bool:
        """Returns whether it has rid the tissues of all false features."""
        refinement = self._refinement
        seam_floor = self._floor if self._keeps_seams else RELABELLING_FLOOR * refinement.plan.tolerance
        refinement.watch_faults(self._floor, seam_floor, self._reference.contacts.allowed)
        refinement.refine_faults()
        if len(self._reference.values) > 2 and not refinement.domain.field.has_shells:
            refinement.refine_misplaced()
        comparison = None
        while True:
            refinement.settle()
            own = refinement.own_interfaces()
            comparison = Comparison(self._reference, whole := refinement.whole(own), refinement.pool, comparison)
            if not self._mend(comparison, own, whole):
                return not (comparison.losses_and_gains()[1] * ~self._is_doubtful)[int(not self._keeps_seams) :].any()

    def _mend(self, comparison: Comparison, own: Interfaces, whole: Interfaces) -> bool:
        """One round. Returns whether anything was left to try."""
        lost, gained = comparison.losses_and_gains()
        if not self._keeps_seams or (lost + gained)[1:].any():  # the background's mostly follow from the others'
            lost[BACKGROUND] = gained[BACKGROUND] = 0
        lost, gained = (np.where(self._is_doubtful, lost + gained, each) for each in (lost, gained))
        losing, gaining = self._losses.due(lost, 0.9), self._gains.due(gained)
        contacts = np.flatnonzero(self._contacts.due(comparison.is_contact_lost.astype(np.int64)))
        pieces = self._reference.pieces
        is_open = (pieces.labels == BACKGROUND) & (comparison.surplus_pieces < 0) & ~pieces.is_chain
        voids = np.flatnonzero(
            self._voids.due(is_open * int(not self._keeps_seams)) & (self._voids.levels < _BRUTE_EFFORT)
        )
        searched = losing | (self._is_unsearched & ~gaining) | (gaining & (self._gains.levels >= _BRUTE_EFFORT))
        sampled = gaining | (losing & (self._losses.levels > _BRUTE_EFFORT))
        if not ((searched | sampled).any() or len(contacts) or len(voids)):
            return False
        probes = self._probes(comparison, whole, np.flatnonzero(searched), contacts)
        self._is_unsearched &= ~searched
        crumbs, labels = comparison.crumbs()
        is_due, faults = gaining[labels], self._faults_beside(voids)
        points = np.vstack([whole.points[crumbs[is_due]], faults])
        owners = np.append(labels[is_due], np.full(len(faults), BACKGROUND)).astype(np.uint16)
        searches = self._searches(sampled, losing)
        samples = [
            self._membranes.find(own, searches == each, each) for each in sorted(set(searches[sampled].tolist()))
        ]
        if len(stubborn := np.flatnonzero(losing & (self._losses.levels >= _NEARBY_EFFORT))):
            samples.append(self._membranes.near(own, self._lost_strands(whole, stubborn)))
        self._refinement.insert_samples([*samples, self._refinement.crossings_beside(own, (points, owners))])
        self._refinement.cover(probes)
        return True

    def _lost_strands(self, interfaces: Interfaces, labels: NDArray[np.int64]) -> LabelledPoints:
        disputes = self._reference.disputes
        found = self._refinement.shared_out(lambda label: disputes(interfaces, label).lost, labels.tolist())
        return np.vstack(found), np.repeat(labels, list(map(len, found))).astype(np.uint16)

    def _faults_beside(self, voids: NDArray[np.int64]) -> NDArray[np.float64]:
        """A seam may leave a vertex non-manifold, but not where that would open a void."""
        points = self._refinement.mesh.points[self._refinement.faulty_vertices()[: None if len(voids) else 0]]
        return points[np.isin(self._reference.pieces_near(points, np.zeros(len(points), np.int64)), voids)]

    def _searches(self, is_due: NDArray[np.bool_], is_losing: NDArray[np.bool_]) -> NDArray[np.int64]:
        losses = self._losses.levels
        efforts = np.maximum(self._gains.levels, losses * (is_losing & (losses > _BRUTE_EFFORT)))
        if self._reference.title == "surfaces":  # the last searches, which take any pierced face, would fray wedges
            efforts = efforts.clip(max=_BRUTE_EFFORT)
        return np.where(is_due, np.take(_MEMBRANE_SEARCHES, efforts, mode="clip"), -1)

    def _probes(
        self, comparison: Comparison, interfaces: Interfaces, labels: NDArray[np.int64], contacts: NDArray[np.int64]
    ) -> Probes:
        field, pool = self._refinement.domain.field, self._refinement.pool

        def along_strands(label: int) -> tuple[NDArray[np.float64], NDArray[Any]]:
            effort = min(max(self._losses.levels[label], self._gains.levels[label] - _BRUTE_EFFORT), len(_HALVINGS) - 1)
            anchors = interfaces.points[comparison.parted(label)] if effort > 0 else None
            disputes = self._reference.disputes(interfaces, label, anchors)
            points = np.vstack([disputes.lost, _along(disputes.links, _HALVINGS[effort])])
            return points, np.where(labels_at(field, points) == label, label, ~label)

        found, bridges = self._refinement.shared_out(along_strands, labels.tolist()), self._reference.contacts.bridges
        ends = [np.zeros((0, 3))]
        for contact in contacts:
            ends += [bridges[contact], _along(bridges[[contact]], min(self._contacts.levels[contact], 6))]
        found.append((points := np.vstack(ends), labels_at(field, points)))
        points, wanted = map(np.concatenate, zip(*found, strict=True))
        return Probes(points, wanted, floor=self._floor).only(walking_order(points, pool))


def _along(segments: NDArray[np.float64], halvings: int) -> NDArray[np.float64]:
    """The points that halve each so many times."""
    shares = np.arange(1, 2**halvings)[:, None, None] / 2**halvings
    return (segments[:, 0] + shares * (segments[:, 1] - segments[:, 0])).reshape(-1, 3)

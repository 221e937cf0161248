"""The topology of an image with implants and cutters.

Implants that are apart from each other have the topology of their triangles. The tissues have that of their voxels,
less those beside a surface. Voxels cannot tell what happens so near one, and that is the reference's *doubt*.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.image.reference import ImageReference
from PI2MMesherLib._domains.image.segmentation import Segmentation, labels_of
from PI2MMesherLib._domains.implants.footprints import Footprint
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._domains.reference import (
    NO_PIECE,
    Contacts,
    Disputes,
    Doubt,
    PieceTable,
    Reference,
    pair_keys,
    pairs_in,
)
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.grid import to_index
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.overlay import Overlay
from PI2MMesherLib._records.parameters import Parameters

_DOUBT = 2  # voxels beyond a footprint
_DETAILS_IN_A_VOXEL = 8  # the floor for surfaces is this much coarser than that for images


class _Witness:
    """A reference of its own frame and labels, which speaks for some of the field's."""

    def __init__(self, reference: Reference, offset: NDArray[np.float64], values: NDArray[Any], silent: Any) -> None:
        self.reference, self.offset, self.labels = reference, offset, labels_of(values, reference.values)
        self.own_labels = np.full(len(values), -1)
        self.own_labels[self.labels] = np.arange(len(self.labels))
        self.own_labels[silent] = -1
        pieces = reference.pieces._replace(
            labels=self.labels[reference.pieces.labels], places=reference.pieces.places + offset
        )
        is_kept = self.own_labels[pieces.labels] >= 0
        self.pieces, self.rows = PieceTable._make(column[is_kept] for column in pieces), np.cumsum(is_kept) - 1

    def disputes(self, interfaces: Interfaces, label: int, anchors: NDArray[np.float64] | None) -> Disputes:
        own, triangles = int(self.own_labels[label]), interfaces.around(label)
        sides = np.tile(np.array([own or 1, BACKGROUND], np.int32), (len(triangles), 1))
        triangles = np.ascontiguousarray(triangles[:, :: 1 if own else -1])
        alone = Interfaces(points=interfaces.points - self.offset, triangles=triangles, labels=sides)
        found = self.reference.disputes(alone, own, None if anchors is None else anchors - self.offset)
        return Disputes(*(points + self.offset for points in found))


class ImplantedReference:
    """`tissue` is of the image alone, with the overlay on its field. `exact` is of the implants, in its frame."""

    title = "image"

    def __init__(
        self,
        tissue: ImageReference,
        exact: Reference | None,
        image: LabelImage,
        overlay: Overlay,
        footprints: Sequence[Footprint],
        parameters: Parameters,
        pool: ThreadPool,
    ) -> None:
        self._tissue, self._image, self.frame, self.values = tissue, image, tissue.frame, tissue.values
        self.spacing = min(tissue.spacing, _DETAILS_IN_A_VOXEL * exact.spacing) if exact else tissue.spacing
        overlaid = labels_of(self.values, [surface.label for surface in overlay.surfaces])
        implants = overlaid[len(overlay.cutters) :]
        voxels, self._near = image.voxels.copy(), [_grown(footprint, image) for footprint in footprints]
        for surface, footprint in zip(overlay.surfaces, footprints, strict=True):
            voxels[footprint.box][footprint.is_covered] = surface.label
        if not overlay.implants and not np.any(voxels != overlay.cutters[0].label):
            raise InputError("the cutters leave nothing to mesh")
        self.segmentation = Segmentation(
            dataclasses.replace(image, voxels=voxels), dataclasses.replace(parameters, label_sizes=None), pool
        )
        self.voxels = ImageReference(self.segmentation, pool)
        self.offset = self.frame.from_world(self.voxels.frame.origin)
        self._witnesses = [_Witness(self.voxels, self.offset, self.values, implants if exact else [])]
        if exact:
            self._witnesses.append(_Witness(exact, exact.frame.origin, self.values, BACKGROUND))
        self.pieces = PieceTable(*map(np.concatenate, zip(*(each.pieces for each in self._witnesses), strict=True)))

        nearby = np.concatenate([np.unique(image.voxels[box][is_near]) for box, is_near in self._near])
        nearby = np.concatenate([labels_of(self.values, nearby), overlaid, [BACKGROUND]])
        self.contacts = self._contacts(np.unique(nearby), np.unique(overlaid))
        is_doubtful = np.isin(np.arange(len(self.values)), nearby)
        is_doubtful[implants] = exact is None
        taken = _counts(tissue.pieces, len(self.values)) - _counts(self.pieces, len(self.values))
        self.doubt: Doubt | None = Doubt(is_doubtful, self._is_near, taken)

    def _contacts(self, nearby: NDArray[np.int64], overlaid: NDArray[np.int64]) -> Contacts:
        """Whatever is near a surface may touch it, and nothing there must touch."""
        given, labels = self.voxels.contacts, self._witnesses[0].labels
        required = pair_keys(*(labels[each] for each in pairs_in(given.required)))
        bridges = given.bridges + self.offset
        is_sure = ~self._is_near(bridges[:, 0])
        possible = pair_keys(nearby[:, None], overlaid)[nearby[:, None] != overlaid]
        return Contacts(np.union1d(self._tissue.contacts.allowed, possible), required[is_sure], bridges[is_sure])

    def _is_near(self, points: NDArray[np.float64]) -> NDArray[np.bool_]:
        indices = np.rint(to_index(self._image, self.frame.to_world(points))).astype(np.int64)[:, ::-1]
        indices, found = indices.clip(0, np.array(self._image.voxels.shape) - 1), np.zeros(len(points), bool)
        for box, is_near in self._near:
            local = indices - [side.start for side in box]
            is_in_box = ((local >= 0) & (local < is_near.shape)).all(axis=1)
            found[is_in_box] |= is_near[tuple(local[is_in_box].T)]
        return found

    def pieces_near(self, points: NDArray[np.float64], labels: NDArray[np.int64]) -> NDArray[np.int64]:
        found, first = np.full(len(points), NO_PIECE), 0
        for witness in self._witnesses:
            asked = np.flatnonzero(witness.own_labels[labels] >= 0)
            own = witness.reference.pieces_near(points[asked] - witness.offset, witness.own_labels[labels[asked]])
            found[asked] = np.where(own == NO_PIECE, NO_PIECE, first + witness.rows[own])
            first += len(witness.pieces.labels)
        return found

    def misplaced(self, interfaces: Interfaces, tolerance: float) -> NDArray[np.int64]:
        return self._tissue.misplaced(interfaces, tolerance)

    def disputes(self, interfaces: Interfaces, label: int, anchors: NDArray[np.float64] | None = None) -> Disputes:
        for witness in self._witnesses:
            if witness.own_labels[label] >= 0:
                return witness.disputes(interfaces, label, anchors)
        return Disputes(np.zeros((0, 3)), np.zeros((0, 2, 3)), np.zeros((0, 3)))


def _counts(pieces: PieceTable, labels: int) -> NDArray[np.float64]:
    return np.column_stack(
        [np.bincount(pieces.labels, each, labels) for each in (None, pieces.shells - 1, pieces.tunnels)]
    )


def _grown(footprint: Footprint, image: LabelImage) -> tuple[tuple[slice, ...], NDArray[np.bool_]]:
    """A box of the image, and which of its voxels are within the doubt's reach."""
    is_near = np.pad(footprint.is_covered, _DOUBT)
    for axis in (0, 1, 2) * _DOUBT:
        is_near = is_near | np.roll(is_near, 1, axis) | np.roll(is_near, -1, axis)
    starts = [side.start - _DOUBT for side in footprint.box]
    box = tuple(
        slice(max(start, 0), min(start + count, limit))
        for start, count, limit in zip(starts, is_near.shape, image.voxels.shape, strict=True)
    )
    return box, is_near[
        tuple(slice(side.start - start, side.stop - start) for side, start in zip(box, starts, strict=True))
    ]

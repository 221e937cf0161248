"""From an image with implants and cutters to all that refinement asks of it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.domain import LabelledPoints
from PI2MMesherLib._domains.field import BACKGROUND, LabelField
from PI2MMesherLib._domains.frame import WORLD, Frame
from PI2MMesherLib._domains.image.domain import ImageDomain, seeds_of
from PI2MMesherLib._domains.image.reference import ImageReference
from PI2MMesherLib._domains.image.segmentation import Room, Segmentation, labels_of
from PI2MMesherLib._domains.implants.footprints import Footprint, carried, footprint_of, holding, index_bounds
from PI2MMesherLib._domains.implants.reference import ImplantedReference
from PI2MMesherLib._domains.projection import labels_at
from PI2MMesherLib._domains.surface.cells import index_surfaces
from PI2MMesherLib._domains.surface.connectivity import Edges
from PI2MMesherLib._domains.surface.domain import SurfaceDomain
from PI2MMesherLib._domains.surface.inside import solids_at
from PI2MMesherLib._domains.surface.reference import reference_of
from PI2MMesherLib._domains.surface.solids import Solids
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.grid import to_space, voxel_counts
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.overlay import Overlay
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._records.surface import Surface

_SAMPLES_IN_A_VOXEL = 8
_EVEN_STEPS = (0.5497004779019703, 0.6710436067037893, 0.8191725133961645)  # their multiples fill the unit cube evenly


class ImplantedDomain:
    """The voxels stay the tissue's, so that it is smoothed as if nothing lay over it."""

    def __init__(
        self, image: LabelImage, overlay: Overlay, parameters: Parameters, plan: Plan, pool: ThreadPool
    ) -> None:
        image, overlay = holding(image, overlay)
        self._tissue = tissue = ImageDomain(image, parameters, pool, plan.tolerance, _room_for(overlay, image))
        self.field, self.frame, self.values, self.dropped = tissue.field, tissue.frame, tissue.values, tissue.dropped
        cutters, implants = (_in_frame(surfaces, self.frame) for surfaces in overlay)
        _lay_over(self.field, [*cutters, *implants], self.values)
        # Cutters are numbered only so that each is a solid of its own.
        cutters = [Surface(each.points, each.triangles, number) for number, each in enumerate(cutters, start=1)]
        self._parts = [
            # Reversed, since equal volumes would otherwise change places.
            SurfaceDomain(
                {each: Edges(each.triangles).pieces().astype(np.intp) for each in surfaces[::-1]},
                plan,
                parameters.keep_topology,
                pool,
            )
            for surfaces in (cutters, implants)
            if surfaces
        ]
        footprints = [footprint_of(surface, image, pool) for surface in overlay.surfaces]
        exact = self._parts[-1].reference if implants else None
        self.reference = ImplantedReference(tissue.reference, exact, image, overlay, footprints, parameters, pool)

        gains = self._volumes_gained(image, footprints, pool)
        self.volumes, self.image_volumes = (
            (each + gains).clip(min=0) for each in (tissue.volumes, tissue.image_volumes)
        )
        if implants:
            own = labels_of(self.values, self._parts[-1].values[1:])
            self.volumes[own] = self.image_volumes[own] = self._parts[-1].volumes[1:]
        self.seeds = self._seeds()

    def _seeds(self) -> LabelledPoints:
        """One in each piece that is left of a tissue, and one inside each shell."""
        reference = self.reference
        points, own = seeds_of(reference.segmentation, reference.voxels)
        points, labels = self._true(points + reference.offset, labels_of(self.values, reference.voxels.values[own]))
        others, other_labels = self._true(*self._tissue.seeds)
        is_lacking = ~np.isin(other_labels, labels)  # a label may lie wholly beside the surfaces
        points, labels = np.vstack([points, others[is_lacking]]), np.append(labels, other_labels[is_lacking])
        return self._with_those_of_surfaces(points, labels, [part.seeds for part in self._parts])

    def thin_parts(self, tolerance: float) -> tuple[LabelledPoints, float]:
        probes, reach = self._tissue.thin_parts(tolerance)
        more = [part.thin_parts(tolerance)[0] for part in self._parts]
        return self._with_those_of_surfaces(*self._true(*probes), more), reach

    def _true(self, points: NDArray[np.float64], labels: NDArray[Any]) -> LabelledPoints:
        """Those that still have their labels under the overlay."""
        is_true = labels_at(self.field, points) == labels
        return points[is_true], labels[is_true].astype(np.uint16)

    def _with_those_of_surfaces(
        self, points: NDArray[np.float64], labels: NDArray[np.uint16], found: Sequence[LabelledPoints]
    ) -> LabelledPoints:
        """Only those inside the solids: outside, one may lie in any sliver of tissue."""
        more = np.vstack(
            [each[own > 0] + part.frame.origin for part, (each, own) in zip(self._parts, found, strict=True)]
        )
        more = more[((more > self.field.low) & (more < self.field.high)).all(axis=1)]
        return np.vstack([points, more]), np.append(labels, labels_at(self.field, more))

    def _volumes_gained(
        self, image: LabelImage, footprints: Sequence[Footprint], pool: ThreadPool
    ) -> NDArray[np.float64]:
        """By label. A voxel that a surface passes is sampled more than once."""
        field, gains = self.field, np.zeros(len(self.values))
        samples = np.zeros(image.voxels.shape, np.uint8)
        for footprint in footprints:
            own = np.maximum(footprint.is_inside, np.uint8(_SAMPLES_IN_A_VOXEL) * footprint.is_beside)
            np.maximum(samples[footprint.box], own, out=samples[footprint.box])
        for box, _, _ in footprints:
            for page in range(box[0].start, box[0].stop):
                counts, rows, columns = samples[page][box[1:]], box[1].start, box[2].start
                j, i = np.nonzero((counts > 0) & (image.voxels[page][box[1:]] != 0))
                each = counts[j, i]
                indices = np.repeat(np.column_stack([i + columns, j + rows, np.full(len(i), page)]), each, axis=0)
                turns = np.outer(np.arange(len(indices)) + 1009 * page, _EVEN_STEPS)
                points = self.frame.from_world(to_space(image, indices + turns % 1 - 0.5))
                solids = solids_at(field.shells, points)
                weights = np.repeat(math.prod(image.spacing) / each, each) * (solids > 0)
                before = labels_of(self.values, image.voxels[tuple(indices.T[::-1])])
                gains += np.bincount(field.solid_labels[solids], weights, len(gains))
                gains -= np.bincount(before, weights, len(gains))
                counts[...] = 0
        gains[BACKGROUND] = 0
        return gains


def _room_for(overlay: Overlay, image: LabelImage) -> Room | None:
    if not overlay.implants:
        return None
    (least, most), last = index_bounds(overlay.implants, image), voxel_counts(image) - 1
    low, high = (np.clip(ends, 0, last).astype(np.int64) for ends in (np.floor(least) - 1, np.ceil(most) + 1))
    return Room(low, high, [surface.label for surface in overlay.implants])


def _in_frame(surfaces: Sequence[Surface], frame: Frame) -> list[Surface]:
    return [carried(surface, frame.from_world(surface.points), frame.axes) for surface in surfaces]


def _lay_over(field: LabelField, surfaces: Sequence[Surface], values: NDArray[Any]) -> None:
    field.shells, field.has_overlay = index_surfaces(surfaces), True
    field.solid_labels = labels_of(values, [0, *(surface.label for surface in surfaces)]).astype(np.uint16)


def implanted_reference(
    image: LabelImage, overlay: Overlay, parameters: Parameters, pool: ThreadPool
) -> ImplantedReference:
    """That of an `ImplantedDomain`, for a mesh that is checked later."""
    image, overlay = holding(image, overlay)
    tissue = ImageReference(Segmentation(image, parameters, pool, _room_for(overlay, image)), pool)
    cutters, implants = (_in_frame(surfaces, tissue.frame) for surfaces in overlay)
    _lay_over(tissue.field, [*cutters, *implants], tissue.values)
    exact = reference_of(Solids(implants[::-1], WORLD.origin, pool), WORLD)[0] if implants else None
    footprints = [footprint_of(surface, image, pool) for surface in overlay.surfaces]
    return ImplantedReference(tissue, exact, image, overlay, footprints, parameters, pool)

"""From a label image to all that refinement asks of it."""

import math

import numpy as np

from PI2MMesherLib._domains.domain import LabelledPoints
from PI2MMesherLib._domains.image.margins import set_margins
from PI2MMesherLib._domains.image.reference import ImageReference
from PI2MMesherLib._domains.image.segmentation import Room, Segmentation
from PI2MMesherLib._domains.image.soft_edges import take_margins
from PI2MMesherLib._domains.image.thickening import thicken_walls
from PI2MMesherLib._domains.image.thin_parts import labelled_centres, spaced_out, without_seams
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.parameters import Parameters


class ImageDomain:
    def __init__(
        self,
        image: LabelImage,
        parameters: Parameters,
        pool: ThreadPool,
        tolerance: float = 0.0,
        room: Room | None = None,
    ) -> None:
        segmentation, self._parameters = Segmentation(image, parameters, pool, room), parameters
        self.field, self.frame, self.values = segmentation.field, segmentation.frame, segmentation.values
        self.volumes, self.dropped = segmentation.volumes(), segmentation.dropped()
        voxels = np.bincount(segmentation.pieces.labels, segmentation.pieces.sizes, len(self.values))
        self.image_volumes = voxels * math.prod(self.field.spacing)  # with the pieces that are dropped
        self.reference = reference = ImageReference(segmentation, pool)
        if image.margins is None:
            self._thin = set_margins(self.field, parameters.smoothing, pool)
        else:
            self._thin, gained = take_margins(self.field, image.margins, segmentation.low, pool)
            self.volumes[1 : len(gained)] += gained[1:]
            self.image_volumes[1 : len(gained)] += gained[1:]
        if parameters.keep_topology:
            thicken_walls(self.field, self._thin, self.volumes, tolerance)
        self.seeds = seeds_of(segmentation, reference)

    def thin_parts(self, tolerance: float) -> tuple[LabelledPoints, float]:
        field, parameters, voxel = self.field, self._parameters, math.prod(self.field.spacing) ** (1 / 3)
        # Where the topology may change, a missing part that reaches further has about `min_piece` voxels or more.
        reach = max(1.5 * tolerance, voxel * (2.0 if parameters.keep_topology else max(1.0, parameters.min_piece / 2)))
        sparse = spaced_out(field, without_seams(field, self._thin), max(voxel, reach / 4))
        return labelled_centres(field, sparse), reach


def seeds_of(segmentation: Segmentation, reference: ImageReference) -> LabelledPoints:
    is_seeded = np.append(segmentation.is_large, False)
    is_seeded[reference.main_parts] = True
    is_seeded = is_seeded[:-1] & ~np.isnan(reference.part_seeds[:, 0])
    return reference.part_seeds[is_seeded], segmentation.meshed_as[is_seeded]

"""Air and the surrounding medium, as further labels of the image."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.image.reference import ImageReference
from PI2MMesherLib._domains.image.segmentation import Segmentation
from PI2MMesherLib._domains.reference import OUTSIDE
from PI2MMesherLib._domains.size_images import size_image_of
from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._meshers.planning import Survey, make_plan
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.grid import reframed, to_index
from PI2MMesherLib._records.image import LabelImage, with_room_for
from PI2MMesherLib._records.naming import FreeLabels
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.surface import Surface

_GRADING = 0.5  # as of any size image


def with_cavities(image: LabelImage, parameters: Parameters, free: FreeLabels, pool: ThreadPool) -> LabelImage:
    """The voids that the topology counts, the largest first. A chain of specks is a seam, and no cavity."""
    segmentation = Segmentation(image, Parameters(min_piece=parameters.min_piece), pool)
    reference, runs = ImageReference(segmentation, pool), segmentation.runs
    pieces, piece_of = reference.pieces, reference.piece_of[:-1]
    is_void = (pieces.labels == BACKGROUND) & ~pieces.is_chain & (np.arange(len(pieces.labels)) != OUTSIDE)
    sizes = np.bincount(piece_of, segmentation.pieces.sizes, len(is_void))
    voids = sorted(np.flatnonzero(is_void), key=lambda piece: -sizes[piece])
    if not voids:
        warning = (
            f"No void of {parameters.min_piece} voxels or more is enclosed, so there is no cavity. "
            "One that opens to the outside, or that the image's border cuts, is background."
        )
        return dataclasses.replace(image, warnings=(*image.warnings, warning))
    names = {free.take(): f"cavity_{number}" for number in range(1, len(voids) + 1)}
    image = with_room_for(image, max(names))
    labels = np.zeros(len(is_void), image.voxels.dtype)
    labels[voids] = list(names)
    lengths = np.diff(runs.stops, prepend=0)
    lengths[runs.first[:-1]] = runs.stops[runs.first[:-1]]
    filled = np.repeat(labels[piece_of[segmentation.pieces.piece_of]], lengths).reshape(image.voxels.shape)
    return dataclasses.replace(image, voxels=np.where(filled, filled, image.voxels), names=image.names | names)


def surrounded(image: LabelImage, implants: Sequence[Surface], margin: float, label: int) -> LabelImage:
    """The image becomes the box, so that its faces are the caps."""
    image = with_room_for(image, label)
    sheets, rows = np.nonzero(image.voxels.any(axis=2))
    columns = np.flatnonzero(image.voxels.any(axis=(0, 1)))
    low, high = (np.array([end(columns), end(rows), end(sheets)], float) for end in (np.min, np.max))
    for implant in implants:
        indices = to_index(image, implant.points)
        low, high = np.minimum(low, indices.min(axis=0) + 0.5), np.maximum(high, indices.max(axis=0) - 0.5)
    steps = margin / image.spacing - 1e-6
    box = reframed(image, np.floor(low - steps), np.ceil(high + steps), f"a surround of {margin:g} mm", label)
    return dataclasses.replace(box, voxels=np.where(box.voxels, box.voxels, box.voxels.dtype.type(label)))


def graded_outwards(parameters: Parameters, anatomy: Survey, label: int) -> Parameters:
    """The anatomy gets the lengths that it would have alone, and the surround's grow from those."""
    assert parameters.surround is not None
    given = {each: size for each, size in (parameters.label_sizes or {}).items() if each != label}
    plan = make_plan(anatomy, dataclasses.replace(parameters, label_sizes=given))
    nearest = max([plan.size, *given.values()])
    farthest = nearest + (parameters.grading or _GRADING) * parameters.surround
    parameters = dataclasses.replace(parameters, label_sizes={label: farthest} | (parameters.label_sizes or {}))
    if parameters.target_tets:  # the size is yet to be found
        return parameters
    points = anatomy.points
    sizes = size_image_of(points, np.zeros(len(points)), np.full(len(points), nearest), bounds_of(points))
    return dataclasses.replace(parameters, size=plan.size, tolerance=plan.tolerance).with_size_image(sizes)

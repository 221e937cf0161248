"""Default sizes and the expected number of elements, from a sample of the voxels. It needs no numba."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._meshers.greyscale import refuse_shades
from PI2MMesherLib._meshers.roughness import Faces, Roughness, roughness_at
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage, check_values
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import TETS_PER_CUBE, Plan, most_tets
from PI2MMesherLib._records.regions import Ball
from PI2MMesherLib._records.surface import Surface

PRESETS = {"Coarse": 2.0, "Medium": 1.0, "Fine": 0.5}  # multiples of the default size

_SAMPLES = 40_000
_ENOUGH_HITS = 2_000
_TETS_PER_SQUARE = 7.0  # of the surface spacing; fitted together with `TETS_PER_CUBE`
_TETS_PER_SAMPLE = 2.4  # of an image's interfaces, beyond the samples that the size brings
# For each voxel face's worth of area, by `Roughness`. They are fitted to meshes of anatomy and of phantoms.
_TETS_PER_BEND = 4.9  # at a tolerance of one voxel
_FLAT_BENDS = 0.01  # a slanting plane's staircase shows some, which cost nothing
_TETS_PER_JUNCTION = 3.8  # the same
_TETS_PER_WALL = 57.0  # at any tolerance
_LEFT_BY_SWEEPS = 0.7  # of those three; their collapses hardly touch what the size and delta bring
_DEFAULT_TETS = 200_000
_LEAST_TETS = 100  # of a label
_VOXEL_NOISE = 0.7  # voxels; a staircase strays about this far from the surface that it follows
_COARSEST = 1e4  # voxels
_NEAR_LEAST = 1.15  # of the least count; the search for a target under it starts here
_MINOR_AREA = 0.05  # of the largest


class Survey(NamedTuple):
    """Estimates by label, in mm. An interface between two labels counts half for each."""

    labels: NDArray[Any]
    volumes: NDArray[np.float64]
    areas: NDArray[np.float64]
    spacing: NDArray[np.float64]
    points: NDArray[np.float64]  # the sampled voxels that have a label, in LPS
    roughness: Roughness | None = None  # surfaces have none, and their `spacing` is only nominal


def _sample(voxels: NDArray[Any]) -> tuple[NDArray[np.int64], float]:
    """The indices, as rows of k, j and i, of some voxels that have a label, and how many each stands for."""
    if voxels.size > _SAMPLES:
        # An additive recurrence covers the image evenly and beats against no pattern in it.
        turns = np.outer((0.5497004779019703, 0.6710436067037893, 0.8191725133961645), np.arange(_SAMPLES))
        indices = ((turns - np.floor(turns)) * np.array(voxels.shape)[:, None]).astype(np.int64)
        hits = indices[:, voxels[tuple(indices)] != 0]
        if hits.shape[1] >= _ENOUGH_HITS:
            return hits, voxels.size / _SAMPLES
    rows = np.nonzero(voxels.any(axis=2))
    row, i = np.nonzero(voxels[rows])
    chosen = (np.arange(_SAMPLES) * 0.6180339887498949 % 1 * len(i)).astype(int) if len(i) > _SAMPLES else slice(None)
    hits = np.array([rows[0][row[chosen]], rows[1][row[chosen]], i[chosen]])
    return hits, len(i) / max(hits.shape[1], 1)


def survey_image(image: LabelImage, labels: tuple[int, ...] | None = None) -> Survey:
    voxels = image.voxels if labels is None else np.where(np.isin(image.voxels, labels), image.voxels, 0)
    indices, weight = _sample(voxels)
    if indices.size == 0:
        missing = "the image is empty: every voxel is 0"
        raise InputError(missing if labels is None else f"labels names label {labels[0]}, which is not in the image")
    values = voxels[tuple(indices)]
    check_values(values)
    volume = weight * float(np.prod(image.spacing))
    areas, neighbours, sides = np.zeros(len(values)), [], []
    for axis in range(3):
        for step in (-1, 1):
            beside = list(indices)
            beside[axis] = np.clip(indices[axis] + step, 0, voxels.shape[axis] - 1)
            other = np.where(beside[axis] == indices[axis], 0, voxels[tuple(beside)])
            at = np.flatnonzero(other != values)
            # A staircase has, on average, one and a half times the area of the surface that it follows.
            face_areas = np.where(other[at] == 0, 1, 0.5) * volume / image.spacing[2 - axis] / 1.5
            areas[at] += face_areas
            neighbours.append(other)
            centres = indices.take(at, axis=1) + step / 2 * np.eye(3)[:, [axis]]
            sides.append((centres, np.array([values[at], other[at]]), face_areas))
    found, label_of = np.unique(values, return_inverse=True)
    if labels is None:
        refuse_shades(values, np.array(neighbours))
    points = (indices[::-1].T * image.spacing) @ image.direction.T + image.origin
    counts, areas = (np.bincount(label_of, weights).astype(np.float64) for weights in (None, areas))
    roughness = roughness_at(Faces(*map(np.hstack, zip(*sides, strict=True))), voxels, image.spacing)
    return Survey(found, counts * volume, areas, image.spacing, points, roughness)


def with_implants(survey: Survey, implants: Sequence[Surface]) -> Survey:
    """What they displace is counted twice, which errs on the safe side."""
    if not implants:
        return survey
    labels, volumes, areas = zip(*((each.label, abs(each.volume()), each.area()) for each in implants), strict=True)
    return survey._replace(
        labels=np.append(survey.labels, labels),
        volumes=np.append(survey.volumes, volumes),
        areas=np.append(survey.areas, areas),
    )


def _default_size(survey: Survey) -> float:
    """The size that fills the object with a laptop's worth of elements, but no finer than the voxels warrant."""
    volume, area = survey.volumes.sum(), survey.areas.sum()
    size = max((TETS_PER_CUBE * volume / _DEFAULT_TETS) ** (1 / 3), math.sqrt(_TETS_PER_SQUARE * area / _DEFAULT_TETS))
    return _rounded(max(size, 1.5 * _voxel_size(survey)))


def _voxel_size(survey: Survey) -> float:
    return float(np.prod(survey.spacing) ** (1 / 3))


def thinnest_part(survey: Survey) -> tuple[int, float]:
    """Its index, and its volume over its area, which is half of a plate's thickness. Minor parts do not count."""
    depths = np.where(survey.areas >= _MINOR_AREA * survey.areas.max(), survey.volumes / survey.areas, np.inf)
    return int(depths.argmin()), _rounded(float(depths.min()))


def _needs(survey: Survey, roughness: Roughness, tolerance: float) -> tuple[float, float]:
    """The elements that the tolerance alone would need at the interfaces, and those that the topology alone would."""
    voxel = _voxel_size(survey)
    faces = float(survey.areas.sum()) / voxel**2
    bends = max(roughness.bends - _FLAT_BENDS, 0)
    per_face = (_TETS_PER_BEND * bends + _TETS_PER_JUNCTION * roughness.junctions) * voxel / tolerance
    return min(faces * per_face, 1e30), faces * _TETS_PER_WALL * roughness.walls


def _default_tolerance(survey: Survey, size: float) -> float:
    if survey.roughness is None:
        return _rounded(min(size / 8, thinnest_part(survey)[1] / 2))
    # On a large rough map, a fine tolerance would spend most elements on steps of one voxel.
    voxel = _voxel_size(survey)
    at_one_voxel, for_topology = _needs(survey, survey.roughness, voxel)
    affordable = at_one_voxel / max(2 * _DEFAULT_TETS, 1.5 * for_topology) * size / _default_size(survey)
    return _rounded(min(max(size / 8, voxel / 4, voxel * min(affordable, _VOXEL_NOISE)), size / 2))


def _rounded(length: float, rounding: Any = round) -> float:
    unit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{rounding(length / unit) * unit:.2g}")


def preset_lengths(survey: Survey, name: str) -> tuple[float, float]:
    """The size and the tolerance of a preset."""
    size = _rounded(PRESETS[name] * _default_size(survey))
    return size, _default_tolerance(survey, size)


def _size_image_at(image: LabelImage, points: NDArray[np.float64]) -> NDArray[np.float64]:
    if not np.isfinite(image.voxels).all() or image.voxels.min() < 0:
        raise InputError("size_image has negative, NaN or infinite values; use 0 where there is no limit")
    indices = np.rint(np.linalg.solve(image.direction * image.spacing, (points - image.origin).T)).astype(np.int64)
    is_inside = ((indices.T >= 0) & (indices.T < image.voxels.shape[::-1])).all(axis=1)
    if not is_inside.any():
        raise InputError("size_image does not overlap the labelled object: check its origin and direction")
    sizes = np.zeros(len(points))
    sizes[is_inside] = image.voxels[tuple(indices[::-1, is_inside])]
    return np.where(sizes > 0, sizes, np.inf)


def _local_tets(survey: Survey, parameters: Parameters) -> float:
    """The elements that finer regions and the size image add."""
    sizes = np.full(len(survey.points), np.inf)
    for image in parameters.size_images:
        sizes = np.minimum(sizes, _size_image_at(image, survey.points))
    for region in parameters.regions or ():
        offsets = survey.points - region.centre
        if isinstance(region, Ball):
            is_inside = np.linalg.norm(offsets, axis=1) <= region.radius
        else:
            is_inside = (2 * np.abs(offsets @ np.transpose(region.axes)) <= region.sides).all(axis=1)
        sizes[is_inside] = np.minimum(sizes[is_inside], region.size)
    return float(TETS_PER_CUBE * survey.volumes.sum() * np.mean(np.maximum(sizes, 1e-30) ** -3.0))


def _plan_for(survey: Survey, parameters: Parameters, size: float, local_tets: float) -> Plan:
    tolerance = parameters.tolerance or _default_tolerance(survey, size)
    given = parameters.label_sizes or {}
    delta = parameters.delta or max([size, *given.values()])
    sizes = np.maximum([given.get(int(label), size) for label in survey.labels], 1e-30)
    depths = survey.volumes / np.maximum(survey.areas, 1e-300)
    densities = np.minimum(sizes, delta) ** -2.0  # of the samples on the interfaces
    if parameters.grading:
        sizes = np.minimum(sizes, delta + parameters.grading * depths / 2)
    if survey.roughness is None:
        # A chord strays from its arc by the tolerance, where the radius of curvature is about the label's thickness.
        densities += (np.sqrt(2 * depths * tolerance) + tolerance) ** -2.0
        at_interfaces = _TETS_PER_SQUARE * float(survey.areas @ densities) / 2
    else:
        for_delta = _TETS_PER_SAMPLE * float(survey.areas @ np.maximum(densities - sizes**-2.0, 0))
        left = _LEFT_BY_SWEEPS if parameters.improve and parameters.effort != "quick" else 1.0
        for_tolerance, for_topology = (left * tets for tets in _needs(survey, survey.roughness, tolerance))
        # An element serves all three, so the largest need nearly sets the count.
        at_interfaces = float(np.linalg.norm([for_delta, for_tolerance, for_topology * parameters.keep_topology], 3))
    tets = TETS_PER_CUBE * (survey.volumes / sizes**3).sum() + at_interfaces
    return Plan(size, tolerance, delta, int(min(tets + local_tets, 1e30)) + 1)


def _size_giving(survey: Survey, parameters: Parameters, tets: float, local_tets: float) -> float | None:
    """None if no size would give so few."""
    low, high = _voxel_size(survey) / _COARSEST, _voxel_size(survey) * _COARSEST
    if _plan_for(survey, parameters, high, local_tets).expected_tets > tets:
        return None
    for _ in range(24):
        middle = math.sqrt(low * high)
        too_many = _plan_for(survey, parameters, middle, local_tets).expected_tets > tets
        low, high = (middle, high) if too_many else (low, middle)
    return high


def _fitting_size(survey: Survey, parameters: Parameters, limit: int, local_tets: float) -> float | None:
    """With room for the estimate's error. At no size does a part take just a few elements, as the estimate has it."""
    is_possible = limit >= _LEAST_TETS * len(survey.labels)
    return _size_giving(survey, parameters, limit / 2, local_tets) if is_possible else None


def parameters_that_refine(parameters: Parameters) -> list[str]:
    """Those that were given and add elements at any size."""
    names = "tolerance", "delta", "label_sizes", "regions", "size_image"
    return [name for name in names if getattr(parameters, name)]


def make_plan(survey: Survey, parameters: Parameters, machines: int = 1) -> Plan:
    """Raises an InputError, with a size that fits, if the mesh would be too large."""
    local_tets = _local_tets(survey, parameters)
    limit, limit_name = most_tets(parameters, machines)
    size = parameters.size
    if parameters.target_tets:
        if parameters.target_tets > limit:
            raise InputError(f"target_tets ({parameters.target_tets:,}) is more than {limit_name}")
        least = _plan_for(survey, parameters, _COARSEST * _voxel_size(survey), local_tets).expected_tets
        size = _size_giving(survey, parameters, max(parameters.target_tets, _NEAR_LEAST * least), local_tets)
    plan = _plan_for(survey, parameters, size or _default_size(survey), local_tets)
    if plan.expected_tets <= limit:
        return plan
    count = float(f"{plan.expected_tets:.2g}")
    amount = f"about {count:,.0f}" if count < 1e15 else "over 10^15"
    problem = f"size {plan.size:g} mm would give {amount} elements, more than {limit_name}"
    if fitting := _fitting_size(survey, parameters, limit, local_tets):
        raise InputError(f"{problem}; size {_rounded(fitting, math.ceil):g} mm fits")
    finer = parameters_that_refine(parameters)
    unset: dict[str, Any] = dict.fromkeys(finer)
    if fitting := _fitting_size(survey, dataclasses.replace(parameters, **unset), limit, 0.0):
        raise InputError(f"{problem}; size {_rounded(fitting, math.ceil):g} mm fits without {' or '.join(finer)}")
    raise InputError(f"{problem}; no size is likely to give so few")

"""Default sizes and the expected number of elements, from a sample of the voxels. It needs no numba."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage, check_values
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import TETS_PER_CUBE, Plan, most_tets
from PI2MMesherLib._records.regions import Ball

PRESETS = {"Coarse": 2.0, "Medium": 1.0, "Fine": 0.5}  # multiples of the default size

_SAMPLES = 40_000
_ENOUGH_HITS = 2_000
_TETS_PER_SQUARE = 7.0  # of the surface spacing; fitted together with `TETS_PER_CUBE`
_DEFAULT_TETS = 200_000
_MINOR_AREA = 0.05  # of the largest


class Survey(NamedTuple):
    """Estimates by label, in mm. An interface between two labels counts half for each."""

    labels: NDArray[Any]
    volumes: NDArray[np.float64]
    areas: NDArray[np.float64]
    spacing: NDArray[np.float64]
    points: NDArray[np.float64]  # the sampled voxels that have a label, in LPS
    is_exact: bool = False  # true of surfaces, whose `spacing` is only nominal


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
    areas, changes = np.zeros(len(values)), np.zeros(len(values))
    for axis in range(3):
        for step in (-1, 1):
            beside = list(indices)
            beside[axis] = np.clip(indices[axis] + step, 0, voxels.shape[axis] - 1)
            other = np.where(beside[axis] == indices[axis], 0, voxels[tuple(beside)])
            # A staircase has, on average, one and a half times the area of the surface that it follows.
            areas += (other != values) * np.where(other == 0, 1, 0.5) * volume / image.spacing[2 - axis] / 1.5
            changes += (other != values) & (other != 0)
    found, label_of = np.unique(values, return_inverse=True)
    if len(found) > 32 and len(values) > 8 * len(found) and changes.mean() > 3.6:
        raise InputError(
            f"the image looks like greyscale, not labels: it has at least {len(found)} values, and most voxels "
            "differ from their neighbours; segment it first"
        )
    points = (indices[::-1].T * image.spacing) @ image.direction.T + image.origin
    counts, areas = (np.bincount(label_of, weights).astype(np.float64) for weights in (None, areas))
    return Survey(found, counts * volume, areas, image.spacing, points)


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


def _default_tolerance(survey: Survey, size: float) -> float:
    if survey.is_exact:
        return _rounded(min(size / 8, thinnest_part(survey)[1] / 2))
    return _rounded(min(max(size / 8, _voxel_size(survey) / 4), size / 2))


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
    if parameters.size_image is not None:
        sizes = _size_image_at(parameters.size_image, survey.points)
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
    # A chord strays from its arc by the tolerance, where the radius of curvature is about the label's thickness.
    flattest = math.inf if survey.is_exact else 3 * _voxel_size(survey)
    curvature_radii = np.minimum(survey.volumes / np.maximum(survey.areas, 1e-300), flattest)
    chords = np.sqrt(2 * curvature_radii * tolerance) + tolerance
    spacings = np.maximum(np.minimum(sizes, delta) ** -2.0 + chords**-2.0, 1e-300) ** -0.5
    if parameters.grading:
        sizes = np.minimum(sizes, delta + parameters.grading * survey.volumes / np.maximum(survey.areas, 1e-300) / 2)
    tets = (TETS_PER_CUBE * survey.volumes / sizes**3).sum() + (_TETS_PER_SQUARE * survey.areas / spacings**2).sum() / 2
    return Plan(size, tolerance, delta, int(min(tets + local_tets, 1e30)) + 1)


def _size_giving(survey: Survey, parameters: Parameters, tets: float, local_tets: float) -> float | None:
    """None if no size would give so few."""
    low, high = _voxel_size(survey) * 1e-4, _voxel_size(survey) * 1e4
    if _plan_for(survey, parameters, high, local_tets).expected_tets > tets:
        return None
    for _ in range(24):
        middle = math.sqrt(low * high)
        too_many = _plan_for(survey, parameters, middle, local_tets).expected_tets > tets
        low, high = (middle, high) if too_many else (low, middle)
    return high


def make_plan(survey: Survey, parameters: Parameters, machines: int = 1) -> Plan:
    """Raises an InputError, with a size that fits, if the mesh would be too large."""
    local_tets = _local_tets(survey, parameters)
    limit, limit_name = most_tets(parameters, machines)
    size = parameters.size
    if parameters.target_tets:
        if parameters.target_tets > limit:
            raise InputError(f"target_tets ({parameters.target_tets:,}) is more than {limit_name}")
        size = _size_giving(survey, parameters, parameters.target_tets, local_tets)
    plan = _plan_for(survey, parameters, size or _default_size(survey), local_tets)
    if plan.expected_tets <= limit:
        return plan
    problem = f"size {plan.size:g} mm would give about {float(f'{plan.expected_tets:.2g}'):,.0f} elements"
    if fitting := _size_giving(survey, parameters, limit / 2, local_tets):
        advice = f"size {_rounded(fitting, math.ceil):g} mm fits"
    else:
        finer = [
            name for name in ("tolerance", "delta", "label_sizes", "regions", "size_image") if getattr(parameters, name)
        ]
        unset: dict[str, Any] = dict.fromkeys(finer)
        plain = dataclasses.replace(parameters, **unset)
        fitting = _size_giving(survey, plain, limit / 2, 0.0) or plan.size
        advice = f"size {_rounded(fitting, math.ceil):g} mm fits" + (f" without {' or '.join(finer)}" if finer else "")
    raise InputError(f"{problem}, more than {limit_name}; {advice}")

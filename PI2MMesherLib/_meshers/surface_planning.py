"""What default sizes and the expected number of elements need to know of surfaces. It needs no numba."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from PI2MMesherLib._domains.surface.faults import title_of
from PI2MMesherLib._meshers.planning import Survey, thinnest_part
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.surface import Surface

_SAMPLES = 4_000
_FINEST = 1e-3  # of the extent; it stands for the voxel size
_THINNEST = 1e-4  # a surface that is not yet repaired may seem to have no volume


def survey_surfaces(surfaces: Sequence[Surface], mode: str = "resample") -> Survey:
    """Its points lie on the surfaces, for want of an inside test."""
    extent = max(float(np.ptp(surface.points[:, axis])) for surface in surfaces for axis in range(3)) or 1.0
    areas = np.array([surface.area() for surface in surfaces]).clip(min=(_FINEST * extent) ** 2)
    volumes = np.maximum([abs(surface.volume()) for surface in surfaces], _THINNEST * areas**1.5)
    if mode != "resample":  # the other modes add no elements for curvature or thinness, which the area stands for
        areas = np.minimum(areas, 6 * volumes ** (2 / 3))
    points = np.concatenate([surface.points[:: 1 + len(surface.points) // _SAMPLES] for surface in surfaces])
    labels = np.array([surface.label for surface in surfaces])
    return Survey(labels, volumes, areas, np.full(3, _FINEST * extent), points)


def within_thickness(surfaces: Sequence[Surface], parameters: Parameters) -> tuple[Parameters, list[str]]:
    """Where the topology is not kept, a tolerance of over half a solid's thickness would leave it in rags."""
    thinnest, most = thinnest_part(survey_surfaces(surfaces))
    if parameters.tolerance is None or parameters.tolerance <= most:
        return parameters, []
    warning = f"The tolerance was lowered to {most:g} mm, as {title_of(surfaces[thinnest])} is too thin for more."
    return dataclasses.replace(parameters, tolerance=most), [warning]

"""From the intensity image to each element's density and modulus."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.simplices import six_volumes
from PI2MMesherLib._geometry.vectors import Point, point_at, points_at
from PI2MMesherLib._jit import Bytes, FloatTriples, Int32Quads, inlined, rare_kernel
from PI2MMesherLib._measure.sampling import element_means
from PI2MMesherLib._records.case import Tissue
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.grid import to_index
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.nodes import corners_of
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.scans import cropped

LEAST_DENSITY = 1e-3  # g/cm³, about that of air; a calibration for bone gives fat a negative one
_INTERPOLATED_LAYERS = 3  # the corner of a cell of voxels is three steps from the opposite one
_Values = NDArray[np.float64]


def densities_and_moduli(intensity: _Values, tissue: Tissue) -> tuple[_Values, _Values]:
    """In g/cm³ and MPa, for a tissue with a calibration. Without a modulus, that is zero."""
    assert isinstance(tissue.density, tuple)
    with np.errstate(over="ignore"):
        density = np.maximum(tissue.density[0] + tissue.density[1] * intensity, LEAST_DENSITY)
        if isinstance(tissue.modulus, tuple):
            ash = np.maximum(tissue.ash[0] + tissue.ash[1] * density, LEAST_DENSITY)
            pieces = np.searchsorted(tissue.breaks, ash, side="right") if tissue.breaks else 0
            factor, exponent, offset = np.transpose(tissue.modulus)[:, pieces]
            modulus = np.maximum(offset + factor * ash**exponent, tissue.min_modulus or 0)
        else:
            modulus = np.full(density.shape, tissue.modulus or 0.0)
    if not max(density.max(), modulus.max()) < 1e30:
        raise InputError("density and modulus give values beyond any material's; check their coefficients")
    return density, modulus


def mapped(mesh: Mesh, rows: NDArray[np.intp], tissue: Tissue, progress: Progress) -> tuple[_Values, _Values]:
    """The densities and moduli of one label's elements."""
    if mesh.intensity is None:
        raise InputError("density needs a mesh that was made with an intensity image")
    if tissue.average == "intensity" and not tissue.peel:
        return densities_and_moduli(np.asarray(mesh.intensity, np.float64)[rows], tissue)
    if mesh.scan is None:
        needy = "peel" if tissue.peel else 'average = "modulus"'
        raise InputError(f"{needy} needs the intensity image itself, which a mesh file lacks; give it as intensity")
    corners = corners_of(mesh.tets[rows])
    scan = cropped(mesh.scan, mesh.points[np.unique(corners)])
    voxels = scan.voxels
    if tissue.peel:
        inside = np.zeros(voxels.shape, np.uint8)
        slices, height, width = voxels.shape
        _mark(to_index(scan, mesh.points), corners, slices, height, width, inside.reshape(-1))
        voxels = _peeled(voxels, inside.view(bool), tissue.peel, progress)

    def means(values: NDArray[np.floating]) -> _Values:
        return element_means(mesh, corners, dataclasses.replace(scan, voxels=values.astype(np.float32)), progress)

    density, modulus = densities_and_moduli(means(voxels), tissue)
    return density, means(densities_and_moduli(voxels, tissue)[1]) if tissue.average == "modulus" else modulus


@inlined
def _span(a: float, b: float, c: float, d: float, count: int) -> tuple[int, int]:
    return max(0, int(math.ceil(min(a, b, c, d)))), min(count, int(math.floor(max(a, b, c, d))) + 1)


@rare_kernel
def _mark(points: FloatTriples, tets: Int32Quads, slices: int, rows: int, columns: int, inside: Bytes) -> None:
    """The voxels whose centres lie in the elements. A mirrored grid turns the elements inside out."""
    for tet in range(len(tets)):
        u, v, w, x = tets[tet]
        (a, b, c), d = points_at(points, u, v, w), point_at(points, x)
        whole = six_volumes(a, b, c, d)
        (first_i, end_i), (first_j, end_j) = _span(a.x, b.x, c.x, d.x, columns), _span(a.y, b.y, c.y, d.y, rows)
        first_k, end_k = _span(a.z, b.z, c.z, d.z, slices)
        for k in range(first_k, end_k):
            for j in range(first_j, end_j):
                for i in range(first_i, end_i):
                    p = Point(float(i), float(j), float(k))
                    parts = abs(six_volumes(p, b, c, d)) + abs(six_volumes(a, p, c, d))
                    parts += abs(six_volumes(a, b, p, d)) + abs(six_volumes(a, b, c, p))
                    if parts <= abs(whole) * (1 + 1e-9):
                        inside[(k * rows + j) * columns + i] = 1


def _peeled(values: NDArray[np.float32], inside: NDArray[np.bool_], layers: int, progress: Progress) -> _Values:
    """Surface voxels are partly of the tissue beside them. Each takes the value of the bone beneath, if that is higher.

    So a thin dense shell stays. The voxels outside then continue those inside, for the interpolation.
    """
    core, layers = inside, min(layers, max(inside.shape))
    for _ in range(layers):
        core = core & (_sums_beside(~core) == 0)
    repaired = np.maximum(values, _extended(values, core, inside, 2 * layers, progress))
    return _extended(repaired, inside, np.ones_like(inside), _INTERPOLATED_LAYERS, progress)


def _extended(
    values: NDArray[np.floating], known: NDArray[np.bool_], within: NDArray[np.bool_], layers: int, progress: Progress
) -> _Values:
    """Layer by layer, voxels beside the known ones take their mean."""
    result = values.astype(np.float64)
    for _ in range(layers):
        counts = _sums_beside(known)
        is_next = within & ~known & (counts > 0)
        result[is_next], known = _sums_beside(result * known)[is_next] / counts[is_next], known | is_next
        progress.report()
    return result


def _sums_beside(values: NDArray[Any]) -> NDArray[np.float32]:
    """Over the six neighbours that the image has."""
    sums = np.zeros(values.shape, np.float32)
    for axis in range(3):
        along, source = np.moveaxis(sums, axis, 0), np.moveaxis(values, axis, 0)
        along[1:] += source[:-1]
        along[:-1] += source[1:]
    return sums

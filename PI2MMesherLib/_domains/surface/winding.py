"""Rebuilds a surface that is too broken to patch, from its generalised winding number.

That number is 1 inside a closed surface and 0 outside, and passes smoothly through any gap (Jacobson, Kavan and
Sorkine-Hornung, "Robust Inside-Outside Segmentation using Generalized Winding Numbers"). Its gradient is the surface's
normals, so one Poisson equation gives it on a whole grid.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.surface import Surface

_CELLS = 1 << 22
_MARGIN = 0.15  # of the extent; the Fourier transform repeats the grid, and the copies must be far apart
_SAMPLES_A_CELL, _MOST_SAMPLES = 4, 1 << 20
_EVEN_STEPS = (0.7548776662466927, 0.5698402909980532)  # their multiples cover the unit square evenly
_CLEAR = 1.5  # cells; this far from the surface is on one side of it
_LEAST_PRESENT = 0.6  # of the closed surface; half a sphere is a bowl as much as a ball
_LEAST_FOLLOWED = 0.8  # of the given surface

_Points = NDArray[np.float64]


class Rebuilt(NamedTuple):
    surface: Surface
    cell: float  # mm
    followed: float  # the share of the given area that it follows


def rebuilt(given: Surface, sheets: NDArray[np.int32]) -> Rebuilt | None:
    """None unless the inside is plain. The triangles of each sheet agree in their sense."""
    used = given.points[given.triangles.ravel()]
    low, extents = used.min(axis=0), np.ptp(used, axis=0)
    low, extents = low - _MARGIN * extents.max(), extents + 2 * _MARGIN * extents.max()
    cell = float(np.prod(extents / extents.max()) / _CELLS) ** (1 / 3) * extents.max()
    shape = tuple((8 * np.ceil(extents / cell / 8)).astype(int).tolist())
    count = int(min(_SAMPLES_A_CELL * given.area() / cell**2, _MOST_SAMPLES)) + 1
    triangles, points = _samples(given, count)
    places, normals = (points - low) / cell, given.normals()[triangles] / (2 * given.areas[triangles, None])
    normals *= _senses(places, normals, sheets[triangles], shape)[:, None]
    if np.linalg.norm(normals.mean(axis=0)) > 1 - _LEAST_PRESENT:  # it is wide open to one side
        return None

    winding = _winding_numbers(places, normals * (given.area() / cell**2 / count), shape)
    behind, on, in_front = (_interpolated(winding, places + way * _CLEAR * normals) for way in (-1, 0, 1))
    level = min(float(on.mean()), 0.5)  # half the share of the closed surface that is there
    followed = float(np.mean((behind > level) & (level > in_front)))
    if 2 * level < _LEAST_PRESENT or followed < _LEAST_FOLLOWED:
        return None
    corners, faces = _isosurface(winding, level)
    return Rebuilt(Surface(low + cell * corners, faces), cell, followed)


def _samples(surface: Surface, count: int) -> tuple[NDArray[np.intp], _Points]:
    """Points that each stand for the same area, and their triangles."""
    totals, turns = np.cumsum(surface.areas), np.arange(count) + 0.5
    triangles = np.searchsorted(totals, turns * totals[-1] / count)
    u, v = np.outer(_EVEN_STEPS, turns) % 1
    u, v = np.where(u + v > 1, (1 - u, 1 - v), (u, v))
    return triangles, np.einsum("cp,pcx->px", (1 - u - v, u, v), surface.points[surface.triangles[triangles]])


def _senses(places: _Points, normals: _Points, sheets: NDArray[np.int32], shape: tuple[int, ...]) -> NDArray[Any]:
    """By sample: -1 where a sheet's back has the freer view along the axes. One that is hidden follows the majority."""
    is_solid, views = np.zeros(shape, bool), np.zeros(shape, np.int8)
    for corner in itertools.product((0, 1), repeat=3):
        is_solid[tuple((places.astype(int) + corner).T)] = True
    for axis, way in itertools.product(range(3), (1, -1)):
        np.moveaxis(views, axis, 0)[::way] += ~np.logical_or.accumulate(np.moveaxis(is_solid, axis, 0)[::way])
    in_front, behind = (views[_nodes(np.rint(places + way * 2 * _CLEAR * normals), shape)] for way in (1, -1))
    votes = np.bincount(sheets, in_front - behind)[sheets] / np.bincount(sheets)[sheets]
    return np.where(np.abs(votes) > 0.75, np.sign(votes), -1 if votes.sum() < 0 else 1)


def _nodes(places: _Points, shape: tuple[int, ...]) -> tuple[NDArray[np.intp], ...]:
    return tuple((places.astype(np.intp) % shape).T)


def _trilinear(places: _Points, shape: tuple[int, ...]) -> Iterator[tuple[NDArray[np.intp], _Points]]:
    """The eight nodes around each place, and their weights."""
    firsts = np.floor(places)
    weights = 1 - (places - firsts).T, (places - firsts).T
    for x, y, z in itertools.product((0, 1), repeat=3):
        nodes = np.ravel_multi_index(_nodes(firsts + (x, y, z), shape), shape)
        yield np.asarray(nodes), weights[x][0] * weights[y][1] * weights[z][2]


def _interpolated(grid: NDArray[Any], places: _Points) -> NDArray[Any]:
    return np.sum([grid.take(nodes) * weights for nodes, weights in _trilinear(places, grid.shape)], axis=0)


def _winding_numbers(places: _Points, areas: _Points, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Each part of a normal is spread over the grid's edges along its axis, so that a plane gives an exact step."""
    sources = np.zeros(shape, np.float32)
    for axis, step in enumerate(np.eye(3)):
        nodes, weights = map(np.array, zip(*_trilinear(places - step / 2, shape), strict=True))
        flow = np.bincount(nodes.ravel(), (weights * areas[:, axis]).ravel(), sources.size).reshape(shape)
        sources += flow - np.roll(flow, 1, axis)
    x, y, z = np.ix_(*(4 * np.sin(np.pi * np.arange(side) / side, dtype=np.float32) ** 2 for side in shape))
    laplacian = x + y + z[..., : shape[2] // 2 + 1]
    laplacian[0, 0, 0] = 1
    blur = np.exp(-laplacian / 4)  # which hides the samples
    winding = np.fft.irfftn(np.fft.rfftn(sources) * (blur / laplacian), shape, range(3)).astype(np.float32)
    return winding - np.float32(np.mean([winding[0].mean(), winding[:, 0].mean(), winding[..., 0].mean()]))


def _isosurface(grid: NDArray[np.float32], level: float) -> tuple[_Points, NDArray[np.int32]]:
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    # No value is at the level itself, where triangles would have no area.
    heights = np.where(grid > level, np.maximum(grid - level, 1e-3), np.minimum(grid - level, -1e-3))
    image, contour = vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(grid.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(heights.ravel()))
    contour.SetInputData(image)
    contour.SetValue(0, 0)
    contour.ComputeNormalsOff()
    contour.Update()
    points, polygons = contour.GetOutput().GetPoints(), contour.GetOutput().GetPolys()
    corners = vtk_to_numpy(points.GetData())[:, ::-1].astype(np.float64)
    return corners, vtk_to_numpy(polygons.GetConnectivityArray()).reshape(-1, 3).astype(np.int32)

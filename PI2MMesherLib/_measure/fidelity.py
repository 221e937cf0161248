"""How well a mesh matches the label map that it was made from."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, point_at, scaled
from PI2MMesherLib._jit import FloatTriples, Int32Quads, Int32s, kernel
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._measure.boundary import Boundary
from PI2MMesherLib._measure.distances import distances_to
from PI2MMesherLib._measure.rows import on_threads
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.grid import to_index
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.nodes import straight_pieces
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.quality import Fidelity, LabelFigures

_SLAB_VOXELS = 1 << 21


class _Slab(NamedTuple):
    columns: int
    rows: int
    first: int  # slice
    stop: int


@kernel
def _paint(points: FloatTriples, tets: Int32Quads, parts: Int32s, slab: _Slab, voxels: Int32s) -> None:
    """Give each voxel of the slab the part of the element that holds its centre."""
    columns, rows, first, stop = slab
    for tet in range(len(tets)):
        a, b = point_at(points, tets[tet, 0]), point_at(points, tets[tet, 1])
        c, d = point_at(points, tets[tet, 2]), point_at(points, tets[tet, 3])
        low, high = a, a
        for corner in (b, c, d):
            low = Point(min(low.x, corner.x), min(low.y, corner.y), min(low.z, corner.z))
            high = Point(max(high.x, corner.x), max(high.y, corner.y), max(high.z, corner.z))
        ab, ac, ad = between(a, b), between(a, c), between(a, d)
        scale = 1 / dot(ab, cross(ac, ad))
        to_u, to_v, to_w = scaled(cross(ac, ad), scale), scaled(cross(ad, ab), scale), scaled(cross(ab, ac), scale)
        for k in range(max(first, math.ceil(low.z - 1e-9)), min(stop, math.floor(high.z + 1e-9) + 1)):
            for j in range(max(0, math.ceil(low.y - 1e-9)), min(rows, math.floor(high.y + 1e-9) + 1)):
                for i in range(max(0, math.ceil(low.x - 1e-9)), min(columns, math.floor(high.x + 1e-9) + 1)):
                    offset = Point(i - a.x, j - a.y, k - a.z)
                    u, v, w = dot(to_u, offset), dot(to_v, offset), dot(to_w, offset)
                    if u > -1e-9 and v > -1e-9 and w > -1e-9 and u + v + w < 1 + 1e-9:
                        voxels[((k - first) * rows + j) * columns + i] = parts[tet]


class Comparison:
    """Works through the image in slabs. Part 0 is the background, and part n the mesh's nth label."""

    def __init__(self, mesh: Mesh, image: LabelImage, figures: list[LabelFigures], progress: Progress) -> None:
        labels = np.array([part.label for part in figures])
        self.voxels, self.labels, self.points = image.voxels, labels, to_index(image, mesh.points)
        self.tets = straight_pieces(mesh.tets)
        parts = np.searchsorted(labels, mesh.labels).astype(np.int32) + 1
        self.parts = np.repeat(parts, len(self.tets) // len(mesh.tets))
        heights = self.points[:, 2].astype(np.float32)[self.tets]
        self.lowest, self.highest = heights.min(axis=1), heights.max(axis=1)
        slices = max(1, _SLAB_VOXELS // image.voxels[0].size)
        counts, boxes, others = zip(*on_threads(self._slab, len(image.voxels), slices, mesh, progress), strict=True)
        self.in_image, in_mesh, in_both = np.sum(counts, axis=0)[:, 1:]
        self.dice = 2 * in_both / np.maximum(1, self.in_image + in_mesh)
        self.faces, self.not_meshed = np.concatenate(boxes), set().union(*others)

    def _slab(self, slices: slice) -> tuple[NDArray[np.int64], NDArray[np.float64], set[int]]:
        """Per part, the voxels in the image, in the mesh and in both; the faces between parts; the other labels."""
        first, stop, _ = slices.indices(len(self.voxels))
        with_below, others = self._image_parts(self.voxels[max(0, first - 1) : stop])
        truth = with_below[first > 0 :]
        painted = np.zeros(truth.shape, np.int32)
        near = (self.highest > first - 1) & (self.lowest < stop)
        _, rows, columns = truth.shape
        _paint(self.points, self.tets[near], self.parts[near], _Slab(columns, rows, first, stop), painted.reshape(-1))
        groups = truth.ravel(), painted.ravel(), truth[truth == painted]
        counts = np.stack([np.bincount(group, minlength=len(self.labels) + 1) for group in groups])
        padded = np.pad(with_below, ((int(first == 0), 1), (1, 1), (1, 1)))
        return counts, _faces(padded, first, stop == len(self.voxels)), others

    def _image_parts(self, voxels: NDArray[Any]) -> tuple[NDArray[np.int32], set[int]]:
        """Labels come in long runs, so only the first voxel of each is looked up."""
        flat = voxels.reshape(-1)
        starts = np.flatnonzero(np.concatenate([[True], flat[1:] != flat[:-1]]))
        values = flat[starts]
        if values.dtype.kind == "f" and not (np.isfinite(values).all() and (values % 1 == 0).all()):
            raise InputError("the image holds values that are not whole numbers, so it is not a label map")
        values = values.astype(np.int64)
        places = np.searchsorted(self.labels, values).clip(max=len(self.labels) - 1)
        is_meshed = self.labels[places] == values
        parts = np.repeat(np.where(is_meshed, places + 1, 0).astype(np.int32), np.diff(starts, append=len(flat)))
        return parts.reshape(voxels.shape), set(np.unique(values[~is_meshed]).tolist()) - {0}


def _faces(padded: NDArray[np.int32], first: int, is_top: bool) -> NDArray[np.float64]:
    """The voxel faces between different parts, as flat boxes in (i, j, k). A slab's top belongs to the next."""
    boxes = []
    for axis in range(3):
        lower, upper = ([slice(1, -1)] * 3 for _ in range(2))
        end = -1 if axis == 0 and not is_top else 0
        lower[axis], upper[axis] = slice(None, end - 1), slice(1, end or None)
        differs = padded[tuple(lower)] != padded[tuple(upper)]
        indices = np.stack(np.unravel_index(np.flatnonzero(differs), differs.shape)[::-1], axis=1)
        lows = indices + (-0.5, -0.5, first - 0.5)
        boxes.append(np.stack([lows, lows + (np.arange(3) != 2 - axis)], axis=1))
    return np.concatenate(boxes)


def boundary_samples(points: NDArray[np.float64], triangles: NDArray[np.int32]) -> NDArray[np.float64]:
    return np.concatenate([points[triangles].mean(axis=1), points[np.unique(triangles)]])


def compare_with_image(
    mesh: Mesh, boundary: Boundary, figures: list[LabelFigures], progress: Progress
) -> tuple[Fidelity, list[LabelFigures]]:
    image = mesh.image
    assert image is not None
    ensure_compiled(progress, compare_with_image)
    if mesh.overlay.surfaces:
        from PI2MMesherLib._domains.implants.footprints import painted

        ensure_compiled(progress, painted)
        with ThreadPool(1, progress) as pool:
            image = painted(image, mesh.overlay, pool)
    with progress.phase("Comparing with the image"):
        comparison = Comparison(mesh, image, figures, progress)
        if not comparison.in_image.any():
            raise InputError("the image has none of the mesh's labels")
        faces, points = comparison.faces * image.spacing, comparison.points * image.spacing
        triangles = straight_pieces(boundary.triangles)
    with progress.phase("Measuring from image to mesh"):
        to_mesh = distances_to(points[triangles], (faces[:, 0] + faces[:, 1]) / 2, mesh, progress)
    with progress.phase("Measuring from mesh to image"):
        to_image = distances_to(faces, boundary_samples(points, triangles), mesh, progress)
    volumes = (comparison.in_image * image.spacing.prod()).tolist()
    if known := mesh.statistics.get("input_volumes"):  # voxels tell an implant's only roughly
        volumes = [known.get(part.label, volume) for part, volume in zip(figures, volumes, strict=True)]
    return judged(figures, volumes, comparison.dice, (to_mesh, to_image), comparison.not_meshed, "image")


def judged(
    figures: list[LabelFigures],
    volumes: list[float],
    dice: NDArray[np.float64],
    distances: tuple[NDArray[np.float64], NDArray[np.float64]],
    not_meshed: set[int],
    reference: str,
) -> tuple[Fidelity, list[LabelFigures]]:
    to_mesh, to_input = distances
    fidelity = Fidelity(
        dice_mean=float(dice.mean()),
        dice_min=float(dice.min()),
        hausdorff=float(max(to_mesh.max(), to_input.max())),
        image_to_mesh_mean=float(to_mesh.mean()),
        image_to_mesh_max=float(to_mesh.max()),
        mesh_to_image_mean=float(to_input.mean()),
        mesh_to_image_max=float(to_input.max()),
        labels_not_meshed=sorted(not_meshed),
        reference=reference,
    )
    compared = zip(figures, volumes, dice.tolist(), strict=True)
    return fidelity, [dataclasses.replace(part, image_volume=volume, dice=score) for part, volume, score in compared]

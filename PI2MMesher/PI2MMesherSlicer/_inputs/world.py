"""From Slicer's nodes, in RAS under any transform, to the library's images and boxes, in LPS."""

from __future__ import annotations

import itertools
import os
from typing import Any

import numpy as np
import slicer
import vtk
from numpy.typing import NDArray
from vtk.util import numpy_support

from PI2MMesherLib import Box, InputError
from PI2MMesherLib._extension import LabelImage

FLIP = np.array([-1.0, -1.0, 1.0])  # turns RAS into LPS and back; a half turn, so orientations stay
_MOST_RESAMPLED_VOXELS = 2**31


def matrix_from(getter: Any) -> NDArray[np.float64]:
    """The result of a VTK method that fills in a 4 x 4 matrix."""
    matrix = vtk.vtkMatrix4x4()
    getter(matrix)
    return slicer.util.arrayFromVTKMatrix(matrix)


def linear_to_world(node: Any) -> NDArray[np.float64] | None:
    """The matrix of all the node's parent transforms, or None if they warp."""
    parent = node.GetParentTransformNode()
    if parent is None:
        return np.eye(4)
    return matrix_from(parent.GetMatrixTransformToWorld) if parent.IsTransformToWorldLinear() else None


def points_in_world(node: Any, points: NDArray[np.float64]) -> NDArray[np.float64]:
    transform = vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(node.GetParentTransformNode(), None, transform)
    given, moved = vtk.vtkPoints(), vtk.vtkPoints()
    given.SetData(numpy_support.numpy_to_vtk(points, deep=True))
    moved.SetDataTypeToDouble()
    transform.TransformPoints(given, moved)
    return numpy_support.vtk_to_numpy(moved.GetData())


def voxels_of(image: Any) -> NDArray[Any]:
    """A view of a vtkImageData, indexed [k, j, i]."""
    return numpy_support.vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])


def volume_voxels(volume: Any) -> NDArray[Any]:
    image = volume.GetImageData()
    if image is None or not image.GetNumberOfPoints() or image.GetPointData().GetScalars() is None:
        raise InputError(f'"{volume.GetName()}" holds no image')
    if image.GetNumberOfScalarComponents() != 1:
        raise InputError(f'"{volume.GetName()}" has several values in each voxel, and must have one')
    return voxels_of(image)


def volume_in_world(volume: Any) -> LabelImage:
    first_voxel = volume.GetImageData().GetExtent()[::2] if volume.GetImageData() else (0, 0, 0)
    return image_in_world(volume, volume_voxels(volume), matrix_from(volume.GetIJKToRASMatrix), first_voxel)


def image_from(keyword: str, given: Any) -> Any:
    """The value of a keyword such as `intensity`, as the library takes it."""
    if isinstance(given, slicer.vtkMRMLScalarVolumeNode):
        return volume_in_world(given)
    if given is None or isinstance(given, str | os.PathLike) or hasattr(given, "GetPixelID"):
        return given
    raise InputError(f"{keyword} must be a scalar volume node, a path or a SimpleITK image, not {type(given).__name__}")


def image_in_world(
    node: Any, voxels: NDArray[Any], ijk_to_ras: NDArray[np.float64], first_voxel: tuple[int, ...]
) -> LabelImage:
    """The voxels where Slicer shows them. The transform goes into the image, so that sizes are true millimetres."""
    to_node = ijk_to_ras.copy()
    to_node[:3, 3] += to_node[:3, :3] @ first_voxel
    to_world = linear_to_world(node)
    if to_world is not None:
        matrix = to_world @ to_node
        if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:3, :3]) < 3:
            raise InputError(f'the transform or the spacing of "{node.GetName()}" flattens it')
        return _placed(voxels, matrix)
    warning = (
        f'"{node.GetName()}" is under a warping transform, so it was resampled. Details of one voxel may have changed.'
    )
    return _placed(*_resampled(node, voxels, to_node), warnings=(warning,))


def _placed(voxels: NDArray[Any], ijk_to_world: NDArray[np.float64], warnings: tuple[str, ...] = ()) -> LabelImage:
    to_lps = FLIP[:, None] * ijk_to_world[:3]
    spacing = np.linalg.norm(to_lps[:, :3], axis=0)
    return LabelImage(voxels, spacing, to_lps[:, 3].copy(), to_lps[:, :3] / spacing, warnings=warnings)


def _resampled(
    node: Any, voxels: NDArray[Any], to_node: NDArray[np.float64]
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """The nearest voxels on a right-angled grid that follows the transformed one, and that grid's matrix."""
    lattice = np.array(list(itertools.product(*(np.linspace(-0.5, n - 0.5, 17) for n in voxels.shape[::-1]), [1])))
    places = points_in_world(node, (lattice @ to_node.T)[:, :3].copy())
    fit = np.linalg.lstsq(lattice, places, rcond=None)[0].T
    axes, stretch = np.linalg.qr(fit[:, :3])
    steps = axes * np.diag(stretch)
    indices = (places - fit[:, 3]) @ np.linalg.pinv(steps).T
    low, high = np.floor(indices.min(axis=0)) - 1, np.ceil(indices.max(axis=0)) + 1
    if not np.prod(high - low + 1) < _MOST_RESAMPLED_VOXELS:
        raise InputError(f'the transform of "{node.GetName()}" distorts it too much to be resampled')
    grid = np.eye(4)
    grid[:3, :3], grid[:3, 3] = steps, fit[:, 3] + steps @ low

    from_world, grid_to_voxel = vtk.vtkGeneralTransform(), vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(None, node.GetParentTransformNode(), from_world)
    grid_to_voxel.PostMultiply()
    grid_to_voxel.Concatenate(slicer.util.vtkMatrixFromArray(grid))
    grid_to_voxel.Concatenate(from_world)
    grid_to_voxel.Concatenate(slicer.util.vtkMatrixFromArray(np.linalg.inv(to_node)))
    source = vtk.vtkImageData()
    source.SetDimensions(voxels.shape[::-1])
    source.GetPointData().SetScalars(numpy_support.numpy_to_vtk(voxels.reshape(-1)))
    reslice = vtk.vtkImageReslice()
    reslice.SetInputData(source)
    reslice.SetResliceTransform(grid_to_voxel)
    reslice.SetOutputOrigin(0, 0, 0)
    reslice.SetOutputSpacing(1, 1, 1)
    reslice.SetOutputExtent([bound for last in high - low for bound in (0, int(last))])
    reslice.Update()
    return voxels_of(reslice.GetOutput()), grid


def box_in_world(roi: Any, size: float) -> Box:
    if not isinstance(roi, slicer.vtkMRMLMarkupsROINode):
        raise InputError(f"a finer region must be a markups ROI node, not {type(roi).__name__}")
    centre, sides, axes = np.zeros(3), np.zeros(3), np.zeros((3, 3))
    roi.GetCenterWorld(centre)
    roi.GetSizeWorld(sides)
    if not sides.all():
        raise InputError(f'the region "{roi.GetName()}" has not been drawn yet')
    for index, axis in enumerate(axes):
        roi.GetAxisWorld(index, axis)
    axes *= FLIP / np.linalg.norm(axes, axis=1, keepdims=True)
    middle, lengths, first, second, third = ((x, y, z) for x, y, z in (centre * FLIP, sides, *axes))
    return Box(middle, lengths, size, (first, second, third))

"""The segments of a segmentation node as one label map, by the library's rule for overlaps."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer
import vtk

from PI2MMesherLib import InputError
from PI2MMesherLib._extension import LabelImage, Segment, merge_segments
from PI2MMesherSlicer._inputs.extents import Extent, label_extents
from PI2MMesherSlicer._inputs.world import image_in_world, matrix_from, voxels_of

_LABELMAP = slicer.vtkSegmentationConverter.GetBinaryLabelmapRepresentationName()
_NOWHERE = Extent(0, (slice(0, 0),) * 3)


def segmentation_in_world(node: Any, segment_ids: Sequence[str]) -> LabelImage:
    """Its `names` are in the order of `segment_ids`."""
    segmentation = _with_labelmap(node)
    grid = _common_grid(node, segmentation)
    layers: dict[Any, tuple[Any, dict[Any, Extent]]] = {}
    segments = []
    for segment in map(segmentation.GetSegment, segment_ids):
        labelmap = segment.GetRepresentation(_LABELMAP)
        if labelmap not in layers:
            voxels = _on_grid(labelmap, grid)
            layers[labelmap] = voxels, label_extents(voxels)
        voxels, extents = layers[labelmap]
        label = segment.GetLabelValue()
        count, box = extents.get(label, _NOWHERE)
        segments.append(Segment(segment.GetName() or "", label, segment.GetColor(), box, voxels[box] == label, count))
    if not any(segment.voxels for segment in segments):
        raise InputError(f'the chosen segments of "{node.GetName()}" are empty')
    merged = merge_segments(segments, grid.GetDimensions()[::-1])
    image = image_in_world(node, merged["voxels"], matrix_from(grid.GetImageToWorldMatrix), grid.GetExtent()[::2])
    warnings = merged["warnings"] + image.warnings
    return dataclasses.replace(image, names=merged["names"], colours=merged["colours"], warnings=warnings)


def _with_labelmap(node: Any) -> Any:
    """Segments that are only surfaces or contours are converted in a copy, so that the user's node stays as it is."""
    if node.GetSegmentation().ContainsRepresentation(_LABELMAP):
        return node.GetSegmentation()
    copy = slicer.vtkSegmentation()
    copy.DeepCopy(node.GetSegmentation())
    if not copy.CreateRepresentation(_LABELMAP):
        raise InputError(f'the segments of "{node.GetName()}" cannot be converted to a label map')
    return copy


def _common_grid(node: Any, segmentation: Any) -> Any:
    """The grid of the segmented volume. A tighter one would put flat border caps on whole organs."""
    converter = slicer.vtkSegmentationConverter
    if segmentation.GetConversionParameter(converter.GetReferenceImageGeometryParameterName()):
        extent = segmentation.EXTENT_UNION_OF_EFFECTIVE_SEGMENTS_AND_REFERENCE_GEOMETRY
    else:
        extent = segmentation.EXTENT_UNION_OF_EFFECTIVE_SEGMENTS_PADDED
    one_per_layer = vtk.vtkStringArray()  # Slicer would scan a shared layer once for each of its segments
    for layer in range(segmentation.GetNumberOfLayers(_LABELMAP)):
        one_per_layer.InsertNextValue(segmentation.GetSegmentIDsForLayer(layer, _LABELMAP)[0])
    geometry = segmentation.DetermineCommonLabelmapGeometry(extent, one_per_layer)
    grid = slicer.vtkOrientedImageData()
    if not geometry or not converter.DeserializeImageGeometry(geometry, grid, False) or min(grid.GetDimensions()) < 1:
        raise InputError(f'the segments of "{node.GetName()}" are all empty')
    return grid


def _on_grid(labelmap: Any, grid: Any) -> Any:
    if labelmap is None or labelmap.IsEmpty():
        return np.zeros((1, 1, 1), np.uint8)
    resampled = slicer.vtkOrientedImageData()
    resample = slicer.vtkOrientedImageDataResample.ResampleOrientedImageToReferenceOrientedImage
    if not resample(labelmap, grid, resampled) or resampled.GetExtent() != grid.GetExtent():
        raise InputError("a segment cannot be brought onto the grid of its segmentation")
    return voxels_of(resampled)

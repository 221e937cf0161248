"""SimpleITK images as `LabelImage`s that share their memory."""

from __future__ import annotations

from typing import Any

import numpy as np
import SimpleITK as sitk

from PI2MMesherLib._io.readers import slicer_segmentation
from PI2MMesherLib._io.readers.checks import check_grid
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage


def from_simpleitk(image: Any) -> LabelImage:
    header = {key: image.GetMetaData(key) for key in image.GetMetaDataKeys() if key.startswith("Segment")}
    if "label" in image.GetPixelIDTypeAsString():  # run-length objects, with no voxel buffer
        image = sitk.LabelMapToLabel(image)
    dimensions, channels = image.GetDimension(), image.GetNumberOfComponentsPerPixel()
    counts = image.GetSize()
    check_grid(counts[:3])
    voxels = sitk.GetArrayViewFromImage(image)
    direction = np.reshape(image.GetDirection(), (dimensions, dimensions))[:3, :3]
    place = np.array(image.GetSpacing()[:3]), np.array(image.GetOrigin()[:3]), direction
    volume = counts[2::-1]
    if slicer_segmentation.describes_segments(header):
        is_4d = dimensions > 3
        layers = voxels.reshape(-1, *volume) if is_4d else np.moveaxis(voxels.reshape(*volume, channels), -1, 0)
        return slicer_segmentation.read(layers, LabelImage(layers[0], *place), header, is_4d)
    if channels > 1:
        raise InputError(f"it has {channels} values in each voxel, like a colour picture, and one is needed")
    if max(counts[3:], default=1) > 1:
        check_grid(counts)
    return LabelImage(voxels.reshape(volume), *place, owner=image)

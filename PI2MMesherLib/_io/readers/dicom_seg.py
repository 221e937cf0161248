"""DICOM Segmentation objects, through highdicom."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from PI2MMesherLib._io.readers.checks import CUT_SHORT, check_claim, extra_package, placed, start_of
from PI2MMesherLib._io.readers.segments import Segment, merge_segments
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage

_RT_STRUCTURE_CLASS = b"1.2.840.10008.5.1.4.1.1.481.3"
_FILE_META_BYTES = 256  # the file's own class is within these, and classes that it refers to are not


def read(path: Path) -> LabelImage:
    if _RT_STRUCTURE_CLASS in start_of(path, _FILE_META_BYTES):
        raise InputError("it is an RT structure set, which holds contours; convert it to a label map first")
    highdicom = extra_package("highdicom", "a DICOM segmentation")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about attributes that we do not use
            return _merged(highdicom, highdicom.seg.segread(path))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # highdicom and pydicom raise many kinds
        raise InputError(f"{CUT_SHORT} ({' '.join(str(error).split())[:160]})") from error


def _merged(highdicom: Any, dataset: Any) -> LabelImage:
    geometry = dataset.get_volume_geometry()
    if geometry is None:
        raise InputError("its frames do not lie on one regular grid")
    check_claim(geometry.spatial_shape[::-1], 8)
    segments = []
    for number in map(int, dataset.segment_numbers):
        description = dataset.get_segment_description(number)
        lab = description.get("RecommendedDisplayCIELabValue")
        red, green, blue = highdicom.color.CIELabColor.from_dicom_value(lab).to_rgb(clip=True) if lab else (0, 0, 0)
        mask = dataset.get_volume(segment_numbers=[number]).array[..., 0] >= 0.5  # fractional ones too
        colour = (red / 255, green / 255, blue / 255) if lab else None
        segments.append(Segment.of(mask, str(description.SegmentLabel), number, colour))
    merged = merge_segments(segments, geometry.spatial_shape)
    return placed(affine=np.asarray(geometry.affine)[:, [2, 1, 0, 3]], **merged)

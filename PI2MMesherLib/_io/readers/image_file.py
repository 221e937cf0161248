"""Chooses the reader for one file."""

from __future__ import annotations

from pathlib import Path

from PI2MMesherLib._io.readers import dicom_seg, freesurfer, inrimage
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage

IMAGE_EXTENSIONS = (
    *(".seg.nrrd", ".nrrd", ".nhdr", ".nii.gz", ".nii", ".mha", ".mhd", ".hdr", ".mgz", ".mgh", ".inr.gz", ".inr"),
    *(".ome.tif", ".ome.tiff", ".tif", ".tiff", ".png", ".bmp", ".gipl.gz", ".gipl", ".mnc", ".mrc", ".dcm"),
)


def split_name(path: Path) -> tuple[str, str]:
    """The name without its extension, and the whole extension in lower case: ("Liver", ".nii.gz")."""
    extension = next(filter(path.name.lower().endswith, IMAGE_EXTENSIONS), path.suffix.lower())
    return path.name[: len(path.name) - len(extension)], extension


def read_file(path: Path) -> LabelImage:
    if not path.exists():
        raise InputError("there is no such file")
    if not path.is_file() or not path.stat().st_size:
        raise InputError("the file is empty")
    extension = split_name(path)[1]
    if extension in (".inr", ".inr.gz"):
        return inrimage.read(path)
    if extension in (".mgz", ".mgh"):
        return freesurfer.read(path)
    if dicom_seg.is_segmentation(path):
        return dicom_seg.read(path)
    from PI2MMesherLib._io.readers import itk_file

    return itk_file.read(path, extension)

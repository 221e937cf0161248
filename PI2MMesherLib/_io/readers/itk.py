"""What SimpleITK reads, as `LabelImage`s that share its memory."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from PI2MMesherLib._io.readers import slicer_segmentation
from PI2MMesherLib._io.readers.checks import CUT_SHORT, check_claim, check_grid
from PI2MMesherLib._io.readers.formats import split_name
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage

# Their voxels may lie in another file, so they are read where they are, whatever their name.
_READER_OF_HEADER = {".mhd": "MetaImageIO", ".nhdr": "NrrdImageIO", ".hdr": "NiftiImageIO", ".img": "NiftiImageIO"}


def read(path: Path) -> LabelImage:
    with opened(path) as reader:
        return from_simpleitk(reader.Execute())


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """A reader that has read only the header, so that a format can check it before any voxel is read."""
    extension, reader = split_name(path)[1], sitk.ImageFileReader()
    with _plainly_named(path, extension) as readable, itk_faults():
        reader.SetFileName(str(readable))
        reader.SetImageIO(_READER_OF_HEADER.get(extension, ""))
        reader.ReadImageInformation()
        check_claim(reader.GetSize(), bytes_per_voxel(reader))
        yield reader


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


def bytes_per_voxel(reader: Any) -> int:
    bits = re.search(r"(\d+)-bit", sitk.GetPixelIDValueAsString(reader.GetPixelID()))
    return int(bits[1] if bits else 64) // 8 * reader.GetNumberOfComponents()


@contextmanager
def itk_faults() -> Iterator[None]:
    """ITK's messages run over many lines and name its own source files."""
    try:
        yield
    except RuntimeError as error:
        message = str(error)
        if "Unable to determine ImageIO" in message:
            raise InputError("it is not an image in a known format, or its header is damaged") from error
        if "orthonormal" in message:
            raise InputError("its axes are not at right angles; resample it first") from error
        if "allocate" in message:
            raise MemoryError from error
        if missing := re.search(r'couldn\'t open "([^"]+)"', message):
            raise InputError(f"its data file {missing[1]} is missing") from error
        if "MetaImageIO" in message:  # its stated reason is a stale errno
            raise InputError(f"{CUT_SHORT}, or its data file is missing") from error
        cause = re.sub(r"^.*(ERROR: (\w+\(\w+\): )?|\[nrrd\] \w+: )", "", message.strip().splitlines()[-1])
        raise InputError(f"{CUT_SHORT} ({cause})") from error


@contextmanager
def _plainly_named(path: Path, extension: str) -> Iterator[Path]:
    """Some of ITK's readers need a lower-case extension, and on Windows an ASCII path."""
    if extension in _READER_OF_HEADER or (path.name.endswith(extension) and str(path).isascii()):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="pi2m-") as folder:
        alias = Path(folder, "image" + extension)
        try:
            os.symlink(path.resolve(), alias)
        except OSError:
            shutil.copyfile(path, alias)
        yield alias

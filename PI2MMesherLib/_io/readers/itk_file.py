"""Files that SimpleITK reads, with the checks and the metadata that it leaves out."""

from __future__ import annotations

import dataclasses
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import SimpleITK as sitk

from PI2MMesherLib._io.readers import nifti, tiff
from PI2MMesherLib._io.readers.checks import CUT_SHORT, check_claim, check_length
from PI2MMesherLib._io.readers.itk import from_simpleitk
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage

_NIFTI = (".nii", ".nii.gz", ".hdr", ".img")
# Their voxels may lie in another file, so they are read where they are, whatever their name.
_READER_OF_HEADER = {".mhd": "MetaImageIO", ".nhdr": "NrrdImageIO", ".hdr": "NiftiImageIO", ".img": "NiftiImageIO"}
_HEADER_BYTES = {".gipl": 256, ".gipl.gz": 256, ".mrc": 1024, ".rec": 1024}


def read(path: Path, extension: str) -> LabelImage:
    tags = tiff.first_page_tags(path) if extension.endswith((".tif", ".tiff")) else None
    with _plainly_named(path, extension) as readable, itk_faults():
        reader = sitk.ImageFileReader()
        reader.SetFileName(str(readable))
        reader.SetImageIO(_READER_OF_HEADER.get(extension, ""))
        reader.ReadImageInformation()
        check_claim(reader.GetSize(), bytes_per_voxel(reader))
        _check_whole(path, extension, reader)
        image = reader.Execute()
    if tags is not None:
        voxels = tiff.with_unlisted_pages(path, sitk.GetArrayViewFromImage(image), tags)
        return dataclasses.replace(tiff.interpret(voxels, tags), owner=image)
    labels = from_simpleitk(image)
    if extension in _NIFTI:
        names, colours = nifti.label_table(path)
        return dataclasses.replace(labels, names=names, colours=colours)
    return labels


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


def _check_whole(path: Path, extension: str, reader: Any) -> None:
    values = math.prod(reader.GetSize()) * reader.GetNumberOfComponents()
    payload = math.prod(reader.GetSize()) * bytes_per_voxel(reader)
    if extension in _NIFTI:
        nifti.check_whole(path, values, {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys()})
    elif extension in _HEADER_BYTES:
        check_length(path, _HEADER_BYTES[extension] + payload)
    elif extension == ".vtk":
        with path.open("rb") as stream:
            header = re.match(rb".*?\n(LOOKUP_TABLE|COLOR_SCALARS|VECTORS)[^\n]*\n", stream.read(4096), re.DOTALL)
            if header and b"\nASCII" in header[0]:
                stream.seek(header.end())
                if sum(len(line.split()) for line in stream) < values:
                    raise InputError(CUT_SHORT)
            else:
                check_length(path, (header.end() if header else 0) + payload)

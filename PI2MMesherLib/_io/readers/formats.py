"""The one table of the formats that are read. A new one is a module here with `read(path)`, and a row."""

import importlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from PI2MMesherLib._io.readers.checks import start_of
from PI2MMesherLib._records.errors import InputError


class Format(NamedTuple):
    reader: str  # imported only when it is needed; it returns `Polygons` for a surface, and else a `LabelImage`
    role: Literal["surface", "volume", "slice", "alone"]  # in a folder, where those that are read alone are passed over
    extensions: tuple[str, ...] = ()  # none stands for any
    mark: bytes = b""  # a pattern in the first 1,024 bytes, which tells it from the rows below


FORMATS = (  # the first that fits is chosen
    Format("stl", "surface", (".stl",)),
    Format("obj", "surface", (".obj",)),
    Format("ply", "surface", (".ply",)),
    Format("polydata", "surface", (".vtp",)),
    Format("vtk_legacy", "surface", (".vtk",), rb"(?i)dataset\s+polydata"),
    Format("inrimage", "volume", (".inr", ".inr.gz")),
    Format("freesurfer", "volume", (".mgz", ".mgh")),
    Format("dicom_seg", "alone", mark=rb"(?s)^.{128}DICM.{0,96}1\.2\.840\.10008\.5\.1\.4\.1\.1\.(66\.[47]|481\.3)"),
    Format("nifti", "volume", (".nii", ".nii.gz", ".hdr")),
    Format("nifti", "alone", (".img",)),
    Format("tiff", "volume", (".ome.tif", ".ome.tiff")),
    Format("tiff", "slice", (".tif", ".tiff")),
    Format("padded", "volume", (".gipl", ".gipl.gz", ".mrc")),
    Format("padded", "alone", (".rec", ".vtk")),
    Format("itk", "volume", (".seg.nrrd", ".nrrd", ".nhdr", ".mha", ".mhd", ".mnc")),
    Format("itk", "slice", (".png", ".bmp", ".dcm")),
    Format("itk", "alone"),
)


def extensions_of(*roles: str) -> tuple[str, ...]:
    return tuple(extension for row in FORMATS if row.role in roles for extension in row.extensions)


IMAGE_EXTENSIONS, SURFACE_EXTENSIONS = extensions_of("volume", "slice"), extensions_of("surface")
_EXTENSIONS = sorted((extension for row in FORMATS for extension in row.extensions), key=len, reverse=True)


def split_name(path: Path) -> tuple[str, str]:
    """The name without its extension, and the whole extension in lower case: ("Liver", ".nii.gz")."""
    extension = next(filter(path.name.lower().endswith, _EXTENSIONS), path.suffix.lower())
    return path.name[: len(path.name) - len(extension)], extension


def format_of(path: Path, among: Sequence[Format] = FORMATS) -> Format:
    """The last row for the extension needs no mark, as its reader can best say what is wrong."""
    extension = split_name(path)[1]
    *rows, last = (row for row in among if extension in row.extensions or not row.extensions)
    return next((row for row in rows if not row.mark or re.search(row.mark, start_of(path, 1024))), last)


def read_file(path: Path, among: Sequence[Format] = FORMATS) -> Any:
    if not path.exists():
        raise InputError("there is no such file")
    if not path.is_file() or not path.stat().st_size:
        raise InputError("the file is empty")
    return importlib.import_module(f"{__package__}.{format_of(path, among).reader}").read(path)

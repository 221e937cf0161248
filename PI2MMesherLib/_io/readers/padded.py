"""GIPL, MRC and VTK's legacy images. SimpleITK fills a cut one up without a word."""

import math
import re
from pathlib import Path

from PI2MMesherLib._io.readers import itk
from PI2MMesherLib._io.readers.checks import CUT_SHORT, check_length
from PI2MMesherLib._io.readers.formats import split_name
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage

_HEADER_BYTES = {".gipl": 256, ".gipl.gz": 256, ".mrc": 1024, ".rec": 1024, ".vtk": 0}  # VTK's is text, of any length
_VTK_HEADER = re.compile(rb".*?\n(LOOKUP_TABLE|COLOR_SCALARS|VECTORS)[^\n]*\n", re.DOTALL)


def read(path: Path) -> LabelImage:
    with itk.opened(path) as reader, path.open("rb") as stream:
        voxels, is_text = math.prod(reader.GetSize()), False
        start = _HEADER_BYTES[split_name(path)[1]]
        if not start and (header := _VTK_HEADER.match(stream.read(4096))):
            start, is_text = stream.seek(header.end()), b"\nASCII" in header[0]
        if not is_text:
            check_length(path, start + voxels * itk.bytes_per_voxel(reader))
        elif sum(len(line.split()) for line in stream) < voxels * reader.GetNumberOfComponents():
            raise InputError(CUT_SHORT)
        return itk.from_simpleitk(reader.Execute())

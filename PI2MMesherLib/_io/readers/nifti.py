"""NIfTI-1, with what SimpleITK does not tell: whether it is whole, and the label table in its header."""

import dataclasses
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from PI2MMesherLib._io.readers import itk
from PI2MMesherLib._io.readers.checks import check_length, open_plain
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage

_HEADER_BYTES = 348
_LONGEST_EXTENSION = 1 << 24


def read(path: Path) -> LabelImage:
    with itk.opened(path) as reader:
        header = {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys()}
        bits = math.prod(reader.GetSize()) * reader.GetNumberOfComponents() * int(header.get("bitpix", 8))
        check_length(_data_file(path), int(float(header.get("vox_offset", 0))) + bits // 8)
        image, (names, colours) = itk.from_simpleitk(reader.Execute()), label_table(path)
    return dataclasses.replace(image, names=names, colours=colours)


def _data_file(path: Path) -> Path:
    data = path.with_suffix(".IMG" if path.suffix.isupper() else ".img") if path.suffix.lower() == ".hdr" else path
    for file in filter(Path.exists, (data, data.with_name(data.name + ".gz"))):
        return file
    raise InputError(f"its data file {data.name} is missing")


def label_table(path: Path) -> tuple[dict[int, str], dict[int, tuple[float, float, float]]]:
    """Names and colours from a Caret extension, which TotalSegmentator and Connectome Workbench write."""
    names, colours = {}, {}
    for content in _extensions(path):
        try:
            # A label table declares no entities, and a file that does could expand without end.
            labels = [] if b"<!ENTITY" in content else ElementTree.fromstring(content.strip(b"\0 \r\n")).iter("Label")
            for label in labels:
                value = int(label.attrib["Key"])
                names[value] = (label.text or "").strip()
                red, green, blue = (float(label.get(channel, "nan")) for channel in ("Red", "Green", "Blue"))
                if all(0 <= channel <= 1 for channel in (red, green, blue)):
                    colours[value] = red, green, blue
        except (ElementTree.ParseError, LookupError, ValueError):
            continue  # some other program's extension
    return names, colours


def _extensions(path: Path) -> Iterator[bytes]:
    with open_plain(path) as stream:
        header = stream.read(_HEADER_BYTES + 4)
        if header[344:348] != b"n+1\0" or not any(header[348:349]):
            return
        order = "<" if header[:4] == struct.pack("<i", _HEADER_BYTES) else ">"
        (first_voxel,) = struct.unpack_from(order + "f", header, 108)
        while stream.tell() + 8 <= first_voxel and len(start := stream.read(8)) == 8:
            length, _code = struct.unpack(order + "ii", start)
            if not 8 <= length <= _LONGEST_EXTENSION:
                return
            yield stream.read(length - 8)

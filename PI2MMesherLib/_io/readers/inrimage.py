"""INRIMAGE-4, the image format of CGAL's examples: a text header in blocks of 256 bytes, then raw voxels."""

import re
from pathlib import Path

import numpy as np

from PI2MMesherLib._io.readers.checks import CUT_SHORT, NO_SPACING, check_claim, check_grid, open_plain, skip_to_end
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage

_KINDS = {"unsigned fixed": "u", "signed fixed": "i", "float": "f"}
_BYTE_ORDERS = {"decm": "<", "alpha": "<", "pc": "<", "sun": ">", "sgi": ">"}
_LONGEST_HEADER = 1 << 16


def read(path: Path) -> LabelImage:
    with open_plain(path) as stream:
        start = stream.read(_LONGEST_HEADER)
        header = re.match(rb"#INRIMAGE-4#\{(.*?)##\}\r?\n", start, re.DOTALL)
        if not header:
            raise InputError("it has no INRIMAGE-4 header")
        fields = dict(re.findall(r"^(\w+) *= *([^\r\n]*?) *\r?$", header[1].decode("latin-1"), re.MULTILINE))
        try:
            counts = [int(fields["XDIM"]), int(fields["YDIM"]), int(fields.get("ZDIM", 1))]
            channels = int(fields.get("VDIM", 1))
            width = {"8 bits": 1, "16 bits": 2, "32 bits": 4, "64 bits": 8}[fields["PIXSIZE"]]
            number = np.dtype(f"{_BYTE_ORDERS[fields.get('CPU', 'decm')]}{_KINDS[fields['TYPE']]}{width}")
            spacing = np.array([float(fields.get("V" + axis, 1)) for axis in "XYZ"])
            origin = np.array([float(fields.get("T" + axis, 0)) for axis in "XYZ"])
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(f"its header has a missing or bad field: {error}") from None
        if channels != 1:
            raise InputError(f"it has {channels} values in each voxel, and one is needed")
        check_grid(counts)
        check_claim(counts, width)
        stream.seek(header.end())
        voxels = np.empty(counts[::-1], number)
        if any(stream.readinto(page.data) < page.nbytes for page in voxels):
            raise InputError(CUT_SHORT)
        skip_to_end(stream)
    return LabelImage(voxels, spacing, origin, warnings=() if "VX" in fields else (NO_SPACING,))

"""Wavefront OBJ. All of its objects and groups make one surface, and are its patches."""

from pathlib import Path

import numpy as np

from PI2MMesherLib._io.readers.checks import CUT_SHORT
from PI2MMesherLib._io.readers.polygons import POINT_NUMBER, Polygons
from PI2MMesherLib._io.readers.text import name_in, numbers, plain_text
from PI2MMesherLib._records.errors import InputError

_NO_GROUP = ("default", "(null)")


def read(path: Path) -> Polygons:
    coordinates: list[bytes] = []
    corners: list[bytes] = []
    comments, sizes, points_before = [], [], []
    groups, places = [("", "")], []  # each is an object's name and its own
    lines = iter(plain_text(path.read_bytes()).split(b"\n"))
    for line in lines:
        statement, _, comment = line.partition(b"#")
        while statement.endswith(b"\\"):
            statement = statement[:-1] + b" " + next(lines, b"").partition(b"#")[0]
        keyword, *words = statement.split() or [b""]
        if keyword in (b"v", b"f") and len(words) < 3:
            raise InputError(f"{CUT_SHORT}, at {statement[:60].decode(errors='replace')!r}")
        if keyword == b"v":
            coordinates += words[:3]  # a colour may follow
        elif keyword == b"f":
            corners += [word.partition(b"/")[0] for word in words]
            sizes.append(len(words))
            points_before.append(len(coordinates) // 3)
            places.append(len(groups) - 1)
        elif keyword in (b"o", b"g"):
            name = name_in(b" ".join(words))
            groups.append((name, "") if keyword == b"o" else (groups[-1][0], name * (name not in _NO_GROUP)))
        elif not coordinates:
            comments.append(comment)
    given = numbers(corners, int, POINT_NUMBER)
    # Points count from 1, or backwards from the face's own place in the file.
    indices = np.where(given < 0, given + np.repeat(np.array(points_before, int), sizes), given - 1)
    header = b" ".join(comments).decode("latin-1")
    polygons = Polygons(numbers(coordinates).reshape(-1, 3), indices, np.array(sizes, int), header)
    return polygons.named([group or whole for whole, group in groups], np.array(places, int))

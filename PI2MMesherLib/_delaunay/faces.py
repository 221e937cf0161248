"""A list of triangles that can be searched by their vertices, to pair the sides of new tetrahedra."""

import numpy as np

from PI2MMesherLib._jit import Int32Quads, Int64s, Struct, compiled, inlined
from PI2MMesherLib._jit.hashing import first_place

NOT_FOUND = -1
_EPOCH = 2**32


class FaceList(Struct):
    rows: Int32Quads  # three vertices and a side
    count: int
    table: Int64s  # open addressing; an entry is `epoch + row`, and older epochs count as empty
    epoch: int

    def __init__(self, room: int) -> None:
        """`room` is a power of two."""
        super().__init__(rows=np.empty((room, 4), np.int32), table=np.zeros(2 * room, np.int64))


@inlined
def append(faces: FaceList, a: int, b: int, c: int, side: int) -> None:
    faces.rows[faces.count] = a, b, c, side
    faces.count += 1


@inlined
def forget_index(faces: FaceList) -> None:
    faces.epoch += _EPOCH


@compiled
def find_twin(faces: FaceList, a: int, b: int, c: int, row: int) -> int:
    """The indexed row that has these vertices. If there is none, `row` is indexed in its place."""
    place = first_place(a * a + b * b + c * c + a * b * c, len(faces.table))
    while faces.table[place] >= faces.epoch:
        found = faces.table[place] - faces.epoch
        p, q, r, _ = faces.rows[found]
        if ((p == a) | (q == a) | (r == a)) & ((p == b) | (q == b) | (r == b)) & (p + q + r == a + b + c):
            return found
        place = place + 1 & len(faces.table) - 1
    faces.table[place] = faces.epoch + row
    return NOT_FOUND

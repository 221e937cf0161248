"""A batch of tetrahedra on the stack, with a column for each coordinate.

The formulas for one tetrahedron are long chains, in which a processor mostly waits. LLVM turns a loop down the columns
into vector instructions if it has no branches, and the results keep their bits.
"""

from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Floats, inlined

ROWS = 64
_CENTRE, _RADIUS, _VERDICT = 12, 15, 16
ROOM = (_VERDICT + 1) * ROWS

Corners = tuple[Point, Point, Point, Point]


@inlined
def padded(count: int) -> int:
    """So that no rows are left for a slower loop."""
    return count + 3 & ~3


@inlined
def _put(columns: Floats, column: int, row: int, point: Point) -> None:
    first = column * ROWS + row
    columns[first], columns[first + ROWS], columns[first + 2 * ROWS] = point


@inlined
def _get(columns: Floats, column: int, row: int) -> Point:
    first = column * ROWS + row
    return Point(columns[first], columns[first + ROWS], columns[first + 2 * ROWS])


@inlined
def put_corners(columns: Floats, row: int, corners: Corners) -> None:
    _put(columns, 0, row, corners[0])
    _put(columns, 3, row, corners[1])
    _put(columns, 6, row, corners[2])
    _put(columns, 9, row, corners[3])


@inlined
def corners_in(columns: Floats, row: int) -> Corners:
    return _get(columns, 0, row), _get(columns, 3, row), _get(columns, 6, row), _get(columns, 9, row)


@inlined
def put_sphere(columns: Floats, row: int, centre: Point, radius: float, verdict: bool) -> None:
    _put(columns, _CENTRE, row, centre)
    columns[_RADIUS * ROWS + row], columns[_VERDICT * ROWS + row] = radius, 1.0 if verdict else 0.0


@inlined
def sphere_in(columns: Floats, row: int) -> tuple[Point, float, bool]:
    return _get(columns, _CENTRE, row), columns[_RADIUS * ROWS + row], columns[_VERDICT * ROWS + row] > 0

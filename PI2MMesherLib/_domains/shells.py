"""Which of several solids holds a point, found from the triangles that bound them.

A grid lists the triangles that meet each cell, and knows how often each solid's surface winds round the cell's
centre. The triangles between the centre and a point give the winding number there. A solid holds the points that
it winds round at least once, so a surface may pass through itself. Where solids overlap, the highest number wins.
"""

from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, normal_of, points_at
from PI2MMesherLib._jit import FloatTriples, Int16s, Int32s, Int32Triples, Struct, UInt16s, compiled, inlined


class Shells(Struct):
    points: FloatTriples
    triangles: Int32Triples  # facing out of their solids
    solids: UInt16s  # by triangle, ascending from 1
    patches: Int32s  # by triangle, if they come from surfaces
    origin: Point
    side: float
    per_mm: float
    width: int
    height: int
    depth: int
    first: Int32s  # by cell, and one more: where its entries start
    holders: UInt16s  # by cell: the highest solid that holds all of it, or 0
    entries: Int32s  # triangles, ascending within each cell
    windings: Int16s  # by entry: of that triangle's solid, at the cell's centre


@inlined
def corners_at(shells: Shells, triangle: int) -> tuple[Point, Point, Point]:
    u, v, w = shells.triangles[triangle]
    return points_at(shells.points, u, v, w)


@inlined
def grid_point(shells: Shells, x: float, y: float, z: float) -> Point:
    return Point(
        shells.origin.x + x * shells.side, shells.origin.y + y * shells.side, shells.origin.z + z * shells.side
    )


@inlined
def winding_gain(shells: Shells, triangle: int, start: Point, end: Point) -> int:
    """1 if the segment enters the solid through the triangle, -1 if it leaves, and otherwise 0.

    Two triangles compute their common edge's term with opposite signs and the same rounding, so none slips between.
    """
    a, b, c = corners_at(shells, triangle)
    a, b, c, way = between(start, a), between(start, b), between(start, c), between(start, end)
    normal = normal_of(a, b, c)
    height = dot(normal, a)
    starts_behind = height > 0
    if starts_behind == (height > dot(normal, way)):
        return 0
    turns = (dot(way, cross(a, b)) > 0) + (dot(way, cross(b, c)) > 0) + (dot(way, cross(c, a)) > 0)
    return -int(turns == 3) if starts_behind else int(turns == 0)


@inlined
def cell_at(shells: Shells, point: Point) -> tuple[int, Point]:
    """The cell and its centre. Cell 0 is empty, and stands for all that is outside the grid."""
    offset = between(shells.origin, point)
    x, y, z = offset.x * shells.per_mm, offset.y * shells.per_mm, offset.z * shells.per_mm
    if not ((0 <= x < shells.width) & (0 <= y < shells.height) & (0 <= z < shells.depth)):
        return 0, point
    i, j, k = int(x), int(y), int(z)
    return i + shells.width * (j + shells.height * k), grid_point(shells, i + 0.5, j + 0.5, k + 0.5)


@compiled
def solid_at(shells: Shells, point: Point) -> int:
    """0 outside them all."""
    cell, centre = cell_at(shells, point)
    holder, first, entry = int(shells.holders[cell]), shells.first[cell], shells.first[cell + 1] - 1
    while entry >= first:
        solid, winding = int(shells.solids[shells.entries[entry]]), int(shells.windings[entry])
        if solid < holder:
            break
        while entry >= first and shells.solids[shells.entries[entry]] == solid:
            winding += winding_gain(shells, shells.entries[entry], centre, point)
            entry -= 1
        if winding > 0:
            return solid
    return holder

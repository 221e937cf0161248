"""What an operation that moves an interface must respect: the tolerance, the flat caps and the seeds."""

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.field import label_at
from PI2MMesherLib._domains.seats import Freedom, seat_of, slid
from PI2MMesherLib._geometry.spheres import triangle_circumcentre
from PI2MMesherLib._geometry.vectors import Point, Vector, between, cross, dot, length, moved, point_at, scaled
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._jit import compiled, inlined


@compiled
def is_near_interface(goals: Goals, point: Point, normal: Vector, is_thorough: bool) -> bool:
    """Whether the label changes within the tolerance of the point. It looks along the normal first."""
    field, step = goals.field, scaled(normal, goals.tolerance / (length(normal) + 1e-300))
    label = label_at(field, moved(point, step, -1.0))
    for ray in range(4):
        if label_at(field, moved(point, step, (1.0, 0.0, 0.5, -0.5)[ray])) != label:
            return True
    for ray in range(27 if is_thorough else 0):
        way = Vector(ray % 3 - 1.0, ray // 3 % 3 - 1.0, ray // 9 - 1.0)
        if label_at(field, moved(point, way, goals.tolerance / max(length(way), 1.0))) != label:
            return True
    return False


@compiled
def is_faithful(goals: Goals, a: Point, b: Point, c: Point) -> bool:
    """A facet is measured at its circumcentre or, since that may lie far outside an obtuse one, its centroid."""
    u, v = between(a, b), between(a, c)
    normal = cross(u, v)
    return is_near_interface(goals, triangle_circumcentre(a, b, c), normal, False) or is_near_interface(
        goals, moved(moved(a, u, 1 / 3), v, 1 / 3), normal, goals.effort > 1
    )


@inlined
def shifted(goals: Goals, mesh: Triangulation, vertex: int, share: float) -> Point:
    """The vertex after this share of its entry in `mesh.shifts`. One on a flat stays in it."""
    field, point = goals.field, point_at(mesh.points, vertex)
    seat = seat_of(field, point)
    return (
        point if seat.freedom < Freedom.FLAT else slid(field, seat, point, scaled(point_at(mesh.shifts, vertex), share))
    )


@inlined
def _first_seed_from(goals: Goals, z: float) -> int:
    low, high = 0, len(goals.seeds)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if goals.seeds[middle, 2] < z else (low, middle)
    return low


@compiled
def swallows_seed(goals: Goals, a: Point, b: Point, c: Point, d: Point, label: int) -> bool:
    """Whether the positive tetrahedron would hold a seed of another label."""
    top = max(a.z, b.z, c.z, d.z)
    for index in range(_first_seed_from(goals, min(a.z, b.z, c.z, d.z)), len(goals.seeds)):
        seed = point_at(goals.seeds, index)
        if seed.z > top:
            break
        if (goals.seed_labels[index] != label) & (min(a.x, b.x, c.x, d.x) <= seed.x <= max(a.x, b.x, c.x, d.x)):
            p, q, r, s = between(seed, a), between(seed, b), between(seed, c), between(seed, d)
            pq, rs = cross(p, q), cross(r, s)
            if min(dot(q, rs), -dot(p, rs), dot(s, pq), -dot(r, pq)) >= 0:
                return True
    return False


@compiled
def has_seed_near(goals: Goals, point: Point, reach: float) -> bool:
    for index in range(_first_seed_from(goals, point.z - reach), len(goals.seeds)):
        seed = point_at(goals.seeds, index)
        if seed.z > point.z + reach:
            break
        if max(abs(seed.x - point.x), abs(seed.y - point.y)) <= reach:
            return True
    return False

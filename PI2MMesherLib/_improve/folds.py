"""A *hinge* is an edge between two facets of one interface. It is a *fold* if they turn by a right angle or more.

Each spoke has a hinge with the next one round the apex, and one with the facet beyond its far edge.
"""

from PI2MMesherLib._delaunay.claims import claim
from PI2MMesherLib._delaunay.flips import step_round
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import apex_of, label_beyond, twin_of
from PI2MMesherLib._domains.seats import follows_curve
from PI2MMesherLib._geometry.vectors import Point, Vector, dot, normal_of, point_at, points_at, squared_distance, unit
from PI2MMesherLib._improve.cones import spoke_ends
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._jit import compiled, inlined

NO_SPOKE = -1
FOLD_ENERGY = 36.0
_NEAR_FOLD, _WIDTH = 0.3, 0.4  # in the cosine of the turn
_NO_FACET = Vector(0.0, 0.0, 0.0)


@inlined
def hinge_energy(normal: Vector, other: Vector) -> float:
    """Of unit normals, or none. It levels off, as a strand with three sides must fold."""
    excess = (max(_NEAR_FOLD - dot(normal, other), 0.0) / _WIDTH) ** 2 * dot(normal, normal) * dot(other, other)
    return FOLD_ENERGY * excess / (1 + excess)


@compiled
def link_spokes(improver: Improver, apex: Point) -> float:
    """Returns the cosine of the sharpest turn among them."""
    spokes, onward, normals, sharpest = improver.spokes, improver.onward, improver.normals, 1.0
    for spoke in range(improver.spoke_count):
        normals[spoke], improver.beyond[spoke] = unit(normal_of(apex, *spoke_ends(improver, spoke))), _NO_FACET
    for spoke in range(improver.spoke_count):
        (higher, lower, _, head), found = spokes[spoke], NO_SPOKE
        for other in range(improver.spoke_count):
            is_next = (spokes[other, 2] == head) & (spokes[other, 0] == higher) & (spokes[other, 1] == lower)
            found = other if is_next else found
        is_crease = follows_curve(improver.goals.field, apex, point_at(improver.mesh.points, head))
        onward[spoke] = NO_SPOKE if is_crease else found
        if onward[spoke] != NO_SPOKE:
            sharpest = min(sharpest, dot(point_at(normals, spoke), point_at(normals, found)))
    return sharpest


@compiled
def facet_beyond(improver: Improver, tet: int, facet: tuple[int, int, int]) -> tuple[Status, int, int]:
    """Across the edge between the last two vertices, within the tetrahedron's label: a side, and its third vertex."""
    mesh, (behind, tail, head), label = improver.mesh, facet, improver.mesh.labels[tet]
    while True:
        side, behind = step_round(mesh, tet, tail, head, behind)
        if mesh.labels[side >> 2] != label:
            return Status.DONE, twin_of(mesh, side), behind
        tet, status = side >> 2, claim(improver.editor.claims, mesh, apex_of(mesh, side))
        if status != Status.DONE:
            return status, side, behind


@compiled
def look_beyond(improver: Improver, vertex: int) -> Status:
    mesh = improver.mesh
    for spoke in range(improver.spoke_count):
        _, lower, tail, head = improver.spokes[spoke]
        status, side, third = facet_beyond(improver, improver.spoke_tets[spoke], (vertex, tail, head))
        if status != Status.DONE:
            return status
        far, a, b = points_at(mesh.points, third, head, tail)
        if label_beyond(mesh, side >> 2, side & 3) == lower and not follows_curve(improver.goals.field, a, b):
            improver.beyond[spoke] = unit(normal_of(far, a, b))
    return Status.DONE


@compiled
def fold_energy(improver: Improver, apex: Point) -> float:
    """If the apex is at a spoke's end, that facet is gone, and the one beyond it takes its place."""
    normals, total = improver.normals, 0.0
    for spoke in range(improver.spoke_count):
        normal, beyond = normal_of(apex, *spoke_ends(improver, spoke)), point_at(improver.beyond, spoke)
        normals[spoke] = unit(normal) if dot(normal, normal) > 0 else beyond
        total += hinge_energy(point_at(normals, spoke), beyond)
    for spoke in range(improver.spoke_count):
        onward = improver.onward[spoke]
        if onward != NO_SPOKE and squared_distance(apex, spoke_ends(improver, spoke)[1]) > 0:
            total += hinge_energy(point_at(normals, spoke), point_at(normals, onward))
    return total


@compiled
def fold_gradient(improver: Improver, apex: Point, energy: float) -> Vector:
    nudge = 0.05 * improver.goals.tolerance
    x = fold_energy(improver, Point(apex.x + nudge, apex.y, apex.z)) - energy
    y = fold_energy(improver, Point(apex.x, apex.y + nudge, apex.z)) - energy
    return Vector(x / nudge, y / nudge, (fold_energy(improver, Point(apex.x, apex.y, apex.z + nudge)) - energy) / nudge)


@inlined
def _normal_of_spoke(improver: Improver, spoke: int) -> Vector:
    return _NO_FACET if spoke == NO_SPOKE else point_at(improver.normals, spoke)


@inlined
def _around_diagonal(one: Vector, other: Vector, rest: tuple[Vector, Vector, Vector, Vector]) -> float:
    total = hinge_energy(one, other) + hinge_energy(one, rest[0]) + hinge_energy(one, rest[1])
    return total + hinge_energy(other, rest[2]) + hinge_energy(other, rest[3])


@compiled
def best_flip(improver: Improver, apex: Point) -> tuple[int, float]:
    """The spoke whose hinge with the next is most worth flipping, and the gain."""
    fold_energy(improver, apex)  # for the normals
    onward, best, most = improver.onward, NO_SPOKE, 0.0
    for spoke in range(improver.spoke_count):
        following, previous = onward[spoke], NO_SPOKE
        if following == NO_SPOKE:
            continue
        for other in range(improver.spoke_count):
            previous = other if onward[other] == spoke else previous
        (p, end), q = spoke_ends(improver, spoke), spoke_ends(improver, following)[1]
        near_p, near_q = _normal_of_spoke(improver, previous), _normal_of_spoke(improver, onward[following])
        far_p, far_q = point_at(improver.beyond, spoke), point_at(improver.beyond, following)
        one, other_one = point_at(improver.normals, spoke), point_at(improver.normals, following)
        gain = _around_diagonal(one, other_one, (near_p, far_p, near_q, far_q))
        gain -= _around_diagonal(
            unit(normal_of(apex, p, q)), unit(normal_of(p, end, q)), (near_p, near_q, far_p, far_q)
        )
        if gain > most:
            best, most = spoke, gain
    return best, most

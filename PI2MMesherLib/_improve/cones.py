"""A cone joins a cavity's boundary faces, its bases, to one apex. This module finds a good place for it.

Each new tetrahedron takes the label that was inside its base, so the facets at the apex stand on the edges
between bases of different labels: the *spokes*.
"""

import math

from PI2MMesherLib._delaunay.editor import abandon, add_bases, base_points, dig_star, dig_through, note_base_labels
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import corner_index, far_edge, is_ghost, label_beyond
from PI2MMesherLib._domains.seats import (
    Freedom,
    Seat,
    border_planes,
    follows_curve,
    held_to,
    hugs_curve,
    seat_of,
    slid,
    unseated,
)
from PI2MMesherLib._domains.touching import is_misplaced
from PI2MMesherLib._geometry.vectors import (
    Point,
    Vector,
    between,
    cross,
    dot,
    length,
    moved,
    normal_of,
    point_at,
    scaled,
    squared_distance,
)
from PI2MMesherLib._improve.fidelity import has_seed_near, is_faithful, is_near_interface, swallows_seed
from PI2MMesherLib._improve.improver import MOST_BASES, MOST_SWEPT, Improver, random_vector
from PI2MMesherLib._improve.penalty import SURELY_POSITIVE, facet_penalty, least_penalty_on, shape_penalty
from PI2MMesherLib._jit import compiled, inlined

_STEPS = (0.12, 0.25, 0.05, 0.4, 0.02)  # of the shortest edge at the apex
_LENIENT_EFFORT = 5
_ALL = -1  # every bit


@compiled
def dig_cone(improver: Improver, vertex: int) -> Status:
    """The vertex's star, with its labels and spokes."""
    mesh, editor = improver.mesh, improver.editor
    status = dig_star(editor, vertex)
    if status != Status.DONE:
        return status
    if editor.cavity_size > MOST_BASES:
        return abandon(editor, Status.WITHDRAWN)
    count = improver.worst_base = 0
    for base in range(editor.cavity_size):
        tet = editor.cavity[base]
        editor.base_labels[base] = mesh.labels[tet]
        far = corner_index(mesh, tet, vertex)
        for turn in range(1, 4):
            other, (tail, head) = label_beyond(mesh, tet, far ^ turn), far_edge(mesh, tet, far, turn)
            improver.spokes[count], improver.spoke_tets[count] = (mesh.labels[tet], other, tail, head), tet
            count += other < mesh.labels[tet]
    improver.spoke_count = count
    return status


@inlined
def _base_penalty(improver: Improver, apex: Point, base: int) -> float:
    a, b, c = base_points(improver.editor, base)
    return shape_penalty(improver.goals, apex, a, b, c, improver.editor.base_labels[base])


@inlined
def spoke_ends(improver: Improver, spoke: int) -> tuple[Point, Point]:
    _, _, a, b = improver.spokes[spoke]
    return point_at(improver.mesh.points, a), point_at(improver.mesh.points, b)


@inlined
def seat_at(improver: Improver, apex: Point) -> Seat:
    return seat_of(improver.goals.field, apex) if improver.spoke_count else unseated(apex)


@compiled
def normal_at(improver: Improver, apex: Point) -> Vector:
    """Of an interface between two labels. A move at right angles to it keeps their volumes."""
    normal = Vector(0.0, 0.0, 0.0)
    for spoke in range(improver.spoke_count):
        a, b = spoke_ends(improver, spoke)
        normal = moved(normal, normal_of(apex, a, b), 1.0)
    return normal


@compiled
def spokes_penalty(improver: Improver, apex: Point) -> float:
    total = 0.0
    for spoke in range(improver.spoke_count):
        a, b = spoke_ends(improver, spoke)
        total += facet_penalty(apex, a, b)
    return total


@compiled
def cone_penalty(improver: Improver, apex: Point, most: float) -> float:
    """Stops counting once past `most`. It starts at the base that was worst, which often settles the matter."""
    count, base = improver.editor.boundary.count, improver.worst_base
    total = worst = 0.0
    for _ in range(count):
        base = base if base < count else 0
        penalty = _base_penalty(improver, apex, base)
        if penalty > worst:
            worst, improver.worst_base = penalty, base
        total += penalty
        if total > most:
            return total
        base += 1
    return total + spokes_penalty(improver, apex)


@compiled
def _added_penalty(improver: Improver, apex: Point, bases: int, total: float, most: float) -> tuple[float, int]:
    """Of a set of bases, with a bit for each. Stops once past `most`. Also returns the set of those that had any."""
    poor = 0
    for base in range(improver.editor.boundary.count):
        if bases >> (base & 63) & 1:
            penalty = _base_penalty(improver, apex, base)
            total, poor = total + penalty, poor | int(penalty > 0) << (base & 63)
            if total > most:
                break
    return total, poor


@compiled
def least_cone_penalty(improver: Improver, bases_may_break: bool) -> float:
    """Wherever the apex is. Facets never break."""
    mesh, total = improver.mesh, 0.0
    for base in range(improver.editor.boundary.count):
        behind, label = improver.editor.boundary.rows[base, 3], improver.editor.base_labels[base]
        if not bases_may_break or mesh.labels[behind >> 2] != label:
            a, b, c = base_points(improver.editor, base)
            total += least_penalty_on(improver.goals, a, b, c, label)
    return total


@compiled
def _is_on_interface(improver: Improver, apex: Point) -> bool:
    a, b = spoke_ends(improver, 0)
    return is_near_interface(improver.goals, apex, normal_of(apex, a, b), True)


@compiled
def spares_seeds(improver: Improver, apex: Point) -> bool:
    goals, reach = improver.goals, 0.0
    for spoke in range(improver.spoke_count):
        reach = max(reach, squared_distance(apex, spoke_ends(improver, spoke)[0]))
    if improver.spoke_count and has_seed_near(goals, apex, 1.5 * math.sqrt(reach)):
        for base in range(improver.editor.boundary.count):
            a, b, c = base_points(improver.editor, base)
            if swallows_seed(goals, apex, a, b, c, improver.editor.base_labels[base]):
                return False
    return True


@compiled
def is_faithful_cone(improver: Improver, apex: Point) -> bool:
    if improver.spoke_count and not _is_on_interface(improver, apex):
        return False
    for spoke in range(improver.spoke_count):
        a, b = spoke_ends(improver, spoke)
        if not is_faithful(improver.goals, apex, a, b):
            return False
    return spares_seeds(improver, apex)


@compiled
def is_upright_cone(improver: Improver, apex: Point) -> bool:
    """Whether each element is surely positive, or has gone because the apex is at a corner of its base."""
    is_upright = True
    for base in range(improver.editor.boundary.count):
        a, b, c = base_points(improver.editor, base)
        u, v, w = between(apex, a), between(apex, b), between(apex, c)
        volume = dot(u, cross(v, w))
        is_upright &= volume * abs(volume) >= SURELY_POSITIVE**2 * 4 * dot(u, u) * dot(v, v) * dot(w, w)
    return is_upright


@compiled
def spares_volumes(improver: Improver, before: Point, apex: Point) -> bool:
    """A label of a few elements would be rounded away, and no shifts could give it its volume back."""
    volumes = improver.goals.volumes
    for spoke in range(improver.spoke_count):
        (a, b), (label, other, _, _) = spoke_ends(improver, spoke), improver.spokes[spoke]
        swept = abs(dot(normal_of(before, a, b), between(before, apex))) / 6
        if swept > MOST_SWEPT * min(volumes[label], volumes[other]):
            return False
    return True


@compiled
def spares_curves(improver: Improver, before: Point, apex: Point) -> bool:
    field = improver.goals.field
    is_on_curve = field.has_features and seat_at(improver, before).freedom < Freedom.FLAT
    is_on_curve &= border_planes(field, before) == 0  # the edges of the box are straight
    for spoke in range(improver.spoke_count if is_on_curve else 0):
        for end in spoke_ends(improver, spoke):
            if squared_distance(apex, end) > 0 and follows_curve(field, before, end):
                if not hugs_curve(field, apex, end):
                    return False
    return True


@compiled
def is_placed_cone(improver: Improver, apex: Point) -> bool:
    goals = improver.goals
    for spoke in range(improver.spoke_count):
        (a, b), (label, other, _, _) = spoke_ends(improver, spoke), improver.spokes[spoke]
        if is_misplaced(goals.field, (label, other), (apex, a, b), goals.contact_reach):
            return False
    return True


@compiled
def _may_move(improver: Improver, apex: Point, trial: Point) -> bool:
    """Relabelling can leave facets beyond the tolerance. In the end, those must not pin their vertices."""
    if not spares_curves(improver, apex, trial):
        return False
    if improver.goals.effort < _LENIENT_EFFORT:
        return is_faithful_cone(improver, trial)
    for spoke in range(improver.spoke_count):
        a, b = spoke_ends(improver, spoke)
        if not is_faithful(improver.goals, trial, a, b) and is_faithful(improver.goals, apex, a, b):
            return False
    strays = improver.spoke_count > 0 and _is_on_interface(improver, apex) and not _is_on_interface(improver, trial)
    return not strays and spares_seeds(improver, trial)


@compiled
def _descent(improver: Improver, apex: Point, poor: int, nudge: float) -> Vector:
    """Minus the gradient of the penalty, by differences over the bases and spokes that have any."""
    east, north = Point(apex.x + nudge, apex.y, apex.z), Point(apex.x, apex.y + nudge, apex.z)
    up = Point(apex.x, apex.y, apex.z + nudge)
    x = y = z = 0.0
    for base in range(improver.editor.boundary.count):
        here = _base_penalty(improver, apex, base) if poor >> (base & 63) & 1 else 0.0
        if here > 0:
            x += here - _base_penalty(improver, east, base)
            y += here - _base_penalty(improver, north, base)
            z += here - _base_penalty(improver, up, base)
    here = spokes_penalty(improver, apex)
    if here > 0:
        x += here - spokes_penalty(improver, east)
        y += here - spokes_penalty(improver, north)
        z += here - spokes_penalty(improver, up)
    return Vector(x, y, z)


@compiled
def _along_facets(improver: Improver, apex: Point, way: Vector) -> Vector:
    """Take out of a direction what would lift the apex off its facets. On a ridge, that leaves the ridge."""
    for spoke in range(improver.spoke_count):
        a, b = spoke_ends(improver, spoke)
        normal = normal_of(apex, a, b)
        way = moved(way, normal, -0.7 * dot(way, normal) / (dot(normal, normal) + 1e-300))
    return way


@compiled
def settle_apex(improver: Improver, apex: Point, slides: bool, tries: int) -> tuple[Point, float]:
    """Go downhill from `apex`, and try random directions where that fails. Returns the place and its penalty."""
    field, seat, reach = improver.goals.field, seat_at(improver, apex), math.inf
    for base in range(improver.editor.boundary.count):
        a, b, c = base_points(improver.editor, base)
        reach = min(reach, squared_distance(apex, a), squared_distance(apex, b), squared_distance(apex, c))
    reach = math.sqrt(reach)
    penalty, poor = _added_penalty(improver, apex, _ALL, spokes_penalty(improver, apex), math.inf)
    suspects, is_stuck = poor, False  # the few bases that have ever been poor rule most trials out
    for _ in range(tries):
        if penalty == 0:
            break
        way = random_vector(improver) if is_stuck else _descent(improver, apex, poor, 1e-6 * reach)
        way = held_to(seat, _along_facets(improver, apex, way) if slides else way)
        way = scaled(way, reach / (length(way) + 1e-300))
        is_stuck = True
        for step in _STEPS:
            trial = slid(field, seat, apex, scaled(way, step))
            most, newly = 0.98 * penalty, 0
            after, still = _added_penalty(improver, trial, suspects, spokes_penalty(improver, trial), most)
            if after < most:
                after, newly = _added_penalty(improver, trial, ~suspects, after, most)
            suspects |= newly
            if after < most and _may_move(improver, apex, trial):
                apex, penalty, poor, is_stuck = trial, after, still | newly, False
                break
        if is_stuck and improver.goals.effort < 2:
            break
    return apex, penalty


@compiled
def break_base(improver: Improver, base: int) -> Status:
    """Add the tetrahedron behind a base to the cavity, unless that would cross an interface or bury a vertex."""
    mesh, editor, bases = improver.mesh, improver.editor, improver.editor.boundary
    behind, label = bases.rows[base, 3], improver.editor.base_labels[base]
    tet, shared = behind >> 2, 0
    for other in range(bases.count):
        if bases.rows[other, 3] >> 2 == tet:
            shared += 1 if improver.editor.base_labels[other] == label else 3
    if shared > 2 or mesh.labels[tet] != label or is_ghost(mesh, tet):
        return Status.WITHDRAWN
    status = dig_through(editor, behind)
    if status != Status.DONE:
        return status
    for other in range(bases.count - 1, -1, -1):
        if bases.rows[other, 3] >> 2 == tet:
            bases.count -= 1
            bases.rows[other] = bases.rows[bases.count]
    add_bases(editor, tet)
    note_base_labels(editor)
    return status

"""Moves a vertex one Newton step down the energy of its star.

On an interface it slides in the plane that keeps both labels' volumes. On a junction it is also drawn towards the chord
between its two neighbours there, which straightens the curve.
"""

from PI2MMesherLib._domains.seats import Freedom, Seat, slid
from PI2MMesherLib._geometry.vectors import Point, Vector, dot, moved, point_at, scaled, unit
from PI2MMesherLib._improve.cones import (
    is_faithful_cone,
    is_placed_cone,
    is_upright_cone,
    normal_at,
    seat_at,
    spares_curves,
    spares_volumes,
)
from PI2MMesherLib._improve.energy import Slope, newton_step, with_outer
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.junctions import Junction, kink_at, kink_energy
from PI2MMesherLib._improve.stars import star_energy, star_slope
from PI2MMesherLib._jit import compiled, inlined

_RIGID = 1e4  # times the stiffness
_OVERSHOOT = 1.3  # the neighbours will give way too
_LEAST_GAIN = 0.3


@inlined
def _held(slope: Slope, way: Vector) -> Slope:
    matrix = with_outer(slope.matrix, unit(way), _RIGID * slope.stiffness)
    return Slope(slope.gradient, slope.stiffness, matrix)


@compiled
def _step(slope: Slope, seat: Seat) -> Vector:
    if seat.freedom == Freedom.CURVE:
        rigid = _RIGID * slope.stiffness
        slope = Slope(slope.gradient, slope.stiffness + rigid, with_outer(slope.matrix, seat.way, -rigid))
    return scaled(newton_step(_held(slope, seat.way) if seat.freedom == Freedom.FLAT else slope), _OVERSHOOT)


@inlined
def _along_junction(improver: Improver, junction: Junction, apex: Point, slope: Slope, seat: Seat) -> Vector:
    """Sideways it goes only towards the chord, so a straight junction stays straight."""
    chord, offset, tension = kink_at(improver, junction, apex)
    way, gradient = unit(chord), moved(slope.gradient, offset, 2 * tension)
    step = _step(Slope(gradient, slope.stiffness + 2 * tension, with_outer(slope.matrix, way, -2 * tension)), seat)
    straightening = min(max(-dot(step, offset) / (dot(offset, offset) + 1e-300), 0.0), 1.0)
    return moved(scaled(way, dot(step, way)), offset, -straightening)


@compiled
def smooth(improver: Improver, vertex: int, junction: Junction, before: float) -> None:
    """With its cone dug and its star packed. A corner, where junctions meet, stays."""
    if junction.edges not in (0, 2):
        return
    goals, points = improver.goals, improver.mesh.points
    apex = point_at(points, vertex)
    slope, seat = star_slope(improver), seat_at(improver, apex)
    if seat.freedom < Freedom.FLAT or improver.spoke_count == 0:
        step = _step(slope, seat)
    elif junction.edges:
        step = _along_junction(improver, junction, apex, slope, seat)
    else:
        step = _step(_held(slope, normal_at(improver, apex)), seat)
    for _ in range(2 if junction.edges or -0.5 * dot(step, slope.gradient) > _LEAST_GAIN else 0):
        trial, step = slid(goals.field, seat, apex, step), scaled(step, 0.4)
        is_better = star_energy(improver, trial) + kink_energy(improver, junction, trial) < before
        if is_better and is_upright_cone(improver, trial) and is_faithful_cone(improver, trial):
            if seat.freedom == Freedom.CURVE and not spares_curves(improver, apex, trial):
                continue
            if not junction.edges or (spares_volumes(improver, apex, trial) and is_placed_cone(improver, trial)):
                points[vertex] = trial
                return

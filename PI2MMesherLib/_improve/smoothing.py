"""Moves a vertex one Newton step down the energy of its star.

On an interface it slides in the plane that keeps both labels' volumes, unless it is at a fold. On a junction it leaves
the curve only to straighten it.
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
from PI2MMesherLib._improve.fidelity import is_near_interface
from PI2MMesherLib._improve.folds import FOLD_ENERGY, fold_energy, fold_gradient
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.junctions import Junction, kink_at, kink_energy
from PI2MMesherLib._improve.stars import star_energy, star_slope
from PI2MMesherLib._jit import compiled, inlined

_RIGID = 1e4  # times the stiffness
_OVERSHOOT = 1.3  # the neighbours will give way too
_LEAST_GAIN = 0.3
_SLIGHT_FOLD = 0.1 * FOLD_ENERGY
_ACUTE_RIM = 0.9 * FOLD_ENERGY  # more than two right angles have, so that a square cut keeps its cap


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
    """The elements do not push it sideways, so a straight junction stays straight."""
    chord, offset, tension = kink_at(improver, junction, apex)
    way, gradient = unit(chord), moved(slope.gradient, offset, 2 * tension)
    step = _step(Slope(gradient, slope.stiffness + 2 * tension, with_outer(slope.matrix, way, -2 * tension)), seat)
    straightening = min(max(-dot(step, offset) / (dot(offset, offset) + 1e-300), 0.0), 1.0)
    return moved(scaled(way, dot(step, way)), offset, -straightening)


@inlined
def _may_go(improver: Improver, apex: Point, trial: Point, junction: Junction, is_folded: bool) -> bool:
    if not (
        is_upright_cone(improver, trial) and is_faithful_cone(improver, trial) and spares_curves(improver, apex, trial)
    ):
        return False
    if (
        is_folded
        and not junction.edges
        and not is_near_interface(improver.goals, trial, normal_at(improver, apex), False)
    ):
        return False  # it would wear a tip away
    return not (junction.edges or is_folded) or (
        spares_volumes(improver, apex, trial) and is_placed_cone(improver, trial)
    )


@compiled
def smooth(improver: Improver, vertex: int, junction: Junction, before: float, folds: float) -> None:
    """With its cone dug, its spokes linked and its star packed. Where junctions meet, it stays."""
    if junction.edges not in (0, 2):
        return
    apex, is_folded = point_at(improver.mesh.points, vertex), folds > _SLIGHT_FOLD
    slope, seat = star_slope(improver), seat_at(improver, apex)
    if is_folded:
        gradient = fold_gradient(improver, apex, folds)
        matrix = with_outer(slope.matrix, gradient, 0.5 / folds)
        slope = Slope(moved(slope.gradient, gradient, 1.0), slope.stiffness, matrix)
    if seat.freedom < Freedom.FLAT or improver.spoke_count == 0:
        step = _step(slope, seat)
    elif junction.edges:
        step = _along_junction(improver, junction, apex, slope, seat)
    else:
        may_leave = folds > (_SLIGHT_FOLD if seat.freedom == Freedom.FULL else _ACUTE_RIM)
        step = _step(slope if may_leave else _held(slope, normal_at(improver, apex)), seat)
    for _ in range(2 if junction.edges or -0.5 * dot(step, slope.gradient) > _LEAST_GAIN else 0):
        trial, step = slid(improver.goals.field, seat, apex, step), scaled(step, 0.4)
        after = star_energy(improver, trial) + kink_energy(improver, junction, trial)
        after += fold_energy(improver, trial) if after < before else 0.0
        if after < before and _may_go(improver, apex, trial, junction, is_folded):
            improver.mesh.points[vertex] = trial
            return

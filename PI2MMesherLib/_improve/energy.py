"""What the sweeps lower. Unlike the penalty, it is smooth, and all but a regular element have some.

An element's *distortion* is the squared condition number of its map from a regular one: the sum of its squared edges
times that of its squared faces, over its squared volume. Further terms rise as it nears its size, grows too low, or
has an acute angle.
The formulas serve one element, or an octet of them.
"""

from typing import NamedTuple

from PI2MMesherLib._geometry.vectors import Vector, between, cross, dot, moved, scaled
from PI2MMesherLib._jit import inlined

Edges = tuple[Vector, Vector, Vector]  # from one corner, the apex
Matrix = tuple[Vector, Vector, Vector]  # symmetric

_LEAST_VOLUME = 1e-9  # with lengths of about one, so that single precision does not overflow
_MOST_DISTORTION = 1e4
_TINY = 1e-12
_NEAR_SIZE, _OVERSIZE_WEIGHT = 0.85, 100.0  # of the squared size
_NEAR_LOW, _LOWNESS_WEIGHT = 0.7, 3.0  # of the inverse squared altitude
_NEAR_ACUTE, _ACUTE_WEIGHT = 1.82, 0.83  # of the squared cosecant, from 48 degrees down
_STIFFNESS = 8.0  # about what the edges and faces add in any direction


class Limits(NamedTuple):
    squared_size: float
    squared_altitude: float


class Slope(NamedTuple):
    """An energy around one place of an apex, to second order."""

    gradient: Vector
    stiffness: float  # in every direction, beside the matrix
    matrix: Matrix


class _Terms(NamedTuple):
    edges: float
    faces: float
    per_volume: float
    distortion: float
    oversize: float
    lowness: float
    cosecant: float  # squared: the largest of the dihedral angles


@inlined
def step_at_zero(value: float) -> float:
    """1 for a positive value, and 0 for zero."""
    return min(value * 1e12, 1.0)


@inlined
def _terms(edges: Edges, limits: Limits) -> tuple[_Terms, Vector]:
    """And the way from the apex to the circumcentre."""
    u, v, w = edges
    p, q, r, uu, vv, ww = between(u, v), between(u, w), between(v, w), dot(u, u), dot(v, v), dot(w, w)
    base, facing_u, facing_v, facing_w = cross(q, p), cross(v, w), cross(w, u), cross(u, v)
    a, b, c, d = dot(base, base), dot(facing_u, facing_u), dot(facing_v, facing_v), dot(facing_w, facing_w)
    pp, qq, rr = dot(p, p), dot(q, q), dot(r, r)
    lengths, faces = (uu + vv + ww) + (pp + qq + rr), (a + b) + (c + d)
    at_apex = max(max(c * d / (uu + _TINY), b * d / (vv + _TINY)), b * c / (ww + _TINY))
    cosecants = max(at_apex, a * max(max(d / pp, c / qq), b / rr))
    per_volume = 1.0 / max(dot(u, facing_u), _LEAST_VOLUME)
    offset = scaled(moved(moved(scaled(facing_u, uu), facing_v, vv), facing_w, ww), 0.5 * per_volume)
    oversize = min(max(dot(offset, offset) / limits.squared_size - _NEAR_SIZE, 0.0), 1.0)
    lowness = limits.squared_altitude * per_volume * per_volume * max(max(a, b), max(c, d))
    distortion = min(lengths * faces * per_volume * per_volume * (1 / 36), _MOST_DISTORTION)
    lowness = min(max(lowness - _NEAR_LOW, 0.0), _MOST_DISTORTION)
    cosecant = min(cosecants * per_volume * per_volume, _MOST_DISTORTION)
    return _Terms(lengths, faces, per_volume, distortion, oversize, lowness, cosecant), offset


@inlined
def energy_and_cosecant(edges: Edges, limits: Limits) -> tuple[float, float]:
    _, _, _, distortion, oversize, lowness, cosecant = _terms(edges, limits)[0]
    shape = distortion * distortion - 1.0 + _ACUTE_WEIGHT * max(cosecant - _NEAR_ACUTE, 0.0)
    return shape + _OVERSIZE_WEIGHT * oversize * oversize + _LOWNESS_WEIGHT * lowness, cosecant


@inlined
def energy_of(edges: Edges, limits: Limits) -> float:
    """It is large for an inverted element, but no larger than for a very flat one."""
    return energy_and_cosecant(edges, limits)[0]


@inlined
def with_outer(matrix: Matrix, way: Vector, weight: float) -> Matrix:
    x, y, z = scaled(way, weight)
    return moved(matrix[0], way, x), moved(matrix[1], way, y), moved(matrix[2], way, z)


@inlined
def with_element(slope: Slope, edges: Edges, limits: Limits, share: float) -> Slope:
    """Of the second derivatives, it takes only parts that are positive definite."""
    (u, v, w), (terms, offset) = edges, _terms(edges, limits)
    p, q, r = between(u, v), between(u, w), between(v, w)
    rise = scaled(cross(q, p), terms.per_volume * share)  # of the volume's logarithm
    widening = moved(moved(cross(cross(u, v), p), cross(cross(v, w), r), 1.0), cross(cross(w, u), q), -1.0)
    way = moved(scaled(moved(moved(u, v, 1.0), w, 1.0), -2.0 / terms.edges), widening, 2.0 / terms.faces)
    way, steepness = moved(way, rise, -2.0), 2.0 * share * terms.distortion * terms.distortion
    acute = _ACUTE_WEIGHT * terms.cosecant * step_at_zero(max(terms.cosecant - _NEAR_ACUTE, 0.0))
    steepness = steepness + 0.5 * acute * share
    outward = scaled(offset, -2.0 * share * (1.0 + dot(rise, offset)) / limits.squared_size)
    large = 2 * _OVERSIZE_WEIGHT * step_at_zero(terms.oversize) * step_at_zero(1.0 - terms.oversize)
    low = 2 * _LOWNESS_WEIGHT * (terms.lowness + _NEAR_LOW) * step_at_zero(terms.lowness)
    gradient = moved(moved(slope.gradient, way, steepness), outward, large * terms.oversize)
    gradient = moved(gradient, rise, 0.0 - low - acute)
    matrix = with_outer(with_outer(slope.matrix, way, 2.0 * steepness), rise, 2.0 * steepness + 3.0 * low + 2.0 * acute)
    matrix = with_outer(matrix, scaled(outward, large), 1 / (2 * _OVERSIZE_WEIGHT))
    return Slope(gradient, slope.stiffness + _STIFFNESS * steepness / terms.edges, matrix)


@inlined
def newton_step(slope: Slope) -> Vector:
    (x, y, z), extra = slope.matrix, slope.stiffness
    x, y, z = Vector(x.x + extra, x.y, x.z), Vector(y.x, y.y + extra, y.z), Vector(z.x, z.y, z.z + extra)
    yz, gradient = cross(y, z), slope.gradient
    return scaled(Vector(dot(yz, gradient), dot(cross(z, x), gradient), dot(cross(x, y), gradient)), -1 / dot(x, yz))

"""Lists the few tetrahedra that may have a penalty, several times faster than asking for each one's."""

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.sizing import MOST_RADIUS_EDGE, size_for
from PI2MMesherLib._geometry.columns import ROOM, ROWS, corners_in, padded, put_corners, put_sphere, sphere_in
from PI2MMesherLib._geometry.simplices import six_volumes, squared_edges
from PI2MMesherLib._geometry.spheres import rough_circumcentre
from PI2MMesherLib._geometry.vectors import between, length, point_at, points_at
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._improve.penalty import flatness_of, sharpness_of
from PI2MMesherLib._jit import FloatTriples, Int32s, compiled
from PI2MMesherLib._jit.intrinsics import part_of, stack_floats

_WELL_WITHIN = 1 - 1e-6
_INVERTED = -1.0  # for a radius
AT_A_TIME = 2**10  # rows; their corners stay in the cache until they are asked for a penalty


@compiled
def _screen(goals: Goals, mesh: Triangulation, points: FloatTriples, tets: Int32s, doubted: Int32s) -> int:
    """Any face counts as a facet, which spares a look at the neighbours."""
    columns, count = stack_floats(ROOM), 0
    for row in range(padded(len(tets))):
        u, v, w, x = mesh.corners[tets[min(row, len(tets) - 1)]]
        put_corners(columns, row, (*points_at(points, u, v, w), point_at(points, x)))
    for row in range(padded(len(tets))):
        a, b, c, d = corners_in(columns, row)
        centre, is_too_rough = rough_circumcentre(a, b, c, d)
        radius, is_positive = length(between(centre, a)), (six_volumes(a, b, c, d) > 0) & (not is_too_rough)
        faces = max(sharpness_of(a, b, c), sharpness_of(a, c, d), sharpness_of(a, d, b), sharpness_of(b, c, d))
        is_shapely = radius * radius < _WELL_WITHIN * MOST_RADIUS_EDGE**2 * min(squared_edges(a, b, c, d))
        is_shapely &= (flatness_of(goals, a, b, c, d) < _WELL_WITHIN) & (faces < _WELL_WITHIN)
        put_sphere(columns, row, centre, radius if is_positive else _INVERTED, is_shapely)
    for row in range(len(tets)):
        (centre, radius, is_shapely), label = sphere_in(columns, row), mesh.labels[tets[row]]
        is_sound = radius != _INVERTED and radius < _WELL_WITHIN * size_for(goals.sizing, label, centre, radius)
        is_sound &= is_shapely | (label == BACKGROUND)
        doubted[count], count = tets[row], count + (not is_sound)
    return count


@compiled
def keep_doubtful(goals: Goals, mesh: Triangulation, points: FloatTriples, tets: Int32s) -> int:
    """They move to the front of the list, and are counted. The others are within all bounds at these points."""
    count = 0
    for first in range(0, len(tets), ROWS):
        batch = part_of(tets, first, min(ROWS, len(tets) - first))
        count += _screen(goals, mesh, points, batch, part_of(tets, count, len(batch)))
    return count

"""The distance transform: for any point, the way to the nearest interface.

Refinement asks only about spheres larger than the sample spacing, so the transform is taken on cells of about
that size. Each cell that an interface crosses has one *site*, a face between two voxels of different labels.
"""

from PI2MMesherLib._domains.field import LabelField, clamped, interface_between, label_at_voxel
from PI2MMesherLib._geometry.vectors import Point, Vector, moved
from PI2MMesherLib._jit import Int64s, Struct, compiled, inlined

NO_SITE = -1


class Clearance(Struct):
    field: LabelField
    voxels_per_cell: Int64s
    shape: Int64s
    cells_per_mm: Vector
    sites: Int64s  # the nearest site of each cell, as `3 * voxel + axis`: the face after that voxel


@inlined
def nearest_site(clearance: Clearance, point: Point) -> int:
    """NO_SITE only if no cell has one, as for an object that is smaller than a cell."""
    point = clamped(point, clearance.field.low, clearance.field.high)
    scale, shape = clearance.cells_per_mm, clearance.shape
    i, j = min(int(point.x * scale.x), shape[0] - 1), min(int(point.y * scale.y), shape[1] - 1)
    return clearance.sites[i + shape[0] * (j + shape[1] * min(int(point.z * scale.z), shape[2] - 1))]


@inlined
def _site_ends(field: LabelField, site: int) -> tuple[int, int, int, Vector]:
    voxel, axis = divmod(site, 3)
    row, i = divmod(voxel, field.width)
    k, j = divmod(row, field.height)
    return i, j, k, Vector(field.spacing.x * (axis == 0), field.spacing.y * (axis == 1), field.spacing.z * (axis == 2))


@compiled
def site_centre(field: LabelField, site: int) -> Point:
    i, j, k, step = _site_ends(field, site)
    return moved(Point(i * field.spacing.x, j * field.spacing.y, k * field.spacing.z), step, 0.5)


@compiled
def interface_at_site(field: LabelField, site: int) -> Point:
    i, j, k, step = _site_ends(field, site)
    start = Point(i * field.spacing.x, j * field.spacing.y, k * field.spacing.z)
    return interface_between(field, start, label_at_voxel(field, i, j, k), moved(start, step, 1.0))

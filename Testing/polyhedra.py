"""Polyhedral parts. Each is a pair of points and triangles, and every triangle faces out of the solid."""

import itertools

import numpy as np
from scipy.spatial.transform import Rotation


def joined(*parts):
    starts = np.cumsum([0] + [len(points) for points, _ in parts])
    triangles = [triangles + start for (_, triangles), start in zip(parts, starts, strict=False)]
    return np.concatenate([points for points, _ in parts]), np.concatenate(triangles).astype(np.int32)


def hollowed(part, void):
    return joined(part, (void[0], void[1][:, ::-1]))


def turned(part, seed=0):
    """Rotated and moved, so that rounding leaves no facet quite flat."""
    return Rotation.random(random_state=seed).apply(part[0]) + (31.7, -12.3, 58.1), part[1]


def in_single_precision(part):
    """As an STL file holds it."""
    return part[0].astype(np.float32).astype(float), part[1]


def prism(outline, cap, height):
    """The outline's points are in the plane, and the cap's triangles run anticlockwise. It may have holes."""
    count, cap = len(outline), np.array(cap)
    points = np.array([(x, y, z) for z in (0, height) for x, y in outline], float)
    edges = {(a, b) for triangle in cap.tolist() for a, b in itertools.pairwise(triangle + triangle[:1])}
    rim = sorted(edge for edge in edges if edge[::-1] not in edges)
    sides = [triangle for a, b in rim for triangle in ((a, b, b + count), (a, b + count, a + count))]
    return points, np.concatenate([cap[:, ::-1], cap + count, sides]).astype(np.int32)


def _fan(count):
    return [(0, corner, corner + 1) for corner in range(1, count - 1)]


def _circle(radius, sides):
    angles = 2 * np.pi * np.arange(sides) / sides
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def box(low=(0, 0, 0), high=(10, 10, 10)):
    x, y, z = np.subtract(high, low)
    points, triangles = prism([(0, 0), (x, 0), (x, y), (0, y)], _fan(4), z)
    return points + low, triangles


def cube_in_cube():
    """The first model of "Guaranteed-Quality Parallel Delaunay Refinement for Restricted Polyhedral Domains":
    a cube with a cubical void. The volume is 936 and the area 696."""
    return hollowed(box(), box((3, 3, 3), (7, 7, 7)))


def tee():
    """After the same paper's second model, for which it gives no measures: a brace with angles that its theory does
    not admit. A tapered stem stands on a bar with bevelled ends of 45 degrees. The volume is 480."""
    outline = [(2, 3), (1, 18), (-1, 18), (-2, 3), (-11, 3), (-14, 0), (14, 0), (11, 3)]
    return prism(outline, [(0, 1, 2), (0, 2, 3), (3, 4, 5), (3, 5, 6), (3, 6, 0), (0, 6, 7)], 4)


def wedge(degrees=10):
    half = 10 * np.tan(np.radians(degrees) / 2)
    return prism([(0, 0), (10, -half), (10, half)], _fan(3), 10)


def cylinder(sides=48, radius=4, height=12):
    """With the long, thin triangles that CAD programs write."""
    return prism(_circle(radius, sides), _fan(sides), height)


def tube(sides=24, inner=3, outer=4, height=10):
    pairs = [(side, (side + 1) % sides) for side in range(sides)]
    cap = [triangle for a, b in pairs for triangle in ((a, b, b + sides), (a, b + sides, a + sides))]
    return prism(np.concatenate([_circle(outer, sides), _circle(inner, sides)]), cap, height)


def cone(sides=24, radius=2, height=10):
    points = np.array([(x, y, 0) for x, y in _circle(radius, sides)] + [(0, 0, height)])
    mantle = [(side, (side + 1) % sides, sides) for side in range(sides)]
    return points, np.array([triangle[::-1] for triangle in _fan(sides)] + mantle, np.int32)


def screw(length=40, core=2.0, crest=3.0, pitch=2.75, head=(4.5, 6), sides=24):
    """Its pointed tip is at the origin, and its axis is z. The thread runs out at both ends, and `head` is a cylinder's
    radius and height."""
    phases, raised = np.array([0, 0.22, 0.36, 0.58]), np.array([0, 1, 1, 0])  # of a turn's four helical edges
    rows, columns = np.mgrid[-8 : 4 * int(length / pitch + 2), :sides]
    heights = (pitch * (rows // 4 + phases[rows % 4] + columns / sides)).clip(core, length)
    run_out = (np.minimum(heights - core, length - heights) / (pitch / 2) - 1).clip(0, 1)
    radii = core + (crest - core) * raised[rows % 4] * run_out
    for radius, height in [(head[0], length), (head[0], length + head[1]), (0, length + head[1])]:
        radii, heights = (
            np.vstack([grid, np.full(sides, value)]) for grid, value in [(radii, radius), (heights, height)]
        )
    radii, heights = (np.vstack([np.zeros(sides), grid]) for grid in (radii, heights))
    points = np.dstack([radii[..., None] * _circle(1, sides), heights]).reshape(-1, 3)
    here = np.arange(len(points)).reshape(-1, sides)
    onward = np.roll(here, -1, axis=1)
    onward[1:-3, -1] = here[np.minimum(np.arange(5, len(here) + 1), len(here) - 4), 0]  # a helix goes on a turn higher
    quads = np.stack([here[:-1], onward[:-1], onward[1:], here[1:]], axis=-1)
    points, welded = np.unique(points + 0.0, axis=0, return_inverse=True)
    triangles = welded.reshape(-1)[quads[..., _fan(4)]].reshape(-1, 3)
    return points, triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)].astype(np.int32)


def blocks(filled, planes=None):
    """The filled cells of a grid, whose planes along each axis may be given. All angles are right angles."""
    planes = planes or [np.arange(count + 1.0) for count in filled.shape]
    padded, steps, quads = np.pad(filled, 1).astype(int), np.eye(3, dtype=int), []
    for axis in range(3):
        change = np.roll(padded, 1, axis) - padded
        u, v = steps[(axis + 1) % 3], steps[(axis + 2) % 3]
        for cell in np.argwhere(change):
            quads.append((cell - 1 + [0 * u, u, u + v, v])[:: change[tuple(cell)]])
    nodes, corners = np.unique(np.concatenate(quads), axis=0, return_inverse=True)
    points = np.column_stack([np.asarray(planes[axis], float)[nodes[:, axis]] for axis in range(3)])
    return points, corners.reshape(-1, 4)[:, _fan(4)].reshape(-1, 3).astype(np.int32)

"""Closed surfaces whose triangles are hard to keep. Each is points and outward triangles, free of intersections."""

import numpy as np
import polyhedra
from scipy.ndimage import gaussian_filter
from scipy.spatial import ConvexHull


def _outward(points, triangles):
    points, triangles = np.ascontiguousarray(points, float), np.ascontiguousarray(triangles, np.int32)
    is_inverted = np.linalg.det(points[triangles] - points.mean(axis=0)).sum() < 0
    return points, triangles[:, ::-1].copy() if is_inverted else triangles


def _halved(quads, is_turned):
    quads = np.where(np.reshape(is_turned, (-1, 1)), np.roll(quads, 1, axis=1), quads)
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def twisted_prism(sides=3, twist=np.pi / 6, height=1.0):
    """Schönhardt's polyhedron and Rambau's kin of it. Twisted, none can be filled without a new vertex."""
    angles, here = 2 * np.pi * np.arange(sides) / sides, np.arange(sides)
    rings = [
        np.c_[np.cos(angles + turn), np.sin(angles + turn), 0 * angles + z] for turn, z in ((0, 0), (twist, height))
    ]
    after = (here + 1) % sides
    cap = np.c_[0 * here[2:], here[1:-1], here[2:]]
    walls = _halved(np.c_[here, after, after + sides, here + sides], False)
    return _outward(np.concatenate(rings), np.concatenate([walls, cap[:, ::-1], cap + sides]))


def _rehalved(blocks, dice):
    quads = blocks[1].reshape(-1, 6)[:, [0, 1, 2, 5]]
    return _outward(blocks[0], _halved(quads, dice.random(len(quads)) < 0.5))


def slabs(cells, dice):
    """Random cells of a very uneven grid, with random diagonals. Some touch only along an edge."""
    planes = list(np.cumsum(10 ** dice.uniform(-1.5, 1, (3, cells + 1)), axis=1))
    return _rehalved(polyhedra.blocks(dice.random((cells,) * 3) < 0.7, planes), dice)


def urchin(count, roughness, dice):
    """A ball whose vertices are drawn in or out at random."""
    directions = dice.normal(size=(count, 3))
    directions = np.concatenate([directions / np.linalg.norm(directions, axis=1, keepdims=True), np.eye(3), -np.eye(3)])
    triangles = ConvexHull(directions).simplices
    triangles = np.where(np.linalg.det(directions[triangles])[:, None] > 0, triangles, triangles[:, ::-1])
    return _outward(directions * np.exp(roughness * dice.uniform(-1, 1, (len(directions), 1))), triangles)


def pipe(outer, inner, length, twist, dice):
    """As CAD programs save it: each wall is triangles of the full length. `twist` is in steps of the outer wall."""
    rings, triangles, first = [], [], 0
    for count, radius in ((outer, 1.0), (inner, 0.6)):
        here, after = first + np.arange(count), first + (np.arange(count) + 1) % count
        for z in (0, 1):
            angles = 2 * np.pi * (np.arange(count) / count + z * twist / outer)
            rings.append(np.c_[radius * np.cos(angles), radius * np.sin(angles), np.full(count, z * length)])
        walls = _halved(np.c_[here, after, after + count, here + count], dice.random(count) < 0.5)
        triangles.append(walls[:, ::-1] if first else walls)
        first += 2 * count
    i = j = 0
    while i < outer or j < inner:
        is_outer = j == inner or (i < outer and (i + 0.5) / outer < (j + 0.5) / inner)
        third = (i + 1) % outer if is_outer else 2 * outer + (j + 1) % inner
        end = np.array([[i % outer, 2 * outer + j % inner, third]])
        triangles += [end, (end + np.where(end < outer, outer, inner))[:, ::-1]]
        i, j = i + is_outer, j + (not is_outer)
    return _outward(np.concatenate(rings), np.concatenate(triangles))


def scrambled_box(cells, flips, dice):
    """A cube whose faces are grids, with edges flipped at random into long thin triangles."""
    points, triangles = _rehalved(polyhedra.blocks(np.ones((cells,) * 3, bool)), dice)
    apex = {(a, b): c for row in triangles.tolist() for a, b, c in (row, row[1:] + row[:1], row[2:] + row[:2])}
    for _ in range(flips):
        a, b = list(apex)[dice.integers(len(apex))]
        c, d = apex[a, b], apex[b, a]
        normals = [
            np.cross(points[q] - points[p], points[r] - points[p]) for p, q, r in ((a, d, c), (b, c, d), (a, b, c))
        ]
        if (
            np.ptp(points[[a, b, c, d]], axis=0).min() == 0
            and min(normals[0] @ normals[2], normals[1] @ normals[2]) > 0
        ):
            del apex[a, b], apex[b, a]
            apex |= {(a, d): c, (d, c): a, (c, a): d, (b, c): d, (c, d): b, (d, b): c}
    return _outward(points, [(a, b, c) for (a, b), c in apex.items() if a < min(b, c)])


def marching_cubes(side, is_binary, dice):
    """Of smooth noise, so with many pieces, tunnels and voids."""
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    noise = gaussian_filter(dice.normal(size=(side,) * 3), 1.0)
    noise = np.pad(np.sign(noise) if is_binary else noise / noise.std(), 1, constant_values=-1)
    image, contour = vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(noise.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(np.copysign(np.abs(noise).clip(1e-3), noise).ravel(), deep=True))
    contour.SetInputData(image)
    contour.SetValue(0, 0.0)
    contour.Update()
    points, cells = contour.GetOutput().GetPoints().GetData(), contour.GetOutput().GetPolys().GetConnectivityArray()
    return _outward(vtk_to_numpy(points), vtk_to_numpy(cells).reshape(-1, 3).astype(np.int32))

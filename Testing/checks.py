"""Measures of meshes that share no code with the product."""

import itertools
from fractions import Fraction

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
EDGES = list(itertools.combinations(range(4), 2))


def determinant(rows):
    if len(rows) == 1:
        return rows[0][0]
    minors = (determinant([row[1:] for row in rows[:skip] + rows[skip + 1 :]]) for skip in range(len(rows)))
    return sum((-1) ** skip * rows[skip][0] * minor for skip, minor in enumerate(minors))


def _from(origin, points):
    return [[Fraction(x) - Fraction(o) for x, o in zip(point, origin, strict=True)] for point in points]


def exact_orientation(a, b, c, d):
    return determinant(_from(a, (b, c, d)))


def exact_depth(a, b, c, d, point):
    """Positive if the point is inside the sphere of the positive tetrahedron."""
    return -determinant([[*row, sum(x * x for x in row)] for row in _from(point, (a, b, c, d))])


def as_set(tets):
    return set(map(tuple, np.sort(tets, axis=1).tolist()))


def volumes(mesh):
    corners = mesh.points[mesh.tets]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def circumspheres(mesh):
    corners = mesh.points[mesh.tets]
    edges = corners[:, 1:] - corners[:, :1]
    offsets = np.linalg.solve(edges, (edges**2).sum(axis=2)[..., None] / 2)[..., 0]
    return corners[:, 0] + offsets, np.linalg.norm(offsets, axis=1)


def radius_edge_ratios(mesh):
    corners = mesh.points[mesh.tets]
    shortest = np.min([np.linalg.norm(corners[:, i] - corners[:, j], axis=1) for i, j in EDGES], axis=0)
    return circumspheres(mesh)[1] / shortest


def normals_of(triangles):
    """As long as the triangles' areas."""
    return np.cross(triangles[..., 1, :] - triangles[..., 0, :], triangles[..., 2, :] - triangles[..., 0, :]) / 2


def dihedral_angles(mesh):
    normals = normals_of(mesh.points[mesh.tets[:, FACES]])
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    return np.degrees(np.arccos(np.clip([-(normals[:, i] * normals[:, j]).sum(axis=1) for i, j in EDGES], -1, 1)))


def surface(tets):
    """The outward faces that no second tetrahedron has. No face may have a third."""
    faces = tets[:, FACES].reshape(-1, 3)
    _, first, counts = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    assert counts.max() <= 2
    return faces[first[counts == 1]]


def label_surfaces(mesh):
    return [surface(mesh.tets[mesh.labels == label]) for label in np.unique(mesh.labels)]


def smallest_facet_angle(mesh):
    corners = mesh.points[np.concatenate(label_surfaces(mesh))]
    u, v = np.roll(corners, 1, axis=1) - corners, np.roll(corners, 2, axis=1) - corners
    cosines = (u * v).sum(axis=2) / np.linalg.norm(u, axis=2) / np.linalg.norm(v, axis=2)
    return np.degrees(np.arccos(cosines.max()))


def _edges(triangles):
    return np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)


def count_components(pairs):
    nodes, ends = np.unique(pairs, return_inverse=True)
    ends = ends.reshape(-1, 2)
    return connected_components(coo_matrix((np.ones(len(ends)), ends.T), (len(nodes),) * 2), directed=False)[0]


def shells_and_euler_number(triangles):
    edges = np.unique(_edges(triangles), axis=0)
    return count_components(edges), len(np.unique(triangles)) - len(edges) + len(triangles)


def is_manifold(triangles):
    """Two triangles on each edge, and one fan at each vertex."""
    tail, head, last = (np.roll(triangles.astype(np.int64), turn, axis=1).ravel() for turn in range(3))
    fans = count_components(np.column_stack([tail << 32 | head, tail << 32 | last]))
    return (np.unique(_edges(triangles), axis=0, return_counts=True)[1] == 2).all() and fans == len(np.unique(tail))


def assert_valid(mesh):
    assert volumes(mesh).min() > 0
    assert len(np.unique(mesh.tets)) == len(mesh.points) == len(np.unique(mesh.points, axis=0))
    outer = mesh.points[surface(mesh.tets)] - mesh.points.mean(axis=0)
    assert np.isclose((normals_of(outer) * outer[:, 0]).sum() / 3, volumes(mesh).sum())
    assert radius_edge_ratios(mesh).max() <= 2


def assert_refined(mesh):
    assert_valid(mesh)
    assert smallest_facet_angle(mesh) >= 30


def assert_finished(mesh):
    assert_valid(mesh)
    angles = dihedral_angles(mesh)
    assert angles.min() >= 15 and angles.max() <= 160
    assert smallest_facet_angle(mesh) >= 20
    assert all(is_manifold(triangles) for triangles in [surface(mesh.tets), *label_surfaces(mesh)])


def topology_of(tets):
    """The pieces, tunnels and cavities of a manifold."""
    edges, faces = (np.sort(tets[:, corners], axis=2).reshape(-1, len(corners[0])) for corners in (EDGES, FACES))
    euler = len(np.unique(tets)) - len(np.unique(edges, axis=0)) + len(np.unique(faces, axis=0)) - len(tets)
    pieces = count_components(edges)
    cavities = shells_and_euler_number(surface(tets))[0] - pieces
    return pieces, pieces + cavities - euler, cavities


def topology_by_label(mesh):
    return {label: topology_of(mesh.tets[mesh.labels == label, :4]) for label in np.unique(mesh.labels).tolist()}


def share_a_node(mesh, label, other):
    return len(np.intersect1d(mesh.tets[mesh.labels == label], mesh.tets[mesh.labels == other])) > 0


def assert_curved_along_spheres(mesh, centre, outward, inward):
    """The boundary is rough spheres of these radii. Mid-edge nodes have moved, but none half a voxel off its own."""
    middles = np.zeros((mesh.tets[:, :4].max() + 1,) * 2, np.int32)
    for column, (i, j) in enumerate([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)], 4):
        middles[mesh.tets[:, i], mesh.tets[:, j]] = middles[mesh.tets[:, j], mesh.tets[:, i]] = mesh.tets[:, column]
    points, tails = mesh.points - centre, surface(mesh.tets[:, :4])
    heads, is_outward = np.roll(tails, 1, axis=1), (normals_of(points[tails]) * points[tails[:, 0]]).sum(axis=1) > 0
    distances = np.linalg.norm([(points[tails] + points[heads]) / 2, points[middles[tails, heads]]], axis=3)
    for is_chosen, radii in (is_outward, outward), (~is_outward, inward):
        straight, curved = np.abs(distances[:, is_chosen, :, None] - radii).min(axis=3)
        assert (np.abs(curved - straight) > 1e-6).mean() > 0.5 and (curved - straight).max() < 0.5

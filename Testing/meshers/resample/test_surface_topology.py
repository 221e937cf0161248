import numpy as np
import pytest
from checks import assert_valid, is_manifold, label_surfaces, shells_and_euler_number
from polyhedra import box, cylinder, hollowed, joined, tube, turned, wedge
from scipy.spatial import KDTree
from surface_files import sphere

import PI2MMesherLib as pi2m

COARSE = {"size": 10, "tolerance": 2}


def pipe(path, radius, sides=8):
    """Around a path that is nowhere upright, with flat ends."""
    along = np.gradient(path, axis=0)
    across = np.cross(along, (0, 0, 1))
    u, v = (way / np.linalg.norm(way, axis=1, keepdims=True) for way in (across, np.cross(along, across)))
    turns = 2 * np.pi * np.arange(sides)[:, None] / sides
    points = path[:, None] + radius * (np.cos(turns) * u[:, None] + np.sin(turns) * v[:, None])
    rings = np.arange(len(path) * sides).reshape(-1, sides)
    a, b, c, d = rings[:-1], np.roll(rings[:-1], -1, axis=1), np.roll(rings[1:], -1, axis=1), rings[1:]
    caps = [(ring[0], ring[i], ring[i + 1]) for ring in (rings[0, ::-1], rings[-1]) for i in range(1, sides - 1)]
    return points.reshape(-1, 3), np.vstack([np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3), caps])


def helix(turns, pitch, radius=8):
    angles = np.linspace(0, 2 * np.pi * turns, int(60 * turns))
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), pitch * angles / (2 * np.pi)])


# The surfaces, and each label's shells and Euler number.
CASES = {
    "thin shell": ([hollowed(sphere(6), sphere(5.7))], [(2, 4)]),
    "thin hole": ([turned(tube(inner=0.15, outer=8, height=6))], [(1, 0)]),
    "thin ring": ([turned(tube(inner=7.7, outer=8, height=0.3))], [(1, 0)]),
    "ring with a thin gap": ([pipe(helix(0.98, 0), 2)], [(1, 2)]),
    "tight coil": ([pipe(helix(2, 3.3), 1.5)], [(1, 2)]),
    "nested": ([sphere(10), sphere(3, (6.7, 0, 0)), sphere(0.2, (6, 0, 0))], [(2, 4), (2, 4), (1, 2)]),
    "piece in a void": ([joined(hollowed(sphere(10), sphere(3)), sphere(2.6))], [(3, 6)]),
    "specks": ([joined(hollowed(sphere(10), sphere(0.05, (3, 3, 3), 40)), sphere(0.01, (20, 0, 0), 40))], [(3, 6)]),
    "sharp wedge": ([turned(wedge(10))], [(1, 2)]),
    "wire": ([turned(cylinder(radius=0.1, height=30))], [(1, 2)]),
}


def assert_kept(mesh, expected):
    assert_valid(mesh)
    assert_same_topology(mesh, expected)


def assert_same_topology(mesh, expected):
    assert [shells_and_euler_number(triangles) for triangles in label_surfaces(mesh)] == expected
    assert all(map(is_manifold, label_surfaces(mesh)))
    assert mesh.quality().topology.reference == "surfaces" and mesh.quality().topology.is_same


@pytest.mark.parametrize("name", CASES)
def test_a_coarse_mesh_has_the_topology_of_its_surfaces(name):
    surfaces, expected = CASES[name]
    mesh = pi2m.mesh_surface(surfaces, **COARSE)
    assert_kept(mesh, expected)
    assert len(mesh.tets) < 40_000


@pytest.mark.parametrize("pair", [(sphere(10), sphere(10, (20.5, 0, 0))), (box(), box((10.5, 0, 0), (20, 10, 10)))])
def test_surfaces_that_are_apart_share_no_node(pair):
    mesh = pi2m.mesh_surface(list(pair), **COARSE)
    assert_kept(mesh, [(1, 2), (1, 2)])
    assert not len(np.intersect1d(mesh.tets[mesh.labels == 1], mesh.tets[mesh.labels == 2]))


def test_a_thin_coil_keeps_its_whole_length_on_any_number_of_threads():
    path = helix(3, 4)
    one, three = (pi2m.mesh_surface(pipe(path, 0.25), threads=threads, **COARSE) for threads in (1, 3))
    assert_kept(one, [(1, 2)])
    assert KDTree(one.points).query(path)[0].max() < 2 * COARSE["tolerance"]
    assert np.array_equal(one.points, three.points) and np.array_equal(one.tets, three.tets)


def test_the_check_finds_what_is_not_kept():
    mesh = pi2m.mesh_surface(CASES["specks"][0], keep_topology=False, **COARSE)
    lost = sorted(
        (each.labels, each.place) for each in mesh.quality().topology.differences if each.kind == "lost piece"
    )
    assert [labels for labels, _ in lost] == [[0], [1]]
    assert np.allclose([place for _, place in lost], [(3, 3, 3), (20, 0, 0)], atol=0.05)


@pytest.mark.parametrize(
    ("other", "reason"),
    [(box((10, 2, 2), (18, 8, 8)), "meets surface"), (box((10.0005, 2, 2), (18, 8, 8)), "gap of only 0.0005 mm")],
)
def test_surfaces_that_touch_are_not_compared_and_the_mesh_says_why(other, reason):
    mesh = pi2m.mesh_surface([box(), other], size=4)
    assert mesh.quality().topology.reference is None and len(mesh.tets) < 40_000
    assert "neither kept nor compared" in mesh.warnings[-1] and reason in mesh.warnings[-1]


@pytest.mark.parametrize("mode", ["conform", "keep"])
def test_the_exact_modes_are_compared_too(mode):
    mesh = pi2m.mesh_surface(
        [hollowed(box(), box((1, 1, 1), (3, 3, 3))), box((5, 5, 5), (8, 8, 8))], surface=mode, size=4
    )
    assert_same_topology(mesh, [(3, 6), (1, 2)])

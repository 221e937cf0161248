import numpy as np
import pytest
from checks import assert_finished, assert_refined, surface, volumes
from polyhedra import blocks, box, cylinder, in_single_precision, joined, tee, turned, wedge
from scipy.spatial import ConvexHull, cKDTree
from shapes import ball, blotches
from surface_files import sphere, volume_of

import PI2MMesherLib as pi2m
from PI2MMesherLib._domains.surface.creases import Creasing
from PI2MMesherLib._meshers.topology_keeping import TopologyKeeping
from PI2MMesherLib._records.surface import Surface

BLOCK = box(high=(18, 10, 6))


def farthest_corner(mesh, part):
    return cKDTree(mesh.points).query(part[0])[0].max()


def hull_of(points):
    hull = ConvexHull(points)
    is_inward = (Surface(points, hull.simplices).normals() * hull.equations[:, :3]).sum(axis=1, keepdims=True) < 0
    return points, np.where(is_inward, hull.simplices[:, ::-1], hull.simplices)


def curves_of(part, tolerance=0.05, **more):
    return Creasing(Surface(*part, **more), 40, tolerance, 1e-4).creases().starts_curve.sum()


@pytest.mark.parametrize("effort", ["quick", "standard"])
@pytest.mark.parametrize("size", [1.5, 7])
@pytest.mark.parametrize(
    "part", [BLOCK, box(high=(9, 9, 0.6)), wedge(30), tee()], ids=["block", "plate", "wedge", "tee"]
)
def test_a_polyhedron_keeps_its_corners_and_its_volume(part, size, effort):
    part = turned(part)
    mesh = pi2m.mesh_surface(part, size=size, effort=effort)
    assert_finished(mesh)
    assert farthest_corner(mesh, part) < 1e-12 and not mesh.warnings
    assert volumes(mesh).sum() == pytest.approx(volume_of(part), rel=1e-12)


def test_refinement_alone_keeps_them_on_any_number_of_threads():
    part = in_single_precision(turned(BLOCK, 3))
    one, three = (pi2m.mesh_surface(part, size=1, improve=False, threads=threads) for threads in (1, 3))
    assert_refined(one)
    assert volumes(one).sum() == pytest.approx(volume_of(part), rel=1e-6) and farthest_corner(one, part) < 1e-12
    assert np.array_equal(one.points, three.points)


def test_the_feature_angle_says_what_is_sharp():
    assert farthest_corner(pi2m.mesh_surface(turned(BLOCK), size=3, feature_angle=100), turned(BLOCK)) > 0.01
    with pytest.raises(pi2m.InputError, match="feature_angle must be over 0 and at most 180"):
        pi2m.mesh_surface(BLOCK, feature_angle=0)


def test_a_curved_edge_is_a_chain_between_plane_and_round_faces():
    mesh = pi2m.mesh_surface(cylinder(), size=3, tolerance=0.1)
    corners = mesh.points[surface(mesh.tets)]
    is_in_cap = (np.abs(corners[..., 2] - 6) == 6).all(axis=1)
    assert is_in_cap.any() and not mesh.warnings
    assert np.linalg.norm(corners[~is_in_cap][..., :2], axis=2).min() > 4 - 0.1


def test_blocks_that_share_a_face_share_its_edges():
    mesh = pi2m.mesh_surface([turned(BLOCK), turned(box((0, 0, 6), (7, 10, 9)))], size=3)
    assert [volumes(mesh)[mesh.labels == label].sum() for label in (1, 2)] == pytest.approx([1080, 210], rel=1e-4)


def test_a_knife_edge_is_blunted_and_reported():
    mesh = pi2m.mesh_surface(turned(wedge(10)), size=2)
    assert_finished(mesh)
    assert volumes(mesh).sum() == pytest.approx(volume_of(wedge(10)), rel=0.005)
    assert ["were blunted" in warning for warning in mesh.warnings] == [True]


def test_sharp_edges_give_way_to_the_topology(monkeypatch):
    monkeypatch.setattr(TopologyKeeping, "run", lambda self: not self._refinement.domain.field.has_features)
    mesh = pi2m.mesh_surface(turned(BLOCK), size=3)
    assert farthest_corner(mesh, turned(BLOCK)) > 0.01 and mesh.warnings[0].startswith("No sharp edge was kept")


@pytest.mark.parametrize("seed", range(4))
def test_any_polyhedron_ends_with_good_elements_and_its_topology(seed):
    part = hull_of(np.random.default_rng(seed).normal(0, 5, (10, 3)))
    mesh = pi2m.mesh_surface(part, size=4)
    assert_finished(mesh)
    assert mesh.quality().topology.is_same and volumes(mesh).sum() == pytest.approx(volume_of(part), rel=0.02)


def test_a_staircase_and_a_rough_scan_have_no_sharp_edges():
    points, triangles = sphere(count=400)
    rough = points * np.random.default_rng(0).uniform(0.93, 1.07, (len(points), 1)), triangles
    staircase = in_single_precision(turned(blocks(ball(5) > 0)))
    assert [curves_of(part) for part in (staircase, rough, blocks(np.ones((9, 9, 9), bool)))] == [0, 0, 12]
    assert [curves_of(cylinder(sides=8, radius=1), tolerance) for tolerance in (0.1, 1)] == [24, 16]
    assert curves_of(joined(staircase, box((40, 40, 40), (42, 42, 42)))) == 12


def test_a_cut_through_a_scan_has_one():
    points, angles = sphere(count=3000)[0], np.linspace(0, 2 * np.pi, 90, endpoint=False)
    points = np.vstack(
        [points[points[:, 2] < -0.3], 10 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])]
    )
    points[:-90] *= np.random.default_rng(0).uniform(0.999, 1.001, (len(points) - 90, 1))
    creases = Creasing(Surface(*hull_of(points)), 40, 0.1, 1e-4).creases()
    assert len(creases.segments) == 90 and not creases.segments[..., 2].any()


@pytest.mark.parametrize("size", [2, 30])
@pytest.mark.parametrize("labels", [1, 3])
def test_an_image_that_labels_fill_gives_exactly_its_box(labels, size):
    voxels = 1 + blotches(2, side=14, labels=labels, blur=4) % labels
    mesh = pi2m.mesh_image(voxels, spacing=(0.7, 1, 1.3), size=size)
    assert_finished(mesh)
    assert volumes(mesh).sum() == pytest.approx(voxels.size * 0.7 * 1.3, rel=1e-12)

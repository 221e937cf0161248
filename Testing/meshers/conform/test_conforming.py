import awkward
import checks
import numpy as np
import polyhedra
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from polyhedra import blocks, box, cube_in_cube, hollowed, in_single_precision, joined, tee, turned, wedge
from scipy.spatial import ConvexHull, KDTree

import PI2MMesherLib as pi2m

SEEDS = st.integers(0, 10**6)


def conform(parts, **parameters):
    return pi2m.mesh_surface(parts, surface="conform", **parameters)


def volume_and_area(points, triangles):
    corners = points[triangles] - points.mean(axis=0)
    normals = checks.normals_of(corners)
    return (normals * corners[:, 0]).sum() / 3, np.linalg.norm(normals, axis=1).sum()


def assert_fills(mesh, part, error=1e-12):
    """A face that is not shared would add to the area, and an overlap to the volume."""
    assert checks.volumes(mesh).min() > 0
    assert len(np.unique(mesh.tets)) == len(mesh.points)
    _, area = volume_and_area(mesh.points, checks.surface(mesh.tets))
    assert (checks.volumes(mesh).sum(), area) == pytest.approx(volume_and_area(*part), rel=error)


def assert_reports_what_misses(mesh, size):
    misses = (checks.radius_edge_ratios(mesh) >= 2) | (checks.circumspheres(mesh)[1] > size * (1 + 1e-9))
    reported = [entry["position"] for entry in mesh.statistics["unmended"]]
    if misses.any():
        assert KDTree(reported).query(mesh.points[mesh.tets[misses]].mean(axis=1))[0].max() < 1e-9
    assert bool(reported) == any("could not be brought" in warning for warning in mesh.warnings)


@pytest.mark.parametrize("part, size", [(cube_in_cube(), 0.16), (tee(), 0.13)], ids=["cube-in-cube", "tee"])
def test_the_papers_models_at_a_million_elements(part, size):
    mesh = conform(part, size=size, threads=2)
    assert len(mesh.tets) > 10**6
    assert checks.volumes(mesh).sum() == pytest.approx(volume_and_area(*part)[0], rel=1e-12)
    assert checks.volumes(mesh).min() > 0 and checks.radius_edge_ratios(mesh).max() < 2
    assert not mesh.warnings
    # Sorting four million faces is slow, and only those with corners in the part's planes can be on its surface.
    normals = checks.normals_of(part[0][part[1]])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    heights = mesh.points @ normals.T - (normals * part[0][part[1][:, 0]]).sum(axis=1)
    faces = mesh.tets[:, checks.FACES].reshape(-1, 3)
    faces = faces[(np.abs(heights) < 1e-9).any(axis=1)[faces].all(axis=1)]
    _, first, counts = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    assert volume_and_area(mesh.points, faces[first[counts == 1]]) == pytest.approx(volume_and_area(*part), rel=1e-12)


@pytest.mark.parametrize("part", [cube_in_cube(), tee(), polyhedra.tube(), polyhedra.cylinder()])
@pytest.mark.parametrize("size", [0.6, 100])
def test_corners_are_nodes_and_elements_are_within_the_bounds(part, size):
    mesh = conform(part, size=size)
    assert_fills(mesh, part)
    assert set(map(tuple, part[0])) <= set(map(tuple, mesh.points))
    assert checks.radius_edge_ratios(mesh).max() < 2 and checks.circumspheres(mesh)[1].max() <= size
    angles = checks.dihedral_angles(mesh)
    assert (
        ((angles < 15) | (angles > 160)).any(axis=0).sum() == len(mesh.statistics["unmended"]) <= len(mesh.tets) / 500
    )


@pytest.mark.parametrize("part", [wedge(10), wedge(1), wedge(0.01), polyhedra.cone()], ids=["10", "1", "0.01", "cone"])
@pytest.mark.parametrize("improve", [False, True])
def test_sharp_angles_terminate_and_are_reported(part, improve):
    mesh = conform(part, size=2, improve=improve, max_tets=50_000)
    assert_fills(mesh, part, 1e-9)
    assert mesh.statistics["unmended"]
    assert_reports_what_misses(mesh, 2)


def test_slivers_go_even_where_sharp_corners_break_the_bounds():
    part = awkward.urchin(150, 0.05, np.random.default_rng(0))
    refined, improved = (conform(part, size=2, improve=improve) for improve in (False, True))
    assert_fills(improved, part, 1e-9)
    assert_reports_what_misses(improved, 2)
    before, after = ((checks.dihedral_angles(mesh).min(axis=0) < 10).sum() for mesh in (refined, improved))
    assert after < before / 10


def test_only_elements_near_a_sharp_edge_miss_the_bound():
    mesh = conform(wedge(10), size=0.2, improve=False)
    assert 0 < max(entry["position"][0] for entry in mesh.statistics["unmended"]) < 0.5


@settings(max_examples=40)
@given(SEEDS, st.booleans())
def test_right_angles_always_meet_the_bound(seed, is_stl):
    dice = np.random.default_rng(seed)
    filled = dice.random(dice.integers(2, 5, 3)) < 0.85
    assume(filled.any())
    part = blocks(filled, [np.cumsum(np.exp(dice.uniform(-2, 1.5, count + 1))) for count in filled.shape])
    assume(checks.is_manifold(part[1]))
    part = in_single_precision(turned(part, seed)) if is_stl else part
    mesh = conform(part, size=dice.uniform(0.7, 5), improve=False)
    assert_fills(mesh, part, 1e-4 if is_stl else 1e-12)
    assert checks.radius_edge_ratios(mesh).max() < 2 and not mesh.statistics["unmended"]


@settings(max_examples=12)
@given(SEEDS)
def test_thin_walls_round_reflex_edges_meet_the_bound(seed):
    walls = np.exp(np.random.default_rng(seed).uniform(-2.5, 1, (2, 3)))
    part = turned(hollowed(box(), box(walls[0], 10 - walls[1])), seed)
    mesh = conform(part, size=3, improve=False)
    assert_fills(mesh, part)
    assert checks.radius_edge_ratios(mesh).max() < 2


@settings(max_examples=25)
@given(SEEDS)
def test_jagged_stars_are_filled_exactly(seed):
    dice = np.random.default_rng(seed)
    ways = np.concatenate([dice.normal(size=(30, 3)), np.eye(3), -np.eye(3)])
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    triangles = ConvexHull(ways).simplices
    triangles = np.where(np.linalg.det(ways[triangles])[:, None] > 0, triangles, triangles[:, ::-1])
    part = ways * dice.uniform(2, 9, (len(ways), 1)), triangles
    mesh = conform(part, size=2, improve=False)
    assert_fills(mesh, part, 1e-9)
    assert_reports_what_misses(mesh, 2)


@pytest.mark.parametrize("stored", [lambda part: part, turned, lambda part: in_single_precision(turned(part))])
def test_the_tessellation_of_a_facet_leaves_no_trace(stored):
    part = stored(blocks(np.ones((9, 10, 11), bool)))
    mesh = conform(part, size=100)
    assert_fills(mesh, part, 1e-6)
    assert mesh.statistics["facets"] == 6 and len(mesh.points) < 20


def test_a_slight_crease_is_kept():
    points, triangles = box()
    points[6, 2] += 1e-3
    mesh = conform((points, triangles), size=2)
    assert mesh.statistics["facets"] == 7
    assert_fills(mesh, (points, triangles))


def test_a_triangle_without_area_on_an_edge():
    """Programs close a T-junction with one."""
    points, triangles = box()
    a, b, c = triangles[5]
    points = np.concatenate([points, [(points[a] + points[c]) / 2, (points[a] + points[b]) / 2]])
    for middle, patch in ((8, [(a, b, 8), (8, b, c), (c, a, 8)]), (9, [(a, 9, c), (9, b, c), (a, b, 9)])):
        mesh = conform((points, np.concatenate([np.delete(triangles, 5, axis=0), patch])), size=100)
        assert_fills(mesh, box())
        assert mesh.statistics["facets"] == 6 and tuple(points[middle]) not in set(map(tuple, mesh.points))


@pytest.mark.parametrize("scale, offset", [(1e-4, 0), (1e5, 0), (1, 1e5)])
def test_units_and_position_do_not_matter(scale, offset):
    points, triangles = turned(tee())
    part = points * scale + offset, triangles
    mesh = conform(part, size=scale)
    assert_fills(mesh, part, 1e-9)
    assert mesh.statistics["facets"] == 10 and not mesh.warnings


def test_nested_solids_share_their_faces_and_the_innermost_wins():
    shell = hollowed(box((2, 2, 2), (8, 8, 8)), box((3, 3, 3), (7, 7, 7)))
    parts = {"core": box((4, 4, 4), (6, 6, 6)), "block": box(), "shell": shell, "apart": box((11, 0, 0), (12, 1, 1))}
    mesh = conform(parts, size=1, label_sizes={1: 0.3})
    assert_fills(mesh, joined(parts["block"], parts["apart"]))
    assert np.bincount(mesh.labels, checks.volumes(mesh)) == pytest.approx([0, 8, 840, 152, 1], rel=1e-12)
    radii = checks.circumspheres(mesh)[1]
    assert radii[mesh.labels == 1].max() <= 0.3 < radii.max() <= 1
    assert checks.radius_edge_ratios(mesh).max() < 2


def test_a_region_is_finer():
    mesh = conform(cube_in_cube(), size=2, regions=[pi2m.Ball((0, 0, 5), 2, 0.2)])
    assert_fills(mesh, cube_in_cube())
    centres, radii = checks.circumspheres(mesh)
    assert radii[np.linalg.norm(centres - (0, 0, 5), axis=1) < 2].max() <= 0.2 and radii.max() > 1


def test_the_mesh_is_the_same_on_any_number_of_threads():
    part = turned(joined(cube_in_cube(), (wedge()[0] + 20, wedge()[1])))
    one, *others = (conform(part, size=0.35, threads=threads) for threads in (1, 2, 5))
    assert all(np.array_equal(one.points, other.points) and np.array_equal(one.tets, other.tets) for other in others)


def test_speculating_threads_keep_the_surface():
    mesh = conform([box(), box((3, 3, 3), (7, 7, 7))], size=0.35, threads=4, deterministic=False)
    assert_fills(mesh, box())
    assert np.bincount(mesh.labels, checks.volumes(mesh)) == pytest.approx([0, 936, 64], rel=1e-12)
    assert checks.radius_edge_ratios(mesh).max() < 2


def test_a_thin_plate_outgrows_its_estimate_or_meets_the_limit():
    plate = box(high=(10, 10, 0.04))
    mesh = conform(plate, size=5, threads=2)
    assert_fills(mesh, plate)
    assert len(mesh.tets) > 20_000 and checks.radius_edge_ratios(mesh).max() < 2
    with pytest.raises(pi2m.InputError, match="max_tets .* thin walls"):
        conform(plate, size=5, max_tets=10_000)


def test_bodies_that_share_an_edge_are_refused_with_the_place():
    with pytest.raises(pi2m.InputError, match=r"\(1, 1, 0.5\).*resample"):
        conform(blocks(np.eye(2, dtype=bool)[:, :, None]), size=1)


def test_bodies_that_share_a_corner():
    filled = np.zeros((2, 2, 2), bool)
    filled[0, 0, 0] = filled[1, 1, 1] = True
    assert_fills(conform(blocks(filled), size=0.2), blocks(filled))


def test_facets_survive_six_digits_of_text():
    points, triangles = turned(polyhedra.tube(12))
    part = np.char.mod("%.6g", points).astype(float), triangles
    mesh = conform(part, size=2)
    assert_fills(mesh, part, 1e-5)
    assert mesh.statistics["facets"] == 26


@pytest.mark.parametrize("chip", [1e-1, 1e-3])
def test_a_needle_of_a_facet_costs_few_elements(chip):
    """A chamfer that tapers to nothing along one edge of a cube."""
    points = np.concatenate([box()[0][1:], [(chip, 0, 0), (0, chip, 0)]])
    triangles = ConvexHull(points).simplices
    triangles = np.where(np.linalg.det(points[triangles] - 5)[:, None] > 0, triangles, triangles[:, ::-1])
    mesh = conform((points, triangles), size=1, max_tets=20_000)
    assert_fills(mesh, (points, triangles))
    assert_reports_what_misses(mesh, 1)


def test_a_vertex_a_hair_from_a_corner():
    """Its triangles are too thin to have a plane, and bend the facets that take them in."""
    points, triangles = turned(polyhedra.cone(5, radius=6))
    for a, b in ((5, 0), (1, 2), (3, 5)):
        new, on_edge = len(points), np.isin(triangles, (a, b)).sum(axis=1) == 2
        points = np.concatenate([points, [points[a] + 1e-5 * (points[b] - points[a])]])
        halves = [np.where(triangles[on_edge] == end, new, triangles[on_edge]) for end in (a, b)]
        triangles = np.concatenate([triangles[~on_edge], *halves])
    assert_fills(conform((points, triangles), size=2, max_tets=100_000), (points, triangles), 1e-5)


@pytest.mark.parametrize("size", [0.6, 0.7, 0.9])
@pytest.mark.parametrize("part", [box(), cube_in_cube(), turned(box(high=(9, 7, 4)))])
def test_no_edge_is_shorter_than_half_the_size(part, size):
    """The paper's Theorem 1, which needs the largest encroached subfacet and true midpoints."""
    mesh = conform(part, size=size, improve=False)
    corners = mesh.points[mesh.tets]
    assert np.linalg.norm(corners[:, [0, 0, 0, 1, 1, 2]] - corners[:, [1, 2, 3, 2, 3, 3]], axis=2).min() > size / 2

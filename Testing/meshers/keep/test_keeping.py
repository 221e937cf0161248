from types import SimpleNamespace

import awkward
import checks
import numpy as np
import polyhedra
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from surface_files import sphere

import PI2MMesherLib as pi2m
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._io.surface_reading import read_surfaces
from PI2MMesherLib._meshers.keep import keeping, recovery
from PI2MMesherLib._meshers.keep.batches import BatchScheduler
from PI2MMesherLib._meshers.keep.start import Start
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.surface import Surface

KINDS = {
    "twisted prism": lambda dice: awkward.twisted_prism(
        dice.integers(3, 12), dice.uniform(0, 0.5), dice.uniform(0.2, 5)
    ),
    "slabs": lambda dice: awkward.slabs(4, dice),
    "urchin": lambda dice: awkward.urchin(dice.integers(10, 200), dice.uniform(0, 2), dice),
    "pipe": lambda dice: awkward.pipe(*dice.integers(12, 40, 2), 10 ** dice.uniform(-2, 1.5), dice.uniform(0, 1), dice),
    "scrambled box": lambda dice: awkward.scrambled_box(dice.integers(1, 5), 400, dice),
    "marching cubes": lambda dice: awkward.marching_cubes(7, dice.random() < 0.5, dice),
}
POSES = [
    lambda part: part,
    polyhedra.turned,
    lambda part: polyhedra.in_single_precision(polyhedra.turned(part)),
]


def kept(part, **keywords):
    return pi2m.mesh_surface(part, surface="keep", **keywords)


def as_places(points, triangles):
    return {frozenset(map(tuple, corners)) for corners in points[triangles].tolist()}


def assert_fills(mesh, part, label=1):
    tets = mesh.tets[mesh.labels == label]
    volumes = checks.volumes(mesh)
    assert all(checks.exact_orientation(*mesh.points[tet]) > 0 for tet in mesh.tets[volumes < 1e-12 * volumes.max()])
    assert volumes[mesh.labels == label].sum() == pytest.approx(Surface(*part).volume(), rel=1e-10)
    assert as_places(mesh.points, checks.surface(tets)) == as_places(*part)
    assert mesh.statistics["split_triangles"] == []


@pytest.fixture(scope="module")
def ball():
    return awkward.urchin(1500, 0.002, np.random.default_rng(0))


@pytest.mark.parametrize("improve", [False, True])
def test_schoenhardts_polyhedron_gets_a_vertex_inside(improve):
    part = awkward.twisted_prism()
    mesh = kept(part, improve=improve)
    assert_fills(mesh, part)
    assert len(mesh.points) > 6


@pytest.mark.parametrize("can_patch", [True, False])
def test_a_few_stubborn_triangles_do_not_restart_the_recovery(monkeypatch, can_patch):
    starts, copy = [], Start.copy
    monkeypatch.setattr(Start, "copy", lambda start: starts.append(start) or copy(start))
    if not can_patch:
        monkeypatch.setattr(recovery, "insert_midpoint", lambda *_: Status.WITHDRAWN.value)
    points, triangles = polyhedra.blocks(np.ones((4, 4, 4), bool))
    part = polyhedra.joined(awkward.twisted_prism(), (points + 20, triangles))
    assert_fills(kept(part), part)
    assert (len(starts) == 1) == can_patch


@pytest.mark.parametrize("name", ["anterior_cruciate_ligament-31", "patella-98"])
def test_anatomy_keeps_every_triangle(shared, name):
    path = shared / "data" / "surfaces" / f"{name}.stl"
    mesh, (surface,) = kept(path), read_surfaces(path)
    assert_fills(mesh, (surface.points, surface.triangles))
    assert np.mean(checks.dihedral_angles(mesh).min(axis=0) < 15) < 0.005


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), pose=st.sampled_from(POSES), improve=st.booleans())
def test_awkward_surfaces_are_kept(kind, seed, pose, improve):
    part = pose(KINDS[kind](np.random.default_rng(seed)))
    with ThreadPool(2) as pool:  # past the repairs, which might change the triangles
        assert_fills(keeping.mesh_keeping([Surface(*part)], Parameters(improve=improve), np.inf, pool), part)


@pytest.mark.parametrize("part", [polyhedra.cube_in_cube(), polyhedra.tee(), polyhedra.tube(), polyhedra.cone()])
def test_polyhedra_have_no_flat_elements(part):
    mesh = kept(part, improve=False)
    assert_fills(mesh, part)
    assert checks.dihedral_angles(mesh).min() > 0.01


def test_a_gap_narrower_than_the_jitter_stays_open():
    part = polyhedra.joined(polyhedra.box(), polyhedra.box((1, 2, 10 + 1e-11), (8, 9, 15)))
    assert_fills(kept(part), part)


def test_the_innermost_surface_gives_the_label():
    outer, inner, apart = polyhedra.box(), polyhedra.box((3, 3, 3), (7, 7, 7)), polyhedra.box((12, 0, 0), (15, 2, 2))
    mesh = kept({7: inner, 3: outer, 9: apart})
    for label, part in ((7, inner), (3, polyhedra.hollowed(outer, inner)), (9, apart)):
        assert_fills(mesh, part, label)


def test_a_void_in_an_inner_solid_belongs_to_the_outer():
    shell = polyhedra.cube_in_cube()
    mesh = kept([polyhedra.box((-1, -1, -1), (11, 11, 11)), shell])
    assert_fills(mesh, shell, 2)
    assert checks.volumes(mesh)[mesh.labels == 1].sum() == pytest.approx(12**3 - 936)


def test_triangles_that_stay_split_are_reported(monkeypatch):
    monkeypatch.setattr(keeping.Recovery, "_lift", lambda _recovery, _vertex: False)
    part = awkward.twisted_prism()
    mesh = kept(part)
    missing = as_places(*part) - as_places(mesh.points, checks.surface(mesh.tets))
    assert len(mesh.statistics["split_triangles"]) == len(missing) > 0
    assert f"{len(missing)} of the 8 triangles could not be kept whole" in mesh.warnings[0]
    assert checks.volumes(mesh).sum() == pytest.approx(Surface(*part).volume(), rel=1e-12)


def test_sizes_follow_the_surface():
    coarse, fine = (kept(polyhedra.blocks(np.ones((cells,) * 3, bool))) for cells in (8, 16))
    assert 5 < len(fine.tets) / len(coarse.tets) < 9
    checks.assert_finished(fine)


def test_size_caps_the_elements():
    mesh = kept(polyhedra.blocks(np.ones((10, 10, 10), bool)), size=1.0)
    assert checks.circumspheres(mesh)[1].max() <= 1.0
    assert not mesh.warnings


def test_a_size_below_the_triangles_is_met_away_from_them():
    part = polyhedra.blocks(np.ones((5, 5, 5), bool))
    mesh = kept(part, size=0.25, improve=False)
    assert_fills(mesh, part)
    centres, radii = mesh.points[mesh.tets].mean(axis=1), checks.circumspheres(mesh)[1]
    assert radii[np.abs(centres - 2.5).max(axis=1) < 1.5].max() <= 0.25
    assert "too large for a size of 0.25 mm" in mesh.warnings[0]


def test_poor_elements_are_reported():
    mesh = kept(polyhedra.wedge(5))
    assert mesh.statistics["unmended"][0]["dihedral"] == pytest.approx(checks.dihedral_angles(mesh).min())
    assert "could not be brought within the quality bounds" in mesh.warnings[-1]


def test_misses_of_the_bounds_are_reported_without_improvement():
    mesh = kept(polyhedra.wedge(5), improve=False)
    assert len(mesh.statistics["unmended"]) == (checks.radius_edge_ratios(mesh) > 2).sum() > 0
    assert "could not be brought within the bounds on size and radius-edge ratio" in mesh.warnings[-1]


def test_elements_that_thin_triangles_force_to_be_poor_are_all_reported():
    part = polyhedra.blocks(np.ones((2, 12, 12), bool), [np.arange(3) * 6.0, np.arange(13.0), np.arange(13.0)])
    mesh = kept(part)
    assert_fills(mesh, part)
    centres = mesh.points[mesh.tets[checks.radius_edge_ratios(mesh) > 2]].mean(axis=1)
    reported = [entry["position"] for entry in mesh.statistics["unmended"]]
    assert len(centres) > 100 and KDTree(reported).query(centres)[0].max() < 1e-9


def test_the_mesh_is_the_same_on_any_number_of_threads(ball):
    one, three = (kept(ball, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.points, three.points) and np.array_equal(one.tets, three.tets)


def test_speculating_threads_keep_the_triangles(ball):
    assert_fills(kept(ball, threads=4, deterministic=False), ball)


def test_the_element_limit_holds(ball):
    with pytest.raises(pi2m.InputError, match="max_tets"):
        kept(ball, max_tets=3000)


def test_sorted_batches_go_along_the_curve_and_give_as_good_a_mesh_on_any_threads(monkeypatch):
    part, steps, pending = sphere(count=6000), [], BatchScheduler.pending

    def watched(scheduler):
        entries, mesh = pending(scheduler), scheduler.mesh
        if scheduler.sorts and len(entries) > 1000:
            centres = checks.circumspheres(
                SimpleNamespace(points=mesh.points, tets=mesh.corners[entries & 0xFFFFFFFF])
            )[0]
            steps.append(np.median(np.linalg.norm(np.diff(centres, axis=0), axis=1)))
        return entries

    monkeypatch.setattr(BatchScheduler, "pending", watched)
    plain, one, two = kept(part), *(kept(part, sorted_batches=True, threads=threads) for threads in (1, 2))
    assert_fills(one, part)
    assert np.array_equal(one.tets, two.tets) and not one.statistics["unmended"]
    assert len(one.tets) == pytest.approx(len(plain.tets), rel=0.1)
    assert len(steps) > 4 and max(steps) < 0.5  # an edge's length, in a ball 20 across

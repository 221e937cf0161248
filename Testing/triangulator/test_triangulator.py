import itertools
import threading

import numpy as np
import pytest
import scipy.spatial
from checks import as_set, determinant, surface, volumes
from hypothesis import given, settings
from hypothesis import strategies as st

from PI2MMesherLib import Delaunay, InputError
from PI2MMesherLib._delaunay.claims import SLOTS
from PI2MMesherLib._delaunay.invariants import check
from PI2MMesherLib._parallel.ordering import moore_order
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.workers import Workers

GRID = np.array(list(itertools.product(range(5), repeat=3)))
SPHERE = np.array([p for p in itertools.product(range(-11, 12), repeat=3) if np.dot(p, p) == 101])


@pytest.fixture(autouse=True, scope="module")
def eight_cores():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("PI2MMesherLib._triangulator.delaunay.usable_cores", lambda: 8)
        yield


def assert_delaunay(triangulation, ids):
    """For whole coordinates, so that all is exact: empty spheres, and positive tetrahedra that fill the hull."""
    points, tets = triangulation.points.astype(np.int64), triangulation.tets
    assert np.array_equal(np.unique(tets), np.sort(ids))
    steps = points[tets][:, :, None] - points[ids]
    rows = [[*np.moveaxis(steps[:, corner], -1, 0), (steps[:, corner] ** 2).sum(axis=-1)] for corner in range(4)]
    assert determinant(rows).min() >= 0
    assert volumes(triangulation).min() > 0.1
    assert volumes(triangulation).sum() == pytest.approx(scipy.spatial.ConvexHull(points[ids]).volume)
    assert len(surface(tets))


@pytest.mark.parametrize("threads", [1, 3, 8])
def test_it_agrees_with_qhull_in_general_position(threads):
    points = np.random.default_rng(threads).random((30_000, 3))
    triangulation = Delaunay(points[:18_000], threads=threads)
    assert np.array_equal(triangulation.insert(points[18_000:] * 1.5), np.arange(18_000, 30_000))
    triangulation.remove(np.flatnonzero(np.arange(30_000) % 3))
    expected = 3 * scipy.spatial.Delaunay(triangulation.points[::3]).simplices
    assert as_set(triangulation.tets) == as_set(expected)


@pytest.mark.parametrize("kind", ["grid", "sphere", "scattered"])
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_spheres_stay_empty_through_inserts_and_removals(kind, seed):
    dice = np.random.default_rng(seed)
    scattered = np.unique(dice.integers(0, 200, (150, 3)), axis=0)
    points = dice.permutation({"grid": GRID, "sphere": np.vstack([SPHERE, [0, 0, 0]]), "scattered": scattered}[kind])
    triangulation, present = Delaunay(np.empty((0, 3))), np.zeros(0, int)
    for batch in np.array_split(points, 3):
        present = dice.permutation([*present, *triangulation.insert(batch)])
        assert_delaunay(triangulation, present)
        triangulation.remove(present[:15])
        present = present[15:]
        assert_delaunay(triangulation, present)
    assert as_set(triangulation.tets) == as_set(present[Delaunay(triangulation.points[present]).tets])


@pytest.mark.parametrize("kind", ["grid", "sphere", "scattered"])
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_an_update_is_a_removal_and_an_insertion_even_among_equal_points(kind, seed):
    dice = np.random.default_rng(seed)
    places = {"grid": GRID, "sphere": SPHERE, "scattered": dice.integers(0, 200, (150, 3))}[kind]
    first = dice.choice(places, 60)
    together, in_turn, present = Delaunay(first, threads=4), Delaunay(first), np.arange(60)
    for _ in range(4):
        gone, present = np.split(dice.permutation(present), [dice.integers(len(present) + 1)])
        new = dice.choice(places, dice.integers(80))
        in_turn.remove(gone)
        assert np.array_equal(ids := together.update(insert=new, remove=gone), in_turn.insert(new))
        assert as_set(together.tets) == as_set(in_turn.tets)
        present = np.concatenate([present, ids])


@pytest.mark.parametrize("threads", [1, 8])
def test_updates_on_locks_agree_with_qhull_and_leave_the_arcs_working(threads):
    points = np.random.default_rng(threads).normal(size=(20_000, 3))
    triangulation = Delaunay(points[:4000], threads=threads)
    triangulation.update(insert=points[4000:14_000], remove=np.arange(1, 4000, 2))
    check(triangulation._workers.mesh)
    triangulation.insert(points[14_000:])
    assert len(triangulation.update(remove=np.arange(4001, 20_000, 2))) == 0
    assert as_set(triangulation.tets) == as_set(2 * scipy.spatial.Delaunay(points[::2]).simplices)


def test_an_update_rolls_back_from_a_locked_vertex_and_comes_back_to_it(monkeypatch):
    triangulation = Delaunay(GRID, threads=2)
    mesh, taken = triangulation._workers.mesh, 3 * SLOTS - 1  # as the second thread would hold them
    mesh.holders[1:126] = taken

    def take_turn(workers, turn, thread):
        if thread == 1:
            assert has_failed.wait(60)
        status = real_turn(workers, turn, thread)
        if not has_failed.is_set():
            mesh.holders[mesh.holders == taken] = 0
            has_failed.set()
        return status

    has_failed, real_turn = threading.Event(), Workers.take_turn
    monkeypatch.setattr(Workers, "take_turn", take_turn)
    triangulation.update(insert=[[9, 9, 9], [-3, 2, 2]], remove=[0, 62])
    assert triangulation._losses["rollbacks"] > 0
    assert_delaunay(triangulation, np.delete(np.arange(127), [0, 62]))


def test_an_update_may_replace_every_point_or_leave_all_flat():
    triangulation = Delaunay(GRID)
    ids = triangulation.update(insert=GRID[::-1] + 2, remove=np.arange(125))
    assert_delaunay(triangulation, ids)
    triangulation.update(remove=ids[25:])
    assert triangulation.tets.shape == (0, 4)
    assert_delaunay(triangulation, [*ids[:25], *triangulation.update(insert=[0, 0, 0])])
    assert len(triangulation.update()) == 0


def test_warping_the_curve_lets_the_threads_share_more_of_what_is_left(monkeypatch):
    def tried_by_one_thread(triangulation):
        return sum(attempt.vertices / attempt.threads for attempt in triangulation._attempts)

    points = np.random.default_rng(0).random((50_000, 3))
    warped = Delaunay(points, threads=8)
    monkeypatch.setattr("PI2MMesherLib._triangulator.batches._KEYS_IN_AN_EDIT", 0)
    shifted = Delaunay(points, threads=8)
    assert tried_by_one_thread(warped) < 0.9 * tried_by_one_thread(shifted)
    check(warped._workers.mesh)
    assert len(np.unique(warped.tets)) == len(points) and len(warped.tets) == len(shifted.tets)


def test_threads_agree_on_a_large_grid():
    points = np.indices((22, 22, 22)).reshape(3, -1).T
    alone, together = Delaunay(points, threads=1), Delaunay(points, threads=4)
    assert as_set(alone.tets) == as_set(together.tets)
    assert volumes(together).sum() == pytest.approx(21**3)


def test_a_cavity_may_hold_every_tetrahedron():
    points = np.random.default_rng(0).normal(size=(1500, 3))
    triangulation = Delaunay(np.round(points / np.linalg.norm(points, axis=1, keepdims=True), 8))
    before = as_set(triangulation.tets)
    (centre,) = triangulation.insert([0, 0, 0])
    assert (triangulation.tets == centre).any(axis=1).all()
    triangulation.remove(centre)
    assert as_set(triangulation.tets) == before


def test_the_lowest_of_equal_points_stands_for_all():
    triangulation = Delaunay(np.vstack([GRID, GRID[:3]]))
    assert triangulation.insert(GRID[1]).tolist() == [128]
    assert_delaunay(triangulation, np.arange(125))
    triangulation.remove([0, 1, 126, 127])
    assert_delaunay(triangulation, [*range(2, 126), 128])


def test_flat_sets_have_no_tetrahedra_until_a_point_leaves_the_plane():
    triangulation = Delaunay([[0, 0, 0], [1, 1, 0], [1, 1, 0], [2, 2, 0], [3, 3, 0]])
    assert triangulation.tets.shape == (0, 4)
    triangulation.insert([[0, 3, 0], [3, 0, 0]])
    assert triangulation.tets.shape == (0, 4)
    (apex,) = triangulation.insert([1, 2, 5])
    assert volumes(triangulation).sum() == pytest.approx(15)
    triangulation.remove([apex])
    assert triangulation.tets.shape == (0, 4)


def test_clusters_far_apart_are_sorted_finely_enough():
    points = np.random.default_rng(1).random((4000, 3)) + np.repeat([[0, 0, 0], [1e5, 0, 0]], 2000, axis=0)
    triangulation = Delaunay(points)
    assert len(np.unique(triangulation.tets)) == 4000
    assert volumes(triangulation).sum() == pytest.approx(scipy.spatial.ConvexHull(points).volume)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda t: t.insert([[0, 0, 0], [1, np.nan, 0]]), "point 1 .* finite"),
        (lambda t: t.insert([[1e200, 0, 0]]), "magnitude"),
        (lambda t: t.insert(np.zeros((5, 2))), r"\(n, 3\)"),
        (lambda t: t.insert("points"), "numbers"),
        (lambda t: t.remove([3, 125]), "no point with id 125"),
        (lambda t: t.remove([3, 7]), "7 has been removed"),
        (lambda t: t.remove([1.5]), "whole numbers"),
        (lambda t: t.update(insert=[9, 9, 9], remove=[3, 125]), "no point with id 125"),
        (lambda t: t.update(insert=[9, 9, np.inf], remove=[3]), "finite"),
    ],
)
def test_a_bad_batch_changes_nothing(action, cause):
    triangulation = Delaunay(GRID)
    triangulation.remove([7])
    with pytest.raises(InputError, match=cause):
        action(triangulation)
    assert_delaunay(triangulation, np.delete(np.arange(125), 7))


def test_the_curve_is_a_closed_loop_of_unit_steps():
    cells = np.indices((16, 16, 16)).reshape(3, -1).T.copy() + 0.25
    with ThreadPool(1) as pool:
        _, order = moore_order(cells, np.array([0, 0, 0, 15.5]), 4, pool)
    assert (np.abs(cells[order] - np.roll(cells[order], 1, axis=0)).sum(axis=1) == 1).all()

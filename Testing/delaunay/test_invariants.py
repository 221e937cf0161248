import numpy as np
import pytest

from PI2MMesherLib import Delaunay
from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.flips import flip_two_to_three
from PI2MMesherLib._delaunay.invariants import check
from PI2MMesherLib._delaunay.triangulation import GHOST, NO_TET
from PI2MMesherLib._jit import kernel

DRAWS = {
    "scattered": lambda dice, count: dice.normal(size=(count, 3)),
    "grid": lambda dice, count: dice.integers(0, 7, (count, 3)) * 0.1,
}


def storage_of(triangulation):
    return triangulation._workers.mesh


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("kind", DRAWS)
def test_they_hold_through_random_insertions_and_removals(kind, threads):
    dice = np.random.default_rng(threads)
    triangulation, present = Delaunay(DRAWS[kind](dice, 20), threads=threads), np.arange(20)
    for count in (1, 3, 50, 5000, 1, 400):
        present = dice.permutation([*present, *triangulation.insert(DRAWS[kind](dice, count))])
        check(storage_of(triangulation))
        doomed, present = np.split(present, [dice.integers(1, len(present) // 2)])
        triangulation.remove(doomed)
        check(storage_of(triangulation))


def kill(mesh, tet):
    mesh.stamps[tet] += 1


def misdirect(mesh, tet):
    mesh.neighbours[tet, 0] ^= 1


def swap_corners(mesh, tet):
    mesh.corners[tet, :2] = mesh.corners[tet, 1::-1].copy()


def orphan(mesh, tet):
    mesh.tet_of[mesh.corners[tet, 0]] = NO_TET


def rehouse(mesh, tet):
    mesh.tet_of[mesh.corners[tet, 0]] = mesh.neighbours[tet, 0] >> 2


def hold(mesh, tet):
    mesh.holders[mesh.corners[tet, 0]] = 64


def mirror(mesh, _tet):
    mesh.points[:, 0] *= -1


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (kill, "dead"),
        (misdirect, "mutual"),
        (swap_corners, "share a face"),
        (orphan, "no tet_of"),
        (rehouse, "stale"),
        (hold, "held"),
        (mirror, "positive"),
    ],
)
def test_damage_is_named(damage, complaint):
    mesh = storage_of(Delaunay(DRAWS["scattered"](np.random.default_rng(0), 30)))
    damage(mesh, np.flatnonzero((mesh.stamps & 1 == 1) & (mesh.corners != GHOST).all(axis=1))[0])
    with pytest.raises(AssertionError, match=complaint):
        check(mesh)


@kernel
def flip(editor: Editor, tet: int, face: int) -> int:
    return flip_two_to_three(editor, tet, face).value


def test_a_flip_leaves_a_sound_mesh_that_is_not_delaunay():
    triangulation = Delaunay([(1, 0, 0), (-1, 1, 0), (-1, -1, 0), (0, 0, 5), (0, 0, -5)])
    mesh = storage_of(triangulation)
    tet, _ = np.flatnonzero((mesh.stamps & 1 == 1) & (mesh.corners != GHOST).all(axis=1))
    flip(Editor(mesh), tet, np.abs(mesh.points[mesh.corners[tet], 2]).argmax())
    check(mesh, is_delaunay=False)
    with pytest.raises(AssertionError, match="circumsphere"):
        check(mesh)

import checks
import numpy as np
import pytest
from shapes import blotches, quartered_ball

import PI2MMesherLib as pi2m


def fingerprint(mesh):
    return mesh.points.tobytes(), mesh.tets.tobytes(), mesh.labels.tobytes()


def test_eight_speculating_threads_make_a_valid_mesh_every_time():
    rollbacks = 0
    for run in range(30):
        improve = run % 2 == 1
        mesh = pi2m.mesh_image(
            quartered_ball(), spacing=(1, 1, 1), size=1.3, threads=8, deterministic=False, improve=improve
        )
        (checks.assert_finished if improve else checks.assert_refined)(mesh)
        assert checks.volumes(mesh).sum() == pytest.approx(np.count_nonzero(quartered_ball()), rel=0.02)
        rollbacks += mesh.statistics["rollbacks"]
    assert rollbacks > 0


@pytest.mark.parametrize("improve", [False, True])
def test_the_lattice_gives_the_same_bytes_on_any_number_of_threads(improve):
    voxels = blotches(4, side=40, blur=2.5)
    first, *others = (
        pi2m.mesh_image(voxels, spacing=(1, 1, 1), size=2, tolerance=0.4, threads=threads, improve=improve)
        for threads in (1, 2, 3, 8, 8, 8)
    )
    (checks.assert_finished if improve else checks.assert_refined)(first)
    assert all(fingerprint(mesh) == fingerprint(first) for mesh in others)


@pytest.mark.parametrize("deterministic", [False, True])
def test_storage_grows_under_running_threads(monkeypatch, deterministic):
    keywords = {"spacing": (1, 1, 1), "size": 0.8, "threads": 4, "deterministic": deterministic}
    roomy = pi2m.mesh_image(quartered_ball(), **keywords)
    monkeypatch.setattr("PI2MMesherLib._refine.refinement._ROWS_PER_TET", 1e-6)
    cramped = pi2m.mesh_image(quartered_ball(), **keywords)
    checks.assert_finished(cramped)
    assert len(cramped.tets) == pytest.approx(len(roomy.tets), rel=0.05)
    assert not deterministic or fingerprint(cramped) == fingerprint(roomy)

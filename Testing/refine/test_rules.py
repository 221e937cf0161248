import os
import subprocess
import sys
from pathlib import Path

import checks
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from shapes import ball, blotches, radii

import PI2MMesherLib as pi2m


def refined(voxels, **keywords):
    return pi2m.mesh_image(voxels, **{"spacing": (1, 1, 1), "improve": False} | keywords)


@settings(max_examples=10)
@given(
    seed=st.integers(0, 999), size=st.floats(1, 8), tolerance=st.floats(0.2, 2), smoothing=st.sampled_from([0, 0.5, 1])
)
def test_the_bounds_hold_on_rough_images(seed, size, tolerance, smoothing):
    voxels = blotches(seed, side=14)
    mesh = refined(voxels, size=size, tolerance=tolerance, smoothing=smoothing, spacing=(1, 1, 1 + seed % 4))
    checks.assert_refined(mesh)
    assert set(mesh.labels) == set(np.unique(voxels)) - {0}


def test_the_mesh_is_delaunay_after_removals():
    mesh = refined(blotches(1, side=30, blur=3), size=1.5, tolerance=1.5)
    assert mesh.statistics["removals"] > 20
    centres, radii = checks.circumspheres(mesh)
    assert (cKDTree(mesh.points).query(centres)[0] > radii * (1 - 1e-6)).all()


@pytest.mark.parametrize("improve", [False, True])
@pytest.mark.parametrize("tolerance", [0.15, 0.6])
def test_the_tolerance_bounds_the_distance_to_the_interface(tolerance, improve):
    fine = (0.25, 0.25, 0.25)
    mesh = refined(radii(24, fine) < 10, spacing=fine, size=20, tolerance=tolerance, improve=improve)
    corners = mesh.points[checks.surface(mesh.tets)] - 11.875
    errors = np.abs(np.linalg.norm([corners.mean(axis=1), *corners.swapaxes(0, 1)], axis=2) - 10)
    assert tolerance / 3 < errors.max() < tolerance + fine[0] / 4  # the voxels are not quite a ball


def test_delta_spaces_the_surface_samples():
    mesh = refined(ball(14), size=6, delta=1.5, tolerance=1)
    corners = mesh.points[checks.surface(mesh.tets)]
    assert np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max() <= 3
    assert checks.circumspheres(mesh)[1].max() > 3


@pytest.mark.parametrize("phase", ["Preparing the image", "Refining", "Improving"])
def test_the_callback_can_cancel_in_any_phase(phase):
    with pytest.raises(pi2m.Cancelled):
        pi2m.mesh_image(ball(), spacing=(1, 1, 1), progress=lambda name, _: name != phase)


def test_a_cancel_stops_threads_that_have_hours_left():
    calls = []

    def cancel_when_busy(phase, fraction):
        calls.append(fraction)
        return not (phase == "Refining" and fraction > 0.01)

    with pytest.raises(pi2m.Cancelled):
        refined(ball(), size=0.1, progress=cancel_when_busy, threads=2)
    assert calls[-1] < 0.5


def test_no_kernel_reaches_outside_its_arrays():
    testing = Path(__file__).parents[1]
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "PYTHONPATH": f"{testing.parent}{os.pathsep}{testing}"}
    run = subprocess.run(
        [sys.executable, str(testing / "every_kernel.py")], env=environment, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (0, "bounds are checked\n"), run.stderr

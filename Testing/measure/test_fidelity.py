import dataclasses

import numpy as np
import pytest
from samples import OBLIQUE, ball_voxels, lopsided_voxels, voxel_mesh

import PI2MMesherLib as pi2m
from PI2MMesherLib._measure import fidelity
from PI2MMesherLib._measure.distances import distances_to
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.progress import Progress

IMAGE = LabelImage(lopsided_voxels(), np.array([0.5, 1, 2]), np.array([5.0, 6, 7]), -OBLIQUE)


@pytest.mark.parametrize("slab_voxels", [1, 250, 10**6])
def test_a_mesh_of_the_voxels_themselves_is_perfect(monkeypatch, slab_voxels):
    monkeypatch.setattr(fidelity, "_SLAB_VOXELS", slab_voxels)
    quality = voxel_mesh(dataclasses.replace(IMAGE, voxels=IMAGE.voxels[1:6, 2:, :11])).quality(fidelity=True)
    assert [(part.dice, part.image_volume) for part in quality.labels] == [(1, 144), (1, 18)]
    assert quality.fidelity.hausdorff == pytest.approx(0, abs=1e-9)


def test_a_shift_of_one_voxel():
    mesh = voxel_mesh(IMAGE)
    mesh.points = mesh.points + 0.5 * IMAGE.direction[:, 0]
    quality = mesh.quality(fidelity=True)
    assert [part.dice for part in quality.labels] == pytest.approx([7 / 8, 2 / 3])
    assert (quality.fidelity.image_to_mesh_max, quality.fidelity.mesh_to_image_max) == pytest.approx((0.5, 0.5))


def test_a_lost_island_shows_on_one_side_only():
    mesh, voxels = voxel_mesh(IMAGE), IMAGE.voxels.copy()
    voxels[2, 4, 0], voxels[6, 8, 11] = 3, 99
    mesh._image = dataclasses.replace(IMAGE, voxels=voxels)
    fit = mesh.quality(fidelity=True).fidelity
    assert (fit.hausdorff, fit.image_to_mesh_max, fit.mesh_to_image_max) == pytest.approx((1.5, 1.5, 0), abs=1e-9)
    assert fit.labels_not_meshed == [99]


def test_distances_agree_with_brute_force():
    random = np.random.default_rng(0)
    triangles, points = random.random((70, 1, 3)) * 10 + random.random((70, 3, 3)), random.random((50, 3)) * 12
    weights = np.array([(a, b, 60 - a - b) for a in range(61) for b in range(61 - a)]) / 60
    samples = (weights @ triangles).reshape(-1, 3)
    sampled = np.array([np.linalg.norm(samples - point, axis=1).min() for point in points])
    found = distances_to(triangles, points, voxel_mesh(IMAGE), Progress())
    assert (found <= sampled + 1e-12).all() and found == pytest.approx(sampled, abs=2e-3)


def test_a_finer_mesh_is_more_faithful_and_only_the_report_asks():
    phases = set()
    coarse = pi2m.mesh_image(ball_voxels(12, 28), spacing=1, size=9, tolerance=2, progress=lambda p, _: phases.add(p))
    fine = pi2m.mesh_image(ball_voxels(12, 28), spacing=1, size=2, tolerance=0.1)
    rough, close = coarse.quality(fidelity=True).fidelity, fine.quality(fidelity=True).fidelity
    assert rough.dice_mean < close.dice_mean and close.dice_mean > 0.99 and close.hausdorff < 0.87
    assert "Comparing with the image" not in phases


def test_without_an_image_it_says_so():
    with pytest.raises(pi2m.InputError, match="needs the image"):
        dataclasses.replace(voxel_mesh(IMAGE), _image=None).quality(fidelity=True)

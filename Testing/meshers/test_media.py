import numpy as np
import pytest
from checks import assert_finished, circumspheres, topology_by_label, volumes
from shapes import axes, ball, radii

import PI2MMesherLib as pi2m


def volumes_by_name(mesh):
    return {name: volumes(mesh)[mesh.labels == label].sum() for label, name in mesh.names.items()}


def test_each_enclosed_void_becomes_a_part_and_an_open_one_does_not():
    x, y, z = axes(30)
    small, large = np.linalg.norm([x + 6, y, z], axis=0) < 3, np.linalg.norm([x - 4, y, z], axis=0) < 4.5
    voxels = 255 * ball(12) * ~(small | large | ((np.hypot(x, y) < 2) & (z > 7)))
    mesh = pi2m.mesh_image(voxels, spacing=1, size=3, cavities=True)
    assert_finished(mesh)
    assert mesh.names == {256: "cavity_1", 257: "cavity_2"} and mesh.warnings == []
    assert volumes_by_name(mesh) == pytest.approx({"cavity_1": large.sum(), "cavity_2": small.sum()}, rel=0.02)
    assert mesh.quality().topology.is_same


def test_a_label_that_is_left_out_is_a_void_and_the_lack_of_one_is_said():
    voxels = ball(7) + (radii(20) < 4)
    hollow = pi2m.mesh_image(voxels, spacing=1, labels=[1], cavities=True)
    assert list(hollow.names.values()) == ["cavity_1"] and hollow.quality().topology.is_same
    assert "no cavity" in pi2m.mesh_image(voxels, spacing=1, cavities=True).warnings[0]


def test_the_surround_fills_a_box_with_named_faces_and_grows_outwards(tmp_path):
    voxels = ball(8)[:, :, :15]  # the border cuts it
    mesh = pi2m.mesh_image(voxels, spacing=(1, 1, 1), size=2, surround=30)
    assert_finished(mesh)
    assert topology_by_label(mesh) == {1: (1, 0, 0), 2: (1, 0, 1)} and mesh.warnings == []
    assert np.allclose([mesh.points.min(axis=0), mesh.points.max(axis=0)], [[-27.5] * 3, [44.5, 48.5, 48.5]])
    assert volumes(mesh).sum() == pytest.approx(72 * 76 * 76)
    assert volumes(mesh)[mesh.labels == 1].sum() == pytest.approx(voxels.sum(), rel=0.01)
    centres, sizes = circumspheres(mesh)
    gaps = (np.linalg.norm(centres - 10.5, axis=1) - 8).clip(min=0)
    assert sizes[mesh.labels == 1].max() <= 2 and (sizes < 2 + 0.6 * (gaps + 4)).all() and sizes.max() > 10

    sides = ["left", "right", "anterior", "posterior", "inferior", "superior"]
    case = pi2m.Case({"others": {"modulus": 1}}, fixed=[{"on": f"cap_{side}"} for side in sides])
    mesh.save(tmp_path / "job.inp", case=case)
    assert all(f"cap_{side}" in (tmp_path / "job.inp").read_text().lower() for side in sides)


def test_a_soft_mask_keeps_its_place_between_voxels_in_a_surround():
    mesh = pi2m.mesh_image(10 - radii(20), spacing=1, threshold=3.6, size=2, surround=4)
    assert volumes(mesh)[mesh.labels == 1].sum() == pytest.approx(4 / 3 * np.pi * 6.4**3, rel=0.01)

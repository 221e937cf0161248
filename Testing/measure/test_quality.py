import pickle

import numpy as np
import pytest
from samples import OBLIQUE, ball_voxels, lopsided_voxels, stacked_blocks, volumes, voxel_mesh
from vtkmodules.vtkCommonDataModel import vtkTetra

import PI2MMesherLib as pi2m
from PI2MMesherLib._measure.boundary import cap_sides
from PI2MMesherLib._records.image import LabelImage

REGULAR = np.array([[1.0, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]])


def test_a_regular_element():
    quality = pi2m.TetMesh(REGULAR, np.array([[0, 1, 2, 3]]), np.array([7])).quality()
    assert (quality.dihedral_min, quality.dihedral_max) == pytest.approx([np.degrees(np.arccos(1 / 3))] * 2)
    assert (quality.radius_edge_max, quality.volume) == pytest.approx((np.sqrt(3 / 8), 8 / 3))
    assert (quality.boundary_angle_min, quality.triangles, quality.inverted) == (pytest.approx(60), 4, 0)
    assert "70.5° to 70.5°" in str(quality)


def test_random_elements_agree_with_vtk():
    points, tets = np.random.default_rng(0).random((400, 3)), np.arange(400).reshape(-1, 4)
    quality = pi2m.TetMesh(points, tets, np.ones(100, int)).quality()
    radii = [np.sqrt(vtkTetra.Circumsphere(*points[tet], [0.0] * 3)) for tet in tets]
    assert quality.elements["size"] == pytest.approx(radii, rel=1e-6)
    assert quality.elements["volume"] == pytest.approx(volumes(points, tets))
    assert quality.inverted == (volumes(points, tets) < 0).sum()


def test_counts_per_label_and_histograms():
    quality = stacked_blocks().quality()
    assert [(part.label, part.name, part.tets) for part in quality.labels] == [(3, "bone", 72), (17, "disc", 144)]
    assert [part.volume for part in quality.labels] == pytest.approx([24, 48])
    totals = {name: sum(histogram.counts) for name, histogram in quality.histograms.items()}
    assert totals == {"dihedral": 6 * 216, "radius_edge": 216, "size": 216, "boundary_angle": 3 * quality.triangles}
    assert quality.triangles == 2 * (60 + 3 * 6) and quality.fidelity is None


def test_the_angles_of_a_cubes_sixth():
    quality = voxel_mesh(LabelImage(lopsided_voxels(), np.ones(3), direction=OBLIQUE)).quality()
    assert (quality.dihedral_min, quality.dihedral_max, quality.slivers) == pytest.approx((45, 90, 0))
    assert quality.boundary_angle_min == pytest.approx(45)


def test_caps_are_named_for_the_patients_sides():
    sagittal = np.array([[0, 0, -1], [1, 0, 0], [0, -1, 0]])
    sides = cap_sides(LabelImage(lopsided_voxels(), np.ones(3), direction=sagittal))
    assert sides == ["anterior", "posterior", "superior", "inferior", "left", "right"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tets": np.array([[0, 1, 2, 4]])}, "not among its 4 points"),
        ({"tets": np.array([[0, 1, 2]])}, "4 or 10"),
        ({"points": REGULAR * np.nan}, "finite"),
        ({"labels": np.array([1, 2])}, "one whole label"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(change, cause):
    arrays = {"points": REGULAR, "tets": np.array([[0, 1, 2, 3]]), "labels": np.array([1])}
    with pytest.raises(pi2m.InputError, match=cause):
        pi2m.TetMesh(**arrays | change).quality()


def test_a_mesh_can_cross_to_another_process():
    mesh = pi2m.mesh_image(ball_voxels(5, 14), spacing=1, size=3)
    assert pickle.loads(pickle.dumps(mesh)).quality(fidelity=True).as_dict() == mesh.quality(fidelity=True).as_dict()

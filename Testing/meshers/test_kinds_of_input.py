"""The inputs that are known to break other meshers, with and without the improver."""

import checks
import numpy as np
import pytest
import SimpleITK as sitk
from samples import OBLIQUE, placed_image
from shapes import axes, ball, quartered_ball, radii

import PI2MMesherLib as pi2m


@pytest.fixture(params=[False, True], ids=["refined", "finished"])
def meshed(request):
    def mesh_and_check(image, **keywords):
        if isinstance(image, np.ndarray):
            keywords.setdefault("spacing", (1, 1, 1))
        mesh = pi2m.mesh_image(image, improve=request.param, **keywords)
        (checks.assert_finished if request.param else checks.assert_refined)(mesh)
        assert checks.circumspheres(mesh)[1].max() <= mesh.statistics["size"]
        return mesh

    mesh_and_check.volume_error = 0.005 if request.param else 0.04
    return mesh_and_check


def test_dozens_of_separate_objects_are_all_meshed(meshed):
    mesh = meshed(np.tile(np.pad(radii(5) < 2.1, 4), (2, 5, 5)), size=10, tolerance=2)
    assert checks.count_components(mesh.tets[:, checks.EDGES].reshape(-1, 2)) == 50


def test_a_plain_cylinder_has_its_volume(meshed):
    x, y, z = axes(30)
    voxels = (np.hypot(x, y) < 8) & (abs(z) < 10)
    assert checks.volumes(meshed(voxels)).sum() == pytest.approx(voxels.sum(), rel=meshed.volume_error)


@pytest.mark.parametrize("filling", [0, 2])
def test_a_wall_of_one_voxel_has_no_hole(meshed, filling):
    mesh = meshed(np.select([radii(28) < 9.5, radii(28) < 10.5], [filling, 1]), size=5)
    triangles = checks.surface(mesh.tets[mesh.labels == 1])
    # The space inside is enclosed exactly if the triangles that face it make a closed surface by themselves.
    corners = mesh.points[triangles] - 13.5
    edges = np.unique(
        np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]], axis=2).reshape(-1, 2), axis=0, return_inverse=True
    )[1]
    joined = np.column_stack([np.repeat(np.arange(len(triangles)), 3), len(triangles) + edges.ravel()])
    is_plain = np.bincount(edges.ravel())[edges.ravel()] == 2
    assert checks.count_components(joined[is_plain]) >= 2
    assert np.linalg.norm(corners, axis=2) == pytest.approx(10, abs=1.3)


def test_a_label_that_fills_the_image_becomes_its_exact_box(meshed):
    mesh = meshed(np.ones((9, 14, 20), bool), size=3, spacing=(1, 0.5, 2))
    assert checks.volumes(mesh).sum() == pytest.approx(20 * 7 * 18, rel=1e-12)
    assert np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]).tolist() == [
        [-0.5, -0.25, -1],
        [19.5, 6.75, 17],
    ]


def test_a_cut_label_has_flat_caps_up_to_their_edges(meshed):
    x, y, _ = axes(24)
    disc = np.hypot(x, y) < 9
    mesh = meshed(disc, size=2)
    corners = mesh.points[checks.surface(mesh.tets)]
    for height in (-0.5, 23.5):
        cap = checks.normals_of(corners[(corners[..., 2] == height).all(axis=1)])
        assert abs(cap[:, 2].sum()) == pytest.approx(disc[0].sum(), rel=0.025)


def test_anisotropic_voxels_give_elements_in_millimetres(meshed):
    spacing = (0.4, 0.4, 2.5)
    mesh = meshed(radii(30, spacing) < 11, spacing=spacing, size=2.5)
    assert np.ptp(mesh.points, axis=0) == pytest.approx([22, 22, 22], abs=2.5)
    steps = np.abs(np.diff(mesh.points[mesh.tets], axis=1)).mean(axis=(0, 1))
    assert steps.max() / steps.min() < 1.15


@pytest.mark.parametrize(
    "direction", [OBLIQUE, OBLIQUE * [1, -1, 1], np.eye(3)[[2, 0, 1]] * -1, [[1, 0, 0], [0, 1, 0.28], [0, 0, 0.96]]]
)
def test_the_mesh_lies_on_the_image_whatever_its_axes(meshed, direction):
    voxels = quartered_ball()
    image = placed_image(voxels, (0.8, 1, 1.3), direction=np.array(direction))
    mesh = meshed(image, size=2.5)
    for label in range(1, 5):
        chosen = mesh.labels == label
        found = np.average(mesh.points[mesh.tets[chosen]].mean(axis=1), axis=0, weights=checks.volumes(mesh)[chosen])
        expected = image.TransformContinuousIndexToPhysicalPoint(np.argwhere(voxels == label).mean(axis=0)[::-1])
        assert found == pytest.approx(expected, abs=0.15)


def test_labels_keep_their_values_and_share_their_nodes(meshed):
    values = np.array([0, 3, 17, 2035, -4], np.int16)
    voxels = values[quartered_ball()]
    mesh = meshed(sitk.GetImageFromArray(voxels), size=2)
    for value in values[1:]:
        volume = checks.volumes(mesh)[mesh.labels == value].sum()
        assert volume == pytest.approx((voxels == value).sum(), rel=meshed.volume_error)
    assert checks.shells_and_euler_number(checks.surface(mesh.tets)) == (1, 2)
    assert checks.volumes(mesh).min() > 1e-6


def test_only_the_chosen_labels_are_meshed(meshed):
    assert set(meshed(quartered_ball(), labels=[2, 4]).labels) == {2, 4}


@pytest.mark.parametrize("shape", [(2, 2, 2), (3, 3, 3)])
def test_a_single_voxel_is_meshed(meshed, shape):
    voxels = np.zeros(shape, np.uint8)
    voxels[shape[0] // 2, shape[1] // 2, shape[2] // 2] = 5
    assert set(meshed(placed_image(voxels, (1, 1, 1), (0, 0, 0), np.eye(3))).labels) == {5}


def test_a_size_far_too_small_is_refused_with_one_that_fits():
    with pytest.raises(
        pi2m.InputError, match=r"would give about [\d,]+ elements.*max_tets.*size [\d.]+ mm fits"
    ) as error:
        pi2m.mesh_image(ball(), spacing=(1, 1, 1), size=1e-3, max_tets=40_000)
    size = float(str(error.value).split()[-3])
    assert 5_000 < len(pi2m.mesh_image(ball(), spacing=(1, 1, 1), size=size, max_tets=40_000).tets) <= 40_000


def test_the_limit_holds_when_the_estimate_is_wrong(monkeypatch):
    monkeypatch.setattr("PI2MMesherLib._meshers.planning.TETS_PER_CUBE", 0.0)
    monkeypatch.setattr("PI2MMesherLib._meshers.planning._TETS_PER_BEND", 1e-9)
    with pytest.raises(pi2m.InputError, match="has passed [\\d,]+ elements, more than max_tets"):
        pi2m.mesh_image(ball(), spacing=(1, 1, 1), size=0.05, max_tets=20_000)


@pytest.mark.parametrize("module", ["_records.plan", "_records.memory"])
def test_too_little_memory_is_named(monkeypatch, module):
    monkeypatch.setattr(f"PI2MMesherLib.{module}.free_memory", lambda: 20_000)
    with pytest.raises(pi2m.InputError, match="memory"):
        pi2m.mesh_image(ball(), spacing=(1, 1, 1))


@pytest.mark.parametrize(
    ("voxels", "keywords", "cause"),
    [
        (np.zeros((8, 8, 8)), {}, "empty"),
        (np.where(ball(), np.nan, 0), {}, "NaN"),
        (ball() * 0.5, {}, "cannot be labels"),
        (np.random.default_rng(0).integers(0, 255, (40, 40, 40)), {}, "greyscale"),
        (ball(), {"size": 0}, "size must be greater than zero"),
        (ball(), {"labels": [1, 9]}, "label 9"),
    ],
)
def test_bad_input_is_named(voxels, keywords, cause):
    with pytest.raises(pi2m.InputError, match=cause):
        pi2m.mesh_image(voxels, spacing=(1, 1, 1), **keywords)


def test_more_labels_than_a_byte_holds_all_keep_their_place(meshed):
    values = np.arange(1, 7**3 + 1, dtype=np.uint16).reshape(7, 7, 7)
    mesh = meshed(np.kron(values, np.ones((4, 4, 4), np.uint16)), size=4, tolerance=1)
    weights = checks.volumes(mesh)
    sums = [np.bincount(mesh.labels, weights * along)[1:] for along in mesh.points[mesh.tets].mean(axis=1).T]
    k, j, i = np.rint((np.array(sums[::-1]) / np.bincount(mesh.labels, weights)[1:] - 1.5) / 4).astype(int)
    assert np.array_equal(values[k, j, i], values.ravel())

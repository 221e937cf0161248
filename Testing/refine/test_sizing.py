import checks
import numpy as np
import pytest
from samples import OBLIQUE, placed_image
from shapes import ball, quartered_ball

import PI2MMesherLib as pi2m

IMAGE = placed_image(ball(14), (1, 1, 1), direction=OBLIQUE * [1, 1, -1])
MIDDLE = np.array(IMAGE.TransformContinuousIndexToPhysicalPoint((16.5, 16.5, 16.5)))


def spheres(image=IMAGE, **keywords):
    mesh = pi2m.mesh_image(image, **keywords)
    checks.assert_finished(mesh)
    centres, radii = checks.circumspheres(mesh)
    return centres - MIDDLE, radii


def test_each_label_gets_its_size():
    mesh = pi2m.mesh_image(quartered_ball(), spacing=(1, 1, 1), size=2, tolerance=1, label_sizes={1: 5, 2: 0.8})
    radii = checks.circumspheres(mesh)[1]
    for label, size in {1: 5, 2: 0.8, 3: 2}.items():
        assert size / 2 < radii[mesh.labels == label].max() <= size


def test_a_ball_far_smaller_than_the_elements_is_not_missed():
    centres, radii = spheres(size=8, regions=[pi2m.Ball(MIDDLE + (3, 0, 0), 1, 0.3)])
    distances = np.linalg.norm(centres - (3, 0, 0), axis=1)
    assert (distances < 1).sum() > 200 and radii[distances < 1].max() <= 0.3
    assert np.median(radii[distances > 8]) > 2


def test_a_turned_box_is_fine_inside_and_only_there():
    centres, radii = spheres(size=5, regions=[pi2m.Box(MIDDLE, (20, 4, 2), 0.8, OBLIQUE)])
    along = np.abs(centres @ OBLIQUE.T)
    assert radii[(along <= (10, 2, 1)).all(axis=1)].max() <= 0.8
    assert np.median(radii[along[:, 2] > 6]) > 1.6


def test_a_size_image_on_another_grid_is_followed():
    sizes = np.zeros((20, 20, 20), np.float32)
    sizes[:, :, 13:] = 1.0
    centres, radii = spheres(size=5, size_image=placed_image(sizes, (2, 2, 2), MIDDLE - 19, np.eye(3)))
    assert radii[centres[:, 0] > 6].max() <= 1
    assert np.median(radii[centres[:, 0] < -4]) > 2.5


def test_a_size_image_far_smaller_than_the_elements_is_not_missed():
    sizes = placed_image(np.full((2, 2, 2), 0.5), (1, 1, 1), MIDDLE - 0.5, np.eye(3))
    centres, radii = spheres(size=12, tolerance=1, size_image=sizes)
    is_inside = (np.abs(centres) < 1).all(axis=1)
    assert is_inside.sum() > 50
    assert radii[is_inside].max() <= 0.5


def test_grading_limits_growth_from_the_surface():
    counts = []
    for grading in (0.15, 1.0):
        centres, radii = spheres(size=8, delta=1.2, grading=grading)
        depths = np.abs(14 - np.linalg.norm(centres, axis=1))
        assert (radii <= 1.2 + grading * (depths + 1)).all()
        counts.append(len(radii))
    assert counts[0] > 1.3 * counts[1]


@pytest.mark.parametrize("target", [2_000, 15_000, 60_000])
def test_a_target_count_is_met(target):
    mesh = pi2m.mesh_image(quartered_ball(), spacing=(1, 1, 1), target_tets=target)
    assert len(mesh.tets) == pytest.approx(target, rel=0.1)


def test_a_target_out_of_reach_is_reported():
    mesh = pi2m.mesh_image(ball(), spacing=(1, 1, 1), target_tets=50, tolerance=0.1)
    assert "No size gives 50 elements" in mesh.warnings[-1] and "relax tolerance" in mesh.warnings[-1]


def test_a_target_under_what_the_topology_needs_names_the_costly_label():
    radii = np.linalg.norm(np.indices((32, 32, 32)) - 15.4, axis=0)
    walled = np.digitize(-radii, [-14, -12.5])
    mesh = pi2m.mesh_image(walled, spacing=(1, 1, 1), target_tets=100)
    costliest = np.bincount(mesh.labels).argmax()
    (warning,) = (each for each in mesh.warnings if each.startswith("No size gives 100 elements"))
    assert f"costliest are label {costliest} with {np.sum(mesh.labels == costliest):,}" in warning.lower()
    assert "min_piece" in warning and "keep_topology=False" in warning
    assert mesh.statistics["size"] < 10


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"label_sizes": {8: 1}}, "label_sizes names label 8"),
        ({"label_sizes": {1: -2}}, "size of label 1 .* greater than zero"),
        ({"size_image": placed_image(np.ones((4, 4, 4)), origin=(900, 0, 0))}, "size_image does not overlap"),
        ({"size_image": placed_image(-np.ones((4, 4, 4)))}, "size_image has negative"),
        ({"size": 2, "target_tets": 1000}, "not both"),
        ({"regions": [pi2m.Ball(MIDDLE, 5, 1e-3)]}, "fits without regions"),
    ],
)
def test_bad_sizing_is_named(keywords, cause):
    with pytest.raises(pi2m.InputError, match=cause):
        pi2m.mesh_image(IMAGE, **keywords)

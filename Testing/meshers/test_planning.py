import numpy as np
import pytest
from shapes import ball, quartered_ball

import PI2MMesherLib as pi2m
from PI2MMesherLib._meshers.planning import make_plan, survey_image
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.parameters import Parameters


def folded_ball(radius=20):
    """A core in a rind, with ripples of a few voxels in both interfaces."""
    x, y, z = np.indices((2 * radius + 12,) * 3) - radius - 5.3
    depths = radius + 4 * np.sin(0.6 * x) * np.sin(0.7 * y) * np.sin(0.8 * z) - np.sqrt(x * x + y * y + z * z)
    return np.digitize(depths, [0, 4]).astype(np.uint8)


def plan_of(voxels, **keywords):
    return make_plan(survey_image(LabelImage(voxels, np.ones(3))), Parameters(**keywords))


@pytest.mark.parametrize("shape", [ball, quartered_ball, folded_ball])
@pytest.mark.parametrize("keywords", [{}, {"size": 3, "tolerance": 0.3}, {"size": 3, "delta": 1}])
def test_the_estimate_is_near_the_count(shape, keywords):
    count = len(pi2m.mesh_image(shape(), spacing=(1, 1, 1), improve=False, **keywords).tets)
    assert plan_of(shape(), **keywords).expected_tets == pytest.approx(count, rel=0.3)


def test_only_a_large_rough_map_gets_a_wider_default_tolerance():
    small, large = plan_of(folded_ball()), plan_of(np.tile(folded_ball(), (3, 3, 3)))
    assert small.tolerance == 0.25
    assert 1.1 * large.size / 8 < large.tolerance <= 0.7


def test_only_a_kept_wall_needs_elements_at_any_size():
    walled = np.digitize(-np.linalg.norm(np.indices((50, 50, 50)) - 24.3, axis=0), [-21, -20])
    kept, free = (plan_of(walled, size=100, keep_topology=keeps).expected_tets for keeps in (True, False))
    assert kept > 10 * free

import numpy as np
import pytest

from PI2MMesherLib._distributed.boxes import Boxes, owners_of

EXTENT = np.array([4.0, 3.0, 2.0])
POINTS = np.random.default_rng(0).random((2_100, 3)) ** 2 * EXTENT
ALL = np.arange(len(POINTS), dtype=np.int32)


@pytest.mark.parametrize("ranks", [1, 2, 3, 7, 12])
def test_each_rank_gets_a_box_of_its_own_with_an_equal_share(ranks):
    owners = owners_of(Boxes(POINTS, EXTENT, ranks), POINTS, ALL)
    assert np.bincount(owners) == pytest.approx([len(POINTS) / ranks] * ranks, abs=2)
    for rank in range(ranks):
        own = POINTS[owners == rank]
        assert ((own.min(axis=0) <= POINTS) & (POINTS <= own.max(axis=0))).all(axis=1).sum() == len(own)


def test_a_shift_moves_vertices_near_the_border_both_ways():
    boxes = Boxes(POINTS, EXTENT, 2)
    before, boxes.shift = owners_of(boxes, POINTS, ALL), 0.1
    has_moved = owners_of(boxes, POINTS, ALL) != before
    assert set(before[has_moved]) == {0, 1}
    assert np.abs(POINTS[has_moved, 0] - np.median(POINTS[:, 0])).max() <= 0.1

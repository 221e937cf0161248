import numpy as np
import pytest
from shapes import blotches

from PI2MMesherLib._domains.field import empty_field
from PI2MMesherLib._domains.image.margins import set_margins
from PI2MMesherLib._parallel.thread_pool import ThreadPool


def margins_of(voxels, spacing, has_small_labels, threads):
    field = empty_field(np.array(voxels.shape[::-1]), np.array(spacing, float), False, False, has_small_labels)
    field.voxel_labels[:] = voxels.ravel()
    with ThreadPool(threads) as pool:
        thin = set_margins(field, 1.0, pool)
    return field.margins, thin


@pytest.mark.parametrize("spacing", [(1, 1, 1), (1, 1, 4), (1, 4, 1), (4, 1, 1)])
def test_margins_depend_on_neither_the_labels_width_nor_the_threads(spacing):
    voxels = blotches(1, side=56)
    margins, thin = margins_of(voxels, spacing, True, 1)
    # These differ only in their high bytes.
    wide_margins, wide_thin = margins_of(256 * voxels.astype(np.uint16), spacing, False, 3)
    assert np.array_equal(margins, wide_margins)
    assert np.array_equal(thin, wide_thin)
    assert margins.min() > 0
    assert 0 < len(thin) < voxels.size


@pytest.mark.parametrize("axis", range(3))
def test_a_sheet_is_thin_and_the_blocks_beside_it_are_not(axis):
    voxels = np.ones((20, 20, 20), np.uint8)
    np.moveaxis(voxels, axis, 0)[9:11] = 2
    _, thin = margins_of(voxels, (1, 1, 1), True, 2)
    assert voxels.ravel()[thin].tolist() == [2] * (2 * 18 * 18)

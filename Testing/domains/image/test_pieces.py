import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from shapes import ball, blotches

import PI2MMesherLib as pi2m
from PI2MMesherLib._domains.distance_transform import distance_transform
from PI2MMesherLib._domains.image.domain import ImageDomain
from PI2MMesherLib._domains.image.segmentation import Segmentation
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.parameters import Parameters


def prepared(kind, voxels, spacing=(1.0, 1, 1), **keywords):
    with ThreadPool(3) as pool:
        return kind(LabelImage(voxels, np.array(spacing)), Parameters(**keywords), pool)


def labels_of(field):
    return field.voxel_labels.reshape(field.depth, field.height, field.width)


@settings(max_examples=12)
@given(seed=st.integers(0, 99), dtype=st.sampled_from(["u1", "i2", ">i4", "f4", "i8", "f8"]))
def test_runs_keep_every_voxel_and_find_scipys_pieces(seed, dtype):
    voxels = (blotches(seed, side=33, blur=1.0) * 50).astype(dtype)
    domain, pieces = prepared(ImageDomain, voxels, min_piece=1), prepared(Segmentation, voxels, min_piece=1).pieces
    assert np.array_equal(domain.values[labels_of(domain.field)], np.pad(voxels, 1, "edge"))
    for label, value in enumerate(domain.values):
        sizes = np.bincount(ndimage.label(voxels == value)[0].ravel())[1:]
        assert sorted(pieces.sizes[pieces.labels == label]) == sorted(sizes)
    seeds, labels = domain.seeds
    assert len(seeds) == len(pieces.sizes)
    assert np.array_equal(labels_of(domain.field)[tuple(seeds.astype(int).T[::-1])], labels)


def test_each_cell_knows_its_nearest_site():
    field = prepared(ImageDomain, ball(9), (1.0, 0.7, 1.9)).field
    with ThreadPool(2) as pool:
        clearance = distance_transform(field, 0.5, pool)
    cells = np.indices(clearance.shape[::-1]).reshape(3, -1).T * field.spacing[::-1]
    sites = np.column_stack(np.unravel_index(clearance.sites // 3, labels_of(field).shape)) * field.spacing[::-1]
    distances = np.linalg.norm(cells - sites, axis=1).reshape(clearance.shape[::-1])
    assert distances == pytest.approx(ndimage.distance_transform_edt(distances > 0, field.spacing[::-1]), abs=1e-4)
    assert 0.02 < (distances == 0).mean() < 0.3


def test_small_pieces_are_reported_and_a_labels_largest_stays():
    voxels = ball(10)
    voxels[0, 0, :3], voxels[13, 13, 13], voxels[10, 10, 10:12], voxels[16, 16, 16] = 1, 0, 7, 7
    mesh = pi2m.mesh_image(voxels, spacing=(1, 1, 1), size=3)
    assert set(mesh.labels) == {1, 7}
    assert [tuple(entry.values()) for entry in mesh.statistics["dropped"]] == [(0, 1, 1), (1, 1, 3), (7, 1, 1)]
    assert "Dropped 2 pieces" in mesh.warnings[0] and "filled 1 void" in mesh.warnings[0]
    everything = pi2m.mesh_image(voxels, spacing=(1, 1, 1), size=3, min_piece=1)
    assert not everything.statistics["dropped"]
    assert [warning for warning in everything.warnings if "of the volume of" not in warning] == everything.warnings[-1:]
    assert "2 loose bodies" in everything.warnings[-1]
    assert np.linalg.norm(everything.points, axis=1).min() < 1.5


@pytest.mark.parametrize(
    ("length", "has_second_anchor", "is_dropped"), [(4, False, True), (5, False, False), (4, True, False)]
)
def test_a_crumb_that_hangs_on_one_piece_is_dropped(length, has_second_anchor, is_dropped):
    voxels = np.zeros((8, 8, 18), np.uint8)
    voxels[1:5, 1:5, 1:5], voxels[1:5, 1:5, 9:13], voxels[5, 5, 5 : 5 + length] = 1, has_second_anchor, 1
    assert prepared(Segmentation, voxels).dropped() == [{"label": 1, "pieces": 1, "voxels": length}] * is_dropped

"""Coarse meshes have their images' topology, as counted here by code that the product does not share."""

import itertools

import checks
import numpy as np
import pytest
from scipy import ndimage
from shapes import ball, ball_in_socket, blotches, coil

from PI2MMesherLib._api.meshing import image_to_mesh
from PI2MMesherLib._domains.image.segmentation import Segmentation
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.parameters import Parameters

BY_CORNERS = np.ones((3, 3, 3), bool)
CELLS = (np.arange(256)[:, None] >> np.arange(8) & 1).reshape(-1, 2, 2, 2)
IS_AMBIGUOUS = np.array([max(ndimage.label(cell)[1], ndimage.label(1 - cell)[1]) > 1 for cell in CELLS])
BALL = (1, 0, 0)  # pieces, tunnels and cavities


def coarse(voxels, **keywords):
    return image_to_mesh(voxels, **{"spacing": (1, 1, 1), "size": 20, "tolerance": 3} | keywords)


def kept(voxels, **keywords):
    """A mesh whose own check finds no difference, and counts what we count."""
    mesh = coarse(voxels, **keywords)
    assert mesh.topology.is_same, mesh.topology.differences
    assert all(checks.is_manifold(triangles) for triangles in [checks.surface(mesh.tets), *checks.label_surfaces(mesh)])
    pieces, tunnels, cavities = checks.topology_of(mesh.tets)
    reported = {each.label: (each.pieces, each.tunnels, each.cavities) for each in mesh.topology.labels}
    assert reported == checks.topology_by_label(mesh) | {0: (cavities + 1, tunnels, pieces)}
    return mesh


def windows(mask, shape):
    return np.lib.stride_tricks.sliding_window_view(np.pad(mask, 1), shape)


def has_ambiguous_place(voxels):
    cells = windows(voxels, (2, 2, 2)).reshape(-1, 8)
    return any(IS_AMBIGUOUS[(cells == label) @ 2 ** np.arange(8)].any() for label in np.unique(cells))


def topology_of_voxels(mask):
    shapes = itertools.product((1, 2), repeat=3)
    euler = sum((-1) ** (sum(shape) - 3) * windows(mask, shape).all(axis=(3, 4, 5)).sum() for shape in shapes)
    pieces, cavities = ndimage.label(mask)[1], ndimage.label(~np.pad(mask, 1))[1] - 1
    return pieces, pieces + cavities - euler, cavities


def unambiguous_map(random):
    """Small boxes are painted at random, and undone if they make voxels touch by an edge or a corner alone."""
    voxels, labels = np.full(random.integers(5, 10, 3), random.integers(2), np.uint8), random.integers(2, 5)
    for _ in range(400):
        trial, low = voxels.copy(), random.integers(voxels.shape)
        trial[tuple(map(slice, low, low + random.integers(1, 4, 3)))] = random.integers(labels)
        voxels = voxels if has_ambiguous_place(trial) else trial
    return voxels


def random_keywords(random):
    spacing = [(1, 1, 1), (1, 1, 3), (0.7, 1, 1.4)][random.integers(3)]
    return {"spacing": spacing, "size": random.choice([2.0, 5, 20]), "tolerance": random.choice([0.3, 1, 3])}


def without_small_pieces(voxels, min_piece):
    """The guarantee starts from these voxels, so here alone we ask the product."""
    with ThreadPool(1) as pool:
        segmentation = Segmentation(LabelImage(voxels, np.ones(3)), Parameters(min_piece=min_piece), pool)
    field = segmentation.field
    return segmentation.values[field.voxel_labels].reshape(field.depth, field.height, field.width)[1:-1, 1:-1, 1:-1]


def assert_contacts_are_kept(mesh, voxels):
    faces = dict(zip(np.unique(mesh.labels).tolist(), map(checks.as_set, checks.label_surfaces(mesh)), strict=True))
    sharing = [[one, other] for one, other in itertools.combinations(faces, 2) if faces[one] & faces[other]]
    assert sorted(contact.labels for contact in mesh.topology.contacts) == sharing
    for one, other in itertools.combinations(faces, 2):
        if (ndimage.binary_dilation(voxels == one) & (voxels == other)).any():
            assert [one, other] in sharing
        if not (ndimage.binary_dilation(voxels == one, BY_CORNERS) & (voxels == other)).any():
            assert not checks.share_a_node(mesh, one, other)


@pytest.mark.parametrize("seed", range(6))
def test_without_ambiguous_places_each_label_has_its_voxels_topology(seed):
    random = np.random.default_rng(seed)
    voxels = unambiguous_map(random)
    mesh = kept(voxels, min_piece=1, **random_keywords(random))
    expected = {label: topology_of_voxels(voxels == label) for label in np.unique(voxels[voxels > 0]).tolist()}
    assert checks.topology_by_label(mesh) == expected
    assert checks.topology_of(mesh.tets) == topology_of_voxels(voxels > 0)
    assert_contacts_are_kept(mesh, voxels)


@pytest.mark.parametrize("seed", range(9))
def test_on_any_map_what_is_joined_stays_joined_and_what_is_apart_stays_apart(seed):
    random, min_piece = np.random.default_rng(seed), (1, 5, 30)[seed % 3]
    voxels = blotches(seed, random.integers(5, 10), random.integers(1, 4), random.choice([0, 0.5, 0.8, 1.2]))
    mesh = kept(voxels, min_piece=min_piece, **random_keywords(random))
    found, left = checks.topology_by_label(mesh), without_small_pieces(voxels, min_piece)
    assert set(found) == set(np.unique(voxels)) - {0}
    for label, (pieces, _, _) in found.items():
        assert ndimage.label(left == label, BY_CORNERS)[1] <= pieces <= ndimage.label(left == label)[1]
    assert_contacts_are_kept(mesh, left)


@pytest.mark.parametrize("normal", [(1, 1, 0), (1, 1, 1)])
@pytest.mark.parametrize(("wall", "beyond"), [(2, 3), (2, 1), (0, 1)], ids=["between two", "within one", "a gap"])
def test_a_slanting_wall_of_one_voxel_is_closed(normal, wall, beyond):
    heights = np.tensordot(normal, np.indices((9, 9, 9)) - 4, 1)
    mesh = kept(np.select([heights < 0, heights == 0], [1, wall], beyond))
    assert checks.topology_of(mesh.tets[mesh.labels != wall]) == (2, 0, 0)
    assert not wall or checks.topology_by_label(mesh)[wall] == BALL


@pytest.mark.parametrize("direction", [(1, 1, 0), (1, 1, 1)])
@pytest.mark.parametrize("vessel", [2, 0])
def test_a_slanting_vessel_of_one_voxel_passes_through(direction, vessel):
    voxels = np.ones((8, 16, 16), np.uint8)
    voxels[tuple(np.outer(direction, np.arange(8)) + [[0], [4], [4]])] = vessel
    assert checks.topology_by_label(kept(voxels, min_piece=1)) == {1: (1, 1, 0)} | ({2: BALL} if vessel else {})


@pytest.mark.parametrize(("side", "tunnels"), [(3, 0), (6, 1)])
def test_a_contact_is_parted_if_it_would_only_close_a_tiny_ring(side, tunnels):
    ring = np.pad(np.zeros((side - 2, side - 2), np.uint8), 1, constant_values=1)
    ring[0, 0] = 0
    assert checks.topology_by_label(kept(np.pad(ring[None], 2))) == {1: (1, tunnels, 0)}


def test_a_rod_of_one_voxel_keeps_its_length():
    voxels = np.pad(ball(6), [(0, 0), (0, 0), (0, 75)])
    voxels[9, 9, 9:90] = 1
    mesh = kept(voxels, size=10, tolerance=1)
    assert checks.topology_by_label(mesh) == {1: BALL}
    assert mesh.points[:, 0].max() == pytest.approx(89, abs=2)


@pytest.mark.parametrize("improve", [False, True])
def test_a_ball_stays_loose_in_its_socket(improve):
    mesh = kept(ball_in_socket(), improve=improve)
    assert checks.topology_by_label(mesh) == {1: BALL, 2: BALL} and not checks.share_a_node(mesh, 1, 2)


def test_a_coil_stays_whole_with_the_same_bytes_on_any_number_of_threads():
    one, three = (kept(coil(), threads=threads) for threads in (1, 3))
    assert checks.topology_by_label(one) == {1: BALL}
    assert (one.points.tobytes(), one.tets.tobytes()) == (three.points.tobytes(), three.tets.tobytes())


def test_without_the_guarantee_the_coil_is_coarser_and_the_check_objects():
    mesh = coarse(coil(), keep_topology=False)
    assert len(mesh.tets) < len(coarse(coil()).tets)
    assert checks.topology_by_label(mesh) != {1: BALL} and mesh.topology.differences


def test_the_tunnels_of_a_seam_are_kept_only_if_min_piece_is_one():
    voxels = np.zeros((7, 33, 33), np.uint8)
    voxels[:3], voxels[3, 1::3, 1::3], voxels[4:] = 1, 1, 2
    excepted, exact = coarse(voxels), kept(voxels, min_piece=1)
    assert [difference.kind for difference in excepted.topology.differences] == ["seams"]
    assert checks.topology_by_label(excepted) == checks.topology_by_label(exact) == {1: BALL, 2: BALL}
    assert checks.topology_of(exact.tets) == topology_of_voxels(voxels > 0) == (1, 120, 0)
    assert len(excepted.tets) < len(exact.tets)

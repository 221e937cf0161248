import itertools

import numpy as np
import pytest
from checks import is_manifold
from hypothesis import given, settings
from hypothesis import strategies as st
from polyhedra import blocks, box, cylinder, hollowed, in_single_precision, joined, tube, turned
from scipy.optimize import linprog
from surface_files import sphere, volume_of

from PI2MMesherLib import InputError
from PI2MMesherLib._domains.surface import winding
from PI2MMesherLib._domains.surface.cells import index_surfaces
from PI2MMesherLib._domains.surface.inside import solids_at
from PI2MMesherLib._domains.surface.intersections import refuse_intersections
from PI2MMesherLib._domains.surface.repair import Repair
from PI2MMesherLib._io.surface_reading import read_surfaces
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.surface import Surface

POINTS, TRIANGLES = BALL = sphere()


def repaired(part, is_resampled=False):
    return Repair(read_surfaces(part)[0], is_resampled)


def as_soup(part):
    return part[0][part[1]].reshape(-1, 3), np.arange(part[1].size).reshape(-1, 3)


def assert_closed(repair, volume, error=1e-12):
    assert is_manifold(repair.surface.triangles) and repair.surface.areas.min() > 0
    assert repair.surface.volume() == pytest.approx(volume, rel=error)


def check(*surfaces):
    with ThreadPool(2) as pool:
        refuse_intersections(surfaces, "keep", pool)


@pytest.mark.parametrize("sense", [1, -1])
def test_a_sound_surface_is_only_welded(sense):
    repair = repaired(as_soup((POINTS, TRIANGLES[:, ::sense])))
    assert_closed(repair, volume_of(BALL))
    assert len(repair.surface.points) == len(POINTS) and not repair.in_words()


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_flipped_doubled_flat_and_missing_triangles(seed):
    random = np.random.default_rng(seed)
    kept = random.permutation(TRIANGLES)[15:]
    spoilt = np.concatenate([kept, kept[:40], kept[:9, [0, 0, 1]]])
    repair = repaired(as_soup((POINTS, np.where(random.random((len(spoilt), 1)) < 0.4, spoilt[:, ::-1], spoilt))))
    assert_closed(repair, volume_of(BALL), 1e-4)
    assert (repair.done["duplicate"], repair.done["degenerate"]) == (40, 9)
    assert all(word in repair.in_words()[0] for word in ("duplicate", "flipped", "filled"))


def test_scraps_among_many_holes_go_without_leaving_any_open():
    points, triangles = sphere(count=6000)
    repair = repaired((points, triangles[np.random.default_rng(0).random(len(triangles)) > 0.12]))
    sides = np.stack([repair.surface.triangles, np.roll(repair.surface.triangles, 1, axis=1)], axis=2).reshape(-1, 2)
    assert repair.done["stray"] and sorted(sides.tolist()) == sorted(sides[:, ::-1].tolist())
    soup, faces = as_soup((points, triangles))
    with pytest.raises(InputError, match="edges have one triangle only, as at"):
        repaired((soup + np.random.default_rng(0).normal(0, 0.01, soup.shape), faces))


def test_points_that_differ_by_rounding_are_joined():
    points, triangles = as_soup(BALL)
    repair = repaired((points + np.random.default_rng(0).uniform(-1e-5, 1e-5, points.shape), triangles))
    assert_closed(repair, volume_of(BALL), 1e-5)
    assert not repair.done["holes"]


@pytest.mark.parametrize("has_needle", [False, True])
def test_a_corner_in_the_middle_of_a_side(has_needle):
    points, ((a, b, c), *others) = turned(box())
    points = np.vstack([points, 0.7 * points[a] + 0.3 * points[b]])
    repair = repaired((points, np.array([*others, (a, 8, c), (8, b, c)] + [(a, b, 8)] * has_needle)))
    assert_closed(repair, 1000)
    assert not repair.done["holes"]
    check(repair.surface)


def test_a_concave_hole_is_spanned_without_overlap():
    points, triangles = blocks(np.ones((9, 9, 3), bool))
    x, y, z = points[triangles].mean(axis=1).T
    repair = repaired((points, triangles[~((z == 3) & (2 < x) & (x < 6) & (2 < y) & (y < 6) & ((x < 3) | (y < 3)))]))
    assert_closed(repair, 243)
    assert repair.surface.area() == pytest.approx(270)
    check(repair.surface)


def test_fins_inner_walls_and_scraps_go():
    fin = np.array([*POINTS[TRIANGLES[0, :2]], 1.1 * POINTS[TRIANGLES[0, 0]]]), np.array([[0, 1, 2]])
    assert_closed(repaired(joined(BALL, fin, (fin[0] + 30, fin[1]))), volume_of(BALL))
    cube = blocks(np.ones((1, 1, 1), bool))
    assert_closed(repaired(joined(cube, (cube[0] * (-1, 1, 1), cube[1][:, ::-1]))), 2)


@pytest.mark.parametrize("senses", list(itertools.product((1, -1), repeat=3)))
def test_shells_alternate_between_solid_and_void(senses):
    shells = [sphere(radius, count=80) for radius in (6, 10, 3)]
    repair = repaired(
        joined(*((points, faces[:, ::sense]) for (points, faces), sense in zip(shells, senses, strict=True)))
    )
    assert_closed(repair, np.dot([*map(volume_of, shells)], (-1, 1, 1)))


@pytest.mark.parametrize("part", [(POINTS, TRIANGLES[POINTS[TRIANGLES, 2].max(axis=1) < 0.5]), (POINTS, TRIANGLES[:1])])
def test_an_open_surface_is_refused_with_the_place(part):
    with pytest.raises(InputError, match="is open: .* mm across, around .* use surface=resample") as caught:
        repaired(part)
    expected = (0, 0, 0) if len(part[1]) > 1 else POINTS[TRIANGLES[0]].mean(axis=0)
    assert np.allclose(caught.value.places, [expected], atol=0.5)


@pytest.mark.parametrize("count", [1, 30])
def test_triangles_that_name_a_wrong_corner_cost_only_themselves(count):
    triangles = TRIANGLES.copy()
    for row in np.random.default_rng(0).choice(len(triangles), count, replace=False):
        near_a, near_b = (set(triangles[(triangles == corner).any(axis=1)].flat) for corner in triangles[row, :2])
        triangles[row, 2] = min(near_a - near_b)
    small = sphere(3, (20, 0, 0))
    for part in ((POINTS, triangles), joined(sphere(30, (50, 0, 0)), (POINTS, triangles), small)):
        whole = volume_of(BALL) + (len(part[1]) > len(triangles)) * (27 * volume_of(BALL) + volume_of(small))
        assert repaired(part).surface.volume() == pytest.approx(whole, abs=0.005 * volume_of(BALL))


def test_an_open_tube_and_an_open_box_are_capped():
    points, triangles = cylinder()
    assert_closed(repaired((points, triangles[np.ptp(points[triangles, 2], axis=1) > 0])), volume_of(cylinder()))
    assert_closed(repaired((box()[0], box()[1][2:])), 1000)


def in_shreds(part, share=1.0, flipped=0.0):
    random = np.random.default_rng(0)
    corners = part[0][part[1][random.random(len(part[1])) < share]]
    corners += 0.03 * (corners.mean(axis=1, keepdims=True) - corners)
    corners = np.where(random.random((len(corners), 1, 1)) < flipped, corners[:, ::-1], corners)
    return corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3)


@pytest.mark.parametrize(
    ("part", "whole"),
    [
        (in_shreds(BALL, share=0.75), BALL),
        (in_shreds(BALL, flipped=0.5), BALL),
        (in_shreds(hollowed(BALL, sphere(5)), flipped=1), hollowed(BALL, sphere(5))),
        (joined(*((POINTS + side / 99, TRIANGLES[side * POINTS[TRIANGLES[:, 0], 0] < 1]) for side in (1, -1))), BALL),
    ],
    ids=["gaps", "flipped", "hollow and inside out", "two scans"],
)
def test_resampling_rebuilds_a_surface_whose_inside_is_plain(monkeypatch, part, whole):
    monkeypatch.setattr(winding, "_CELLS", 48**3)
    repair = repaired(part, True)
    assert_closed(repair, volume_of(whole), 0.02)
    assert "rebuilt on a grid of 0.54 mm" in repair.in_words()[0]


@pytest.mark.parametrize("part", [(POINTS, TRIANGLES[POINTS[TRIANGLES[:, 0], 2] < 0]), in_shreds(BALL, share=0.3)])
def test_a_bowl_and_a_few_shreds_have_no_plain_inside(monkeypatch, part):
    monkeypatch.setattr(winding, "_CELLS", 32**3)
    with pytest.raises(InputError, match="is open: .* not even resample"):
        repaired(part, True)


def test_a_doubled_sheet_has_no_volume():
    with pytest.raises(InputError, match="no volume"):
        repaired(([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 1, 2), (0, 2, 3), (1, 0, 3), (1, 3, 2)]))


def test_the_inside_test_agrees_with_solid_angles():
    parts = [joined(sphere(count=60), sphere(7, (8, 0, 0), 60)), hollowed(box(), box((2, 2, 2), (7, 7, 7))), tube()]
    points = np.random.default_rng(0).uniform(-11, 16, (6000, 3))
    points[::2] = points[::2].round() + 1e-7 * points[::2]  # a hair from the boxes' faces, edges and diagonals
    expected = np.zeros(len(points))
    for solid, part in enumerate(parts, start=1):
        a, b, c = np.moveaxis(part[0][part[1]] - points[:, None, None], 2, 0)
        a, b, c = (way / np.linalg.norm(way, axis=2, keepdims=True) for way in (a, b, c))
        angles = np.arctan2((np.cross(a, b) * c).sum(axis=2), 1 + (a * b + b * c + c * a).sum(axis=2))
        expected[angles.sum(axis=1) > np.pi] = solid
    assert np.array_equal(solids_at(index_surfaces(read_surfaces(parts)), points), expected)


@pytest.mark.parametrize("part", [tube(), cylinder(200), blocks(np.indices((3, 3, 3)).sum(axis=0) % 2 == 0)])
def test_sound_parts_do_not_intersect_themselves(part):
    for version in (part, in_single_precision(turned(part))):
        repair = repaired(version)
        check(repair.surface)
        assert repair.surface.volume() == pytest.approx(volume_of(part), rel=1e-4)


def test_intersections_are_refused_with_the_place():
    small = sphere(2, (10, 0, 0))
    with pytest.raises(InputError, match="intersects itself at .* resample") as caught:
        check(repaired(joined(BALL, small)).surface)
    assert np.allclose(np.linalg.norm(np.subtract(caught.value.places, (10, 0, 0)), axis=1), 2, atol=0.05)
    assert np.allclose(np.linalg.norm(caught.value.places, axis=1), 10, atol=0.1)
    with pytest.raises(InputError, match='"a" meets the surface "b"'):
        check(*read_surfaces({"a": box(), "b": box((10, 2, 2), (12, 4, 4))}))


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(0, 2), st.booleans())
def test_two_triangles_meet_when_a_linear_program_says_so(seed, shared, is_flat):
    lattice = np.indices((4, 4, 1) if is_flat else (3, 3, 3)).reshape(3, -1).T
    points = np.random.default_rng(seed).permutation(lattice)[:6].astype(float)
    surface = Surface(points, np.array([[0, 1, 2], [[3, 4, 5], [4, 0, 5], [1, 0, 5]][shared]], np.int32))
    if surface.areas.min() == 0:
        return
    one, other = points[surface.triangles]
    rows = np.vstack([np.hstack([one.T, -other.T]), np.repeat(np.eye(2), 3, axis=1)])
    # A common point, with as much weight as can be on the corners that are not shared.
    found = linprog(-1.0 * (np.arange(6) >= shared) * (np.arange(6) < 3), A_eq=rows, b_eq=[0, 0, 0, 1, 1])
    if found.success and found.fun < -1e-9:
        pytest.raises(InputError, check, surface)
    else:
        check(surface)

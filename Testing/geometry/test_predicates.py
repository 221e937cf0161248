import itertools
from fractions import Fraction

import numpy as np
import pytest
from checks import determinant, exact_depth, exact_orientation

from PI2MMesherLib._geometry import fourfold, predicates
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._jit import Floats, FloatTriples, Int64s, kernel


@kernel
def evaluate(points: FloatTriples, out: Floats) -> None:
    a, b, c, d, e = (
        point_at(points, 0),
        point_at(points, 1),
        point_at(points, 2),
        point_at(points, 3),
        point_at(points, 4),
    )
    out[0], out[1] = predicates.orientation(a, b, c, d), predicates.filtered_depth(a, b, c, d, e)
    out[2], out[3] = predicates.exact_depth(a, b, c, d, e), predicates.in_sphere(a, b, c, d, e)
    out[4], out[5], out[6] = circumcentre(a, b, c, d)


def results(points):
    out = np.zeros(7)
    evaluate(np.ascontiguousarray(points, float), out)
    return out


def sign(number):
    return int(number > 0) - int(number < 0)


KINDS = ["grid", "sphere", "plane", "last bit", "mixed scales"]


def degenerate_sets(kind, size=5):
    dice = np.random.default_rng(5)
    for _ in range(150):
        if kind == "grid":
            yield dice.integers(0, 3, (size, 3)) * 0.1 + dice.choice([0, 0.3, 1e6])
        elif kind == "sphere":
            points = dice.normal(size=(size, 3))
            yield points / np.linalg.norm(points, axis=1, keepdims=True)
        elif kind == "plane":
            yield dice.random((size, 2)) @ dice.random((2, 3))
        elif kind == "last bit":
            corners = dice.integers(1, 3, (size, 3)).astype(float)
            yield np.nextafter(corners, corners + dice.integers(-1, 2, (size, 3)))
        else:
            yield dice.integers(-1, 2, (size, 3)) * 10.0 ** dice.integers(-30, 30, (size, 3))


@pytest.mark.parametrize("kind", KINDS)
def test_signs_agree_with_fractions(kind):
    for points in degenerate_sets(kind):
        orientation, filtered, depth, *_ = results(points)
        assert sign(orientation) == sign(exact_orientation(*points[:4]))
        assert sign(depth) == sign(exact_depth(*points))
        assert sign(filtered) in (0, sign(depth))


@kernel
def filter_fourfold(points: FloatTriples, out: Int64s) -> None:
    corners = point_at(points, 0), point_at(points, 1), point_at(points, 2), point_at(points, 3)
    apexes = point_at(points, 4), point_at(points, 5), point_at(points, 6), point_at(points, 7)
    out[0], out[1] = fourfold.beyond_faces(corners, point_at(points, 8))
    out[2], out[3] = fourfold.in_spheres_beyond(corners, apexes, point_at(points, 8))


def fourfold_doubts(points):
    """Checks what the filters are sure of, for four corners, four apexes and a point. Counts the rest."""
    out, doubts = np.zeros(4, np.int64), 0
    filter_fourfold(np.ascontiguousarray(points, float), out)
    for face in range(4):
        a, b, c = points[[face ^ 1, face ^ 2, face ^ 3]]
        exact = exact_orientation(a, b, c, points[8]), exact_depth(points[4 + face], a, c, b, points[8])
        for value, (holds, is_sure) in zip(exact, out.reshape(2, 2) >> face & 1, strict=True):
            assert holds == (is_sure and value > 0)
            assert value != 0 or not is_sure
            doubts += not is_sure
    return doubts


@pytest.mark.parametrize("kind", KINDS)
def test_fourfold_filters_are_right_or_unsure(kind):
    doubts = sum(map(fourfold_doubts, degenerate_sets(kind, 9)))
    assert doubts > 0


@pytest.mark.parametrize("shape", ["plane", "sphere"])
def test_fourfold_filters_are_right_on_the_way_out_of_a_degeneracy(shape):
    dice, sets = np.random.default_rng(1), degenerate_sets(shape, 9)
    doubts = [fourfold_doubts(next(sets) + nudge * dice.normal(size=(9, 3))) for nudge in np.logspace(-17, -3, 150)]
    assert min(doubts[:10]) >= 4
    assert max(doubts[-10:]) == 0


def test_ties_break_as_if_later_points_were_lifted_more():
    cube = list(itertools.product((0, 1), repeat=3))
    lifts = {corner: Fraction(1, 1000) ** (8 - place) for place, corner in enumerate(cube)}
    for *corners, point in itertools.islice(itertools.permutations(cube, 5), 0, None, 11):
        if exact_orientation(*corners) > 0:
            steps = [np.subtract(corner, point).tolist() for corner in corners]
            rows = [[*s, sum(x * x for x in s) + lifts[c] - lifts[point]] for s, c in zip(steps, corners, strict=True)]
            assert results([*corners, point])[3] == (determinant(rows) < 0)


def test_a_slivers_circumcentre_is_accurate():
    points = np.array([[0.1, 0.2, 0.3], [1.1, 0.2, 0.3], [1.1, 0.9, 0.3], [0.1, 0.9, 0.3 + 1e-13], [0, 0, 0]])
    centre = results(points)[4:]
    assert centre == pytest.approx([0.6, 0.55, 0.3], abs=1e-12)

"""A constrained Delaunay triangulation in a plane, for caps and shared faces. Points are complex numbers."""

import cmath
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Side = tuple[int, int]
_STRAIGHT = math.pi + 1e-9  # the margin leaves cocircular corners as they are


class TangledOutline(Exception):
    """It crosses itself, or does not close."""


def axes_across(normal: NDArray[np.float64]) -> NDArray[np.complex128]:
    """`offsets @ axes` is their places in the plane, which the unit normal sees anticlockwise."""
    first = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    first /= np.linalg.norm(first)
    return first + 1j * np.cross(normal, first)


def outline_of(triangles: NDArray[np.int32], more: Iterable[Side] = ()) -> list[Side]:
    """The sides that no other cancels."""
    sides = dict.fromkeys(
        [*more, *zip(triangles.ravel().tolist(), triangles[:, (1, 2, 0)].ravel().tolist(), strict=True)]
    )
    return [(a, b) for a, b in sides if (b, a) not in sides]


def gaps_from(places: NDArray[np.complex128], tail: complex, head: complex) -> NDArray[np.float64]:
    """The distances to a segment."""
    along = ((places - tail) / (head - tail)).real.clip(0, 1)
    return np.abs(places - tail - along * (head - tail))


def are_enclosed(places: NDArray[np.complex128], ends: NDArray[np.complex128]) -> NDArray[np.bool_]:
    """By closed outlines, whose sides are the rows of `ends`."""
    turns = sum(np.angle((head - places) * (tail - places).conj()) for tail, head in ends)
    return np.abs(turns) > math.pi


class Planar:
    """No point may lie on a side, and no two sides may cross."""

    def __init__(self, places: NDArray[np.complex128], sides: Iterable[Side]) -> None:
        middle, self._count = places.mean(), len(places)
        scaffold = middle + 8 * np.abs(places - middle).max() * np.exp(2j * math.pi / 3 * np.arange(3))
        self._places: list[complex] = [*places.tolist(), *scaffold.tolist()]
        self._apexes: dict[Side, int] = {}  # of the triangle on the left
        self._spokes: dict[int, int] = {}  # a neighbour of each point
        self._fixed: set[Side] = set()
        self._add(*range(self._count, self._count + 3))
        for point in range(self._count):
            self._insert(point, point - 1 if point else self._count)
        for a, b in sides:
            if (a, b) not in self._apexes:
                self._force(a, b)
            self._fixed |= {(a, b), (b, a)}

    def within(self, outline: Iterable[Side]) -> NDArray[np.int32]:
        """The triangles on the left of some of the sides."""
        sides = list(outline)
        seen, triangles = {(b, a) for a, b in sides}, []
        for a, b in sides:
            if (a, b) not in seen:
                if (c := self._apexes[a, b]) >= self._count:
                    raise TangledOutline
                triangles.append((a, b, c))
                seen |= {(a, b), (b, c), (c, a)}
                sides += [(c, b), (a, c)]
        return np.array(triangles, np.int32).reshape(-1, 3)

    def _add(self, a: int, b: int, c: int) -> None:
        self._apexes[a, b], self._apexes[b, c], self._apexes[c, a] = c, a, b
        self._spokes[a], self._spokes[b], self._spokes[c] = b, c, a

    def _remove(self, a: int, b: int) -> int:
        c = self._apexes.pop((a, b))
        del self._apexes[b, c], self._apexes[c, a]
        return c

    def _turn(self, a: int, b: int, apex: int) -> complex:
        """Its phase is the angle at the apex, which is positive on the left of ab."""
        places = self._places
        return (places[b] - places[apex]) * (places[a] - places[apex]).conjugate()

    def _angle(self, a: int, b: int, apex: int) -> float:
        return abs(cmath.phase(self._turn(a, b, apex)))

    def _insert(self, point: int, near: int) -> None:
        a, b, untested = near, self._spokes[near], 3
        for _ in range(3 * len(self._apexes)):
            if self._turn(a, b, point).imag < 0:
                a, b, untested = b, a, 3
            a, b, untested = b, self._apexes[a, b], untested - 1
            if not untested:
                break
        else:
            raise TangledOutline
        c = self._remove(a, b)
        sides = [(a, b), (b, c), (c, a)]
        while sides:
            a, b = sides.pop()
            beyond = self._apexes.get((b, a))
            if beyond not in (None, point) and self._angle(a, b, point) + self._angle(b, a, beyond or 0) > _STRAIGHT:
                c = self._remove(b, a)
                sides += [(a, c), (c, b)]
            else:
                self._add(a, b, point)

    def _force(self, a: int, b: int) -> None:
        """Clear the triangles that the side crosses, and fill the hollows on its left and right."""
        right = self._spokes[a]
        while not self._turn(a, b, right).imag < 0 <= self._turn(a, b, self._apexes[a, right]).imag:
            if (right := self._apexes[a, right]) == self._spokes[a]:
                raise TangledOutline
        lefts, rights = [self._remove(a, right)], [right]
        while True:
            if (lefts[-1], rights[-1]) in self._fixed or (lefts[-1], rights[-1]) not in self._apexes:
                raise TangledOutline
            if (c := self._remove(lefts[-1], rights[-1])) == b:
                break
            (rights if self._turn(a, b, c).imag < 0 else lefts).append(c)
        hollows = [(a, b, lefts), (b, a, rights[::-1])]
        for a, b, between in hollows:
            if between:
                tip = int(np.argmax([cmath.phase(self._turn(a, b, each)) for each in between]))
                self._add(a, b, between[tip])
                hollows += [(a, between[tip], between[:tip]), (between[tip], b, between[tip + 1 :])]

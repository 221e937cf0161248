"""Sorts points along a Moore curve: eight Hilbert curves in a closed loop, so that any arc of it is compact."""

import numpy as np

from PI2MMesherLib._delaunay.claims import KEY_BITS
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Floats, FloatTriples, Int32s, Int64s, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool

MOST_LEVELS = KEY_BITS // 3
_DIGIT_BITS = 10
_ROUND_RATIO = 8
_UNWARPED = Point(0.5, 0.5, 0.5)
_LOOP = 24  # the state at the top level; the others are 3 * entry corner + exit axis
_LOOP_ENTRIES = (6, 6, 5, 5, 0, 0, 3, 3)  # each leaves along x, next to where the following one enters


def _gray(number: int) -> int:
    return number ^ number >> 1


def _turned(corner: int, turns: int) -> int:
    return (corner << turns % 3 | corner >> 3 - turns % 3) & 7


def _transitions() -> Int32s:
    """By `8 * state + octant`: `8 * next state + place`. After Hamilton's "Compact Hilbert Indices"."""
    table = np.empty(8 * (_LOOP + 1), np.int32)
    for place in range(8):
        table[8 * _LOOP + _gray(place)] = 8 * 3 * _LOOP_ENTRIES[place] + place
        entry, axis = _gray(max(place - 1, 0) & ~1), (0, 1, 1, 2, 2, 1, 1, 0)[place]
        for state in range(_LOOP):
            corner, turns = state // 3, state % 3 + 1
            following = 3 * (corner ^ _turned(entry, turns)) + (turns + axis) % 3
            table[8 * state + (corner ^ _turned(_gray(place), turns))] = 8 * following + place
    return table


_TRANSITIONS = _transitions()


@inlined
def _warped(offset: float, side: float, threshold: float) -> float:
    """Stretches one part of an axis and compresses the other, so that the threshold comes to the middle."""
    return offset + (0.5 - threshold) * min(offset * (1 / threshold), (side - offset) * (1 / (1 - threshold)))


@kernel
def _find_keys(points: FloatTriples, cube: Floats, middle: Point, table: Int32s, levels: int, keys: Int64s) -> None:
    scale = ((1 << levels) - 0.5) / cube[3]
    for row in range(len(keys)):
        x, y, z = points[row]
        i = int(_warped(x - cube[0], cube[3], middle.x) * scale)
        j = int(_warped(y - cube[1], cube[3], middle.y) * scale)
        k = int(_warped(z - cube[2], cube[3], middle.z) * scale)
        key, step = 0, 8 * _LOOP
        for level in range(levels - 1, -1, -1):
            step = table[(step & ~7) + (i >> level & 1) + 2 * (j >> level & 1) + 4 * (k >> level & 1)]
            key = 8 * key + (step & 7)
        keys[row] = key << KEY_BITS - 3 * levels


def moore_keys(points: FloatTriples, cube: Floats, levels: int, pool: ThreadPool, middle: Point = _UNWARPED) -> Int64s:
    """Places along the curve through the cube, which is given as its low corner and its side."""
    keys = np.empty(len(points), np.int64)

    def find(start: int, stop: int) -> None:
        _find_keys(points[start:stop], cube, middle, _TRANSITIONS, levels, keys[start:stop])

    pool.split(find, len(points), levels)
    return keys


@kernel
def _count_digits(keys: Int64s, shift: int, counts: Int64s) -> None:
    for index in range(len(keys)):
        counts[keys[index] >> shift & len(counts) - 1] += 1


@kernel
def _deal_by_digit(keys: Int64s, rows: Int32s, shift: int, starts: Int64s, new_keys: Int64s, new_rows: Int32s) -> None:
    for index in range(len(keys)):
        digit = keys[index] >> shift & len(starts) - 1
        new_keys[starts[digit]], new_rows[starts[digit]] = keys[index], rows[index]
        starts[digit] += 1


def _sort_by_digit(
    keys: Int64s, rows: Int32s, shift: int, new_keys: Int64s, new_rows: Int32s, pool: ThreadPool
) -> None:
    parts = [slice(*part) for part in pool.ranges(len(keys))]
    counts = np.zeros((len(parts), 2**_DIGIT_BITS), np.int64)
    pool.map(lambda part: _count_digits(keys[parts[part]], shift, counts[part]), range(len(parts)))
    starts = np.ascontiguousarray(np.cumsum(counts.T).reshape(-1, len(parts)).T - counts)

    def deal(part: int) -> None:
        _deal_by_digit(keys[parts[part]], rows[parts[part]], shift, starts[part], new_keys, new_rows)

    pool.map(deal, range(len(parts)))


def moore_order(points: FloatTriples, cube: Floats, levels: int, pool: ThreadPool) -> tuple[Int64s, Int32s]:
    """The keys in order, and the row that each came from, by a stable radix sort."""
    keys, rows = moore_keys(points, cube, levels, pool), np.arange(len(points), dtype=np.int32)
    spare_keys, spare_rows = np.empty_like(keys), np.empty_like(rows)
    for shift in range(KEY_BITS - 3 * levels, KEY_BITS, _DIGIT_BITS):
        _sort_by_digit(keys, rows, shift, spare_keys, spare_rows, pool)
        keys, rows, spare_keys, spare_rows = spare_keys, spare_rows, keys, rows
    return keys, rows


def rounds_of(vertices: Int32s) -> list[Int32s]:
    """A biased randomised insertion order: each round is a sample of the next, and keeps to the curve's order."""
    rounds, dice = [], np.random.default_rng(0)
    while len(vertices) > 64:
        is_earlier = dice.integers(_ROUND_RATIO, size=len(vertices), dtype=np.uint8) == 0
        rounds.append(vertices[~is_earlier])
        vertices = vertices[is_earlier]
    return [vertices, *rounds[::-1]]

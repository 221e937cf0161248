"""Which points are the same, and how triangles hang together. Side `3 t + i` runs from corner i of triangle t."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._jit import Bytes, Int32s, Int64s, inlined, kernel

_MIXER = 0x2545F4914F6CDD1D


@kernel
def _number_rows(words: Int64s, width: int, table: Int32s, numbers: Int32s, firsts: Int32s) -> int:
    count, mask = 0, len(table) - 1
    for row in range(len(numbers)):
        key = 0
        for column in range(width):
            word = words[row * width + column]
            key = (key ^ key >> 29 ^ word ^ word >> 31) * _MIXER
        slot = key >> 30 & mask
        while table[slot] >= 0:
            differences = 0
            for column in range(width):
                differences |= words[row * width + column] ^ words[firsts[table[slot]] * width + column]
            if differences == 0:
                break
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot], firsts[count] = count, row
            count += 1
        numbers[row] = table[slot]
    return count


def distinct(rows: NDArray[Any]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The first row of each kind, and the kind of each row, in order of appearance."""
    words = (rows + 0.0).view(np.int64) if rows.dtype.kind == "f" else rows.astype(np.int64)  # -0.0 + 0.0 is 0.0
    numbers, firsts = np.empty((2, len(rows)), np.int32)
    table = np.full(1 << (3 * len(rows) // 2).bit_length(), -1, np.int32)
    width = rows.shape[1] if rows.ndim > 1 else 1
    return firsts[: _number_rows(words.ravel(), width, table, numbers, firsts)], numbers


@inlined
def _root(parents: Int32s, turns: Bytes, item: int) -> tuple[int, int]:
    turn = 0
    while parents[item] != item:
        parent = parents[item]
        parents[item], turns[item] = parents[parent], turns[item] ^ turns[parent]
        item, turn = parents[item], turn ^ turns[item]
    return item, turn


@kernel
def _unite(ones: Int32s, others: Int32s, clashes: Bytes, parents: Int32s, turns: Bytes) -> None:
    """Union and find, in which each item also knows whether it is turned against its parent."""
    for link in range(len(ones)):
        (one, turn), (other, other_turn) = _root(parents, turns, ones[link]), _root(parents, turns, others[link])
        if one != other:
            parents[max(one, other)], turns[max(one, other)] = min(one, other), turn ^ other_turn ^ clashes[link]
    for item in range(len(parents)):
        parents[item], turns[item] = _root(parents, turns, item)


def groups(
    count: int, ones: NDArray[Any], others: NDArray[Any], clashes: NDArray[np.bool_] | None = None
) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """The group of each item, given links; and which items to turn so that the links no longer clash."""
    parents, turns = np.arange(count, dtype=np.int32), np.zeros(count, np.uint8)
    marks = np.zeros(len(ones), np.uint8) if clashes is None else clashes.view(np.uint8)
    _unite(ones.astype(np.int32), others.astype(np.int32), marks, parents, turns)
    return distinct(parents)[1], turns.view(bool)


class Edges:
    def __init__(self, triangles: NDArray[np.int32]) -> None:
        self.tails, self.heads = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
        keys = np.minimum(self.tails, self.heads).astype(np.int64) << 32 | np.maximum(self.tails, self.heads)
        self.first_side, self.of_side = distinct(keys)
        self.degrees = np.bincount(self.of_side)
        self.senses = np.where(self.tails < self.heads, 1, -1)  # by side

    def balances(self) -> NDArray[np.int64]:
        """By edge, how many more sides run up it than down. A surface is closed if all are zero."""
        return np.bincount(self.of_side, self.senses).astype(np.int64)

    def patches(self) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        """Triangles grouped across the edges that have just two, and which to turn so that each group agrees."""
        partners = self.first_side[self.of_side]
        sides = np.flatnonzero((self.degrees == 2)[self.of_side] & (partners != np.arange(len(partners))))
        partners = partners[sides]
        return groups(len(self.tails) // 3, sides // 3, partners // 3, self.senses[sides] == self.senses[partners])

    def pieces(self) -> NDArray[np.int32]:
        """Triangles grouped across all edges."""
        return groups(len(self.tails) // 3, np.arange(len(self.tails)) // 3, self.first_side[self.of_side] // 3)[0]

    def loose_sides(self, patches: NDArray[np.int32]) -> NDArray[np.intp]:
        """The sides that no side of their own patch cancels."""
        sides = np.flatnonzero(((self.degrees != 2) | (self.balances() != 0))[self.of_side])
        kinds = distinct(np.column_stack([patches[sides // 3], self.of_side[sides]]))[1]
        return sides[np.bincount(kinds, self.senses[sides])[kinds] != 0]

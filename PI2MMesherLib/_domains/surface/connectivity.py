"""How triangles hang together. Side `3 t + i` runs from corner i of triangle t."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._geometry.union_find import root_of, unite
from PI2MMesherLib._jit import Bytes, Int32s, rare_kernel


@rare_kernel
def _link_senses(ones: Int32s, others: Int32s, clashes: Bytes, parents: Int32s) -> None:
    """Member `2 i` is item i as it is, and `2 i + 1` is that item turned. A link within one group is ignored."""
    for link in range(len(ones)):
        one, other = root_of(parents, 2 * ones[link]), root_of(parents, 2 * others[link] + clashes[link])
        if one >> 1 != other >> 1:
            unite(parents, one, other)
            unite(parents, one ^ 1, other ^ 1)
    for member in range(0, len(parents), 2):
        parents[member] = root_of(parents, member)


def groups(
    count: int, ones: NDArray[Any], others: NDArray[Any], clashes: NDArray[np.bool_] | None = None
) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """The group of each item, given links; and which items to turn so that the links no longer clash."""
    parents = np.arange(2 * count, dtype=np.int32)
    marks = np.zeros(len(ones), np.uint8) if clashes is None else clashes.view(np.uint8)
    _link_senses(ones.astype(np.int32), others.astype(np.int32), marks, parents)
    return distinct(parents[::2] >> 1)[1], parents[::2] & 1 == 1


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

    def sheets(self) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        """Triangles grouped across the edges that have just two, and which to turn so that each group agrees."""
        partners = self.first_side[self.of_side]
        sides = np.flatnonzero((self.degrees == 2)[self.of_side] & (partners != np.arange(len(partners))))
        partners = partners[sides]
        return groups(len(self.tails) // 3, sides // 3, partners // 3, self.senses[sides] == self.senses[partners])

    def pieces(self) -> NDArray[np.int32]:
        """Triangles grouped across all edges."""
        return groups(len(self.tails) // 3, np.arange(len(self.tails)) // 3, self.first_side[self.of_side] // 3)[0]

    def loose_sides(self, sheets: NDArray[np.int32]) -> NDArray[np.intp]:
        """The sides that no side of their own sheet cancels."""
        sides = np.flatnonzero(((self.degrees != 2) | (self.balances() != 0))[self.of_side])
        kinds = distinct(np.column_stack([sheets[sides // 3], self.of_side[sides]]))[1]
        return sides[np.bincount(kinds, self.senses[sides])[kinds] != 0]

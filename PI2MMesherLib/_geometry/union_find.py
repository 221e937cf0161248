"""Disjoint sets. A member that is its own parent is a root."""

import numpy as np

from PI2MMesherLib._jit import Int32s, Int64s, inlined, kernel
from PI2MMesherLib._jit.intrinsics import compare_and_swap


@inlined
def root_of(parents: Int32s, member: int) -> int:
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


@inlined
def unite(parents: Int32s, a: int, b: int) -> None:
    """The lowest member is the root, so the result does not depend on the order. Threads may share the sets."""
    while True:
        a, b = root_of(parents, a), root_of(parents, b)
        if a == b or compare_and_swap(parents, max(a, b), max(a, b), min(a, b)) == max(a, b):
            return


@kernel
def unite_all(parents: Int32s, members: Int64s, others: Int64s) -> None:
    for index in range(len(members)):
        unite(parents, members[index], others[index])


@kernel
def _number(parents: Int32s, numbers: Int64s) -> None:
    count = 0
    for member in range(len(parents)):
        is_root = parents[member] == member
        numbers[member] = count if is_root else numbers[parents[member]]
        count += is_root


def components(parents: Int32s) -> Int64s:
    """Each member's set, numbered from 0 in the order of their lowest members."""
    numbers = np.empty(len(parents), np.int64)
    _number(parents, numbers)
    return numbers

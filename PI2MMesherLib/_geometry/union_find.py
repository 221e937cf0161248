"""Disjoint sets. A member that is its own parent is a root."""

from PI2MMesherLib._jit import Int32s, inlined


@inlined
def root_of(parents: Int32s, member: int) -> int:
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


@inlined
def unite(parents: Int32s, a: int, b: int) -> None:
    """The lowest member is the root, so the result does not depend on the order."""
    a, b = root_of(parents, a), root_of(parents, b)
    parents[max(a, b)] = min(a, b)

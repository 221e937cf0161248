"""Exact sums and products of floats, after Shewchuk's "Adaptive Precision Floating-Point Arithmetic and Fast
Robust Geometric Predicates".

An expansion is a span of `ROOM` floats. Element 0 counts its terms, which follow from smallest to largest,
do not overlap and are not zero. Results are exact unless a product overflows or underflows.
"""

from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Floats, compiled, inlined
from PI2MMesherLib._jit.intrinsics import fused_multiply_add, part_of, stack_floats

# Compressed terms are 52 binary places apart, so the whole range of float64 needs at most 42 of them.
ROOM = 64


@inlined
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum and its rounding error."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@compiled
def _compress(expansion: Floats) -> None:
    top = bottom = int(expansion[0])
    carry = expansion[top]
    for index in range(top - 1, 0, -1):
        total, carry = _two_sum(carry, expansion[index])
        if carry == 0:
            carry = total
        else:
            expansion[bottom] = total
            bottom -= 1
    count = 0
    for index in range(bottom + 1, top + 1):
        carry, error = _two_sum(expansion[index], carry)
        if error != 0:
            count += 1
            expansion[count] = error
    expansion[count + 1] = carry
    expansion[0] = count + 1


@compiled
def add(expansion: Floats, term: float) -> None:
    if term == 0:
        return
    if expansion[0] == ROOM - 1:
        _compress(expansion)
    count = 0
    for index in range(1, int(expansion[0]) + 1):
        term, error = _two_sum(term, expansion[index])
        if error != 0:
            count += 1
            expansion[count] = error
    if term != 0:
        count += 1
        expansion[count] = term
    expansion[0] = count


@compiled
def add_product(total: Floats, left: Floats, right: Floats, sign: float) -> None:
    for i in range(1, int(left[0]) + 1):
        for j in range(1, int(right[0]) + 1):
            product = sign * left[i] * right[j]
            add(total, fused_multiply_add(sign * left[i], right[j], -product))
            add(total, product)
    if total[0] > 2:
        _compress(total)


@inlined
def estimate(expansion: Floats) -> float:
    """The value of a sum of products to the last bit, with its exact sign."""
    count = int(expansion[0])
    return 0.0 if count == 0 else expansion[count] + (expansion[count - 1] if count > 1 else 0.0)


@compiled
def _difference(space: Floats, tail: Point, head: Point, axis: int) -> Floats:
    difference = part_of(space, 0, 3)
    difference[0] = 0
    add(difference, head[axis])
    add(difference, -tail[axis])
    return difference


@compiled
def set_squared_distance(total: Floats, a: Point, b: Point) -> None:
    total[0] = 0
    for axis in range(3):
        step = _difference(stack_floats(3), a, b, axis)
        add_product(total, step, step, 1.0)


@compiled
def set_normal_component(total: Floats, a: Point, b: Point, c: Point, axis: int) -> None:
    """One component of (b - a) x (c - a)."""
    total[0] = 0
    for turn in range(2):
        along_b = _difference(stack_floats(3), a, b, (axis + 1 + turn) % 3)
        along_c = _difference(stack_floats(3), a, c, (axis + 2 - turn) % 3)
        add_product(total, along_b, along_c, 1.0 - 2.0 * turn)


@compiled
def set_six_volumes(total: Floats, a: Point, b: Point, c: Point, d: Point) -> None:
    """(b - a) x (c - a) . (d - a)"""
    normal = stack_floats(ROOM)
    total[0] = 0
    for axis in range(3):
        set_normal_component(normal, a, b, c, axis)
        add_product(total, normal, _difference(stack_floats(3), a, d, axis), 1.0)

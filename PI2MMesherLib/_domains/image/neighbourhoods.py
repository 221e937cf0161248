"""The 3 x 3 x 3 voxels around one, or its faces, edges and corners, as the bits `x + 3 y + 9 z` of a mask."""

from PI2MMesherLib._jit import inlined

SELF = 1 << 13
AROUND = 2**27 - 1 - SELF
STEPS = (1, 3, 9)
_MIDDLE_PLANES = tuple(sum(1 << bit for bit in range(27) if bit // step % 3 == 1) for step in STEPS)
_FACES = tuple(1 << 13 + sign * step for step in STEPS for sign in (-1, 1))
FACES = sum(_FACES)
_CORNERS = sum(1 << x + 3 * y + 9 * z for x in (0, 2) for y in (0, 2) for z in (0, 2))
_SIDES = tuple(sum(1 << bit for bit in range(27) if bit // step % 3 == end) for step in STEPS for end in (0, 2))


@inlined
def from_middle(mask: int, axis: int) -> int:
    middle = mask & _MIDDLE_PLANES[axis]
    return middle | middle << STEPS[axis] | middle >> STEPS[axis]


@inlined
def group_with(start: int, members: int, joins_corners: bool) -> int:
    """The members that steps along the axes lead to and, if asked, steps between a face and its corners."""
    reached, before = start, 0
    while reached != before:
        before = reached
        for axis in range(3):
            beside = (reached & _SIDES[2 * axis]) << STEPS[axis] | (reached & _SIDES[2 * axis + 1]) >> STEPS[axis]
            reached |= (from_middle(reached, axis) | beside) & members
        for face in range(6 if joins_corners else 0):
            corners = _SIDES[face] & _CORNERS
            reached |= (corners * (reached & _FACES[face] != 0) | _FACES[face] * (reached & corners != 0)) & members
    return reached

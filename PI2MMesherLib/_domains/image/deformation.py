"""Deforms a label's voxels towards a mesh's, one *simple* voxel at a time: one whose change keeps the topology.

A voxel is simple if those of its faces, edges and corners that belong to the label hang together, and so do the rest.
One belongs to it if all other voxels there do or, where the label won a settlement, if any does. Where nothing was
settled the voxel must be simple either way, since voxel centres cannot tell what a mesh does between them.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import LabelField, settlement_of, settlement_row
from PI2MMesherLib._domains.image.neighbourhoods import AROUND, FACES, SELF, STEPS, from_middle, group_with
from PI2MMesherLib._domains.image.painting import Box, bit_at, marked, toggle
from PI2MMesherLib._domains.interpolation import (
    IS_STRAND,
    MIDDLE,
    NO_WINNER,
    SETTLEMENT_SIZE,
    are_ambiguous,
    face_corners,
)
from PI2MMesherLib._domains.reference import Disputes
from PI2MMesherLib._geometry.searching import NOT_FOUND
from PI2MMesherLib._jit import Bytes, Int32s, Int64s, Struct, compiled, inlined, kernel, rare_kernel
from PI2MMesherLib._jit.hashing import first_place
from PI2MMesherLib._jit.intrinsics import eight_bytes_at, trailing_zeros

_TO_FACES = np.kron(np.eye(3, dtype=np.int64), [[-1], [1]])
_TO_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T[:, ::-1]
_MIDDLES = 0.5 + np.vstack([_TO_FACES / 2, np.zeros(3)])  # of a cell's faces, and its own
_QUEUED = 1 << 62


class Verdict(IntEnum):
    SIMPLE = 0
    LOST = 1  # the voxel is a strand or a speck of what it now belongs to
    OTHER = 2  # a wall that the mesh lacks, or something that only the mesh has


class Deformation(Struct):
    field: LabelField
    box: Box
    label: int
    bits: Bytes
    settled: Int64s  # the rows of the ambiguous cells in the box
    settled_voxels: Int64s  # their low corners
    near_settled: Bytes  # the corners of the ambiguous cells
    memo: Int32s  # recent neighbourhoods with their verdicts; few are common
    pending: Int64s  # the voxels that differ from the mesh's


@inlined
def _neighbourhood(deformation: Deformation, voxel: int) -> int:
    box, mask = deformation.box, 0
    for row in range(9):
        first = voxel - 1 + box.width * (row % 3 - 1 + box.height * (row // 3 - 1))
        mask |= (eight_bytes_at(deformation.bits, first >> 3) >> (first & 7) & 7) << 3 * row
    return mask


@compiled
def _settled_around(deformation: Deformation, voxel: int) -> tuple[int, int]:
    """The edges and corners that the label won, and those that another did."""
    field, box, won, settled = deformation.field, deformation.box, 0, 0
    row, i = divmod(voxel, box.width)
    k, j = divmod(row, box.height)
    lowest = i + box.low[0] - 1 + field.width * (j + box.low[1] - 1 + field.height * (k + box.low[2] - 1))
    for corner in range(8):
        sides = corner & 1, corner >> 1 & 1, corner >> 2
        found = settlement_row(field, lowest + sides[0] + field.width * (sides[1] + field.height * sides[2]))
        if found != NOT_FOUND:
            settlement, bit = settlement_of(field, found), 2 * (sides[0] + 3 * sides[1] + 9 * sides[2])
            won, settled = won | (settlement[MIDDLE] == deformation.label) << bit, settled | 1 << bit
            for axis in range(3):
                edge, winner = bit + STEPS[axis] * (1 - 2 * sides[axis]), settlement[2 * axis + 1 - sides[axis]]
                won, settled = won | (winner == deformation.label) << edge, settled | (winner != NO_WINNER) << edge
    return won, settled & ~won


@inlined
def _is_one_group(members: int, joins_corners: bool) -> bool:
    return members != 0 and group_with(members & -members, members, joins_corners) == members


@compiled
def _verdict_on(mask: int, won: int, lost: int) -> Verdict:
    if not mask & SELF:  # from here on, "own" is what the voxel belongs to now
        mask, won, lost = ~mask, lost, won
    in_all, in_any = mask & (AROUND | SELF), mask & AROUND
    for axis in range(3):
        in_all, in_any = in_all & from_middle(in_all, axis), in_any | from_middle(in_any, axis)
    least, most, is_settled = (
        (in_all | in_any & won) & AROUND,
        (in_all | in_any & ~lost & ~FACES) & AROUND,
        won | lost != 0,
    )
    if not _is_one_group(least, is_settled):
        return Verdict.LOST
    is_simple = _is_one_group(AROUND - least, is_settled) and _is_one_group(most, is_settled)
    return Verdict.SIMPLE if is_simple and _is_one_group(AROUND - most, is_settled) else Verdict.OTHER


@inlined
def _judge(deformation: Deformation, voxel: int) -> int:
    mask = _neighbourhood(deformation, voxel)
    if bit_at(deformation.near_settled, voxel):
        return _verdict_on(mask, *_settled_around(deformation, voxel)).value
    place = first_place(mask, len(deformation.memo))
    if deformation.memo[place] >> 2 != mask + 1:
        deformation.memo[place] = (mask + 1) << 2 | _verdict_on(mask, 0, 0).value
    return deformation.memo[place] & 3


@inlined
def _corner_of(box: Box, lowest: int, corner: int) -> int:
    return lowest + (corner & 1) + box.width * ((corner >> 1 & 1) + box.height * (corner >> 2))


@kernel
def _mark_settled(deformation: Deformation, first: int) -> int:
    """Lists the ambiguous cells in the box, from this row on, and returns their number."""
    field, box, count = deformation.field, deformation.box, 0
    for row in range(first, first + len(deformation.settled)):
        line, i = divmod(np.uint64(field.ambiguous_cells[row]), np.uint64(field.width))
        k, j = divmod(line, np.uint64(field.height))
        x, y, z = np.int64(i) - box.low[0], np.int64(j) - box.low[1], np.int64(k) - box.low[2]
        if (0 <= x < box.width - 1) & (0 <= y < box.height - 1) & (0 <= z < box.depth - 1):
            lowest = x + box.width * (y + box.height * z)
            deformation.settled[count], deformation.settled_voxels[count], count = row, lowest, count + 1
            for corner in range(8):
                voxel = _corner_of(box, lowest, corner)
                deformation.near_settled[voxel >> 3] |= 1 << (voxel & 7)
    return count


@kernel
def _list_differences(box: Box, words: Int64s, other_words: Int64s, pending: Int64s) -> int:
    """It counts them all, and lists as many as fit. The box's outermost voxels never change."""
    count, each = 0, box.width >> 6
    for row in range(box.height, box.height * (box.depth - 1)):
        for place in range(row * each, (row + 1) * each if 0 < row % box.height < box.height - 1 else 0):
            differing = words[place] ^ other_words[place]
            differing &= ~(int(place == row * each) | int(place == (row + 1) * each - 1) << 63)
            while differing:
                pending[min(count, len(pending) - 1)] = 64 * place + trailing_zeros(differing)
                differing, count = differing & differing - 1, count + 1
    return count


@kernel
def _deform(deformation: Deformation, count: int) -> int:
    """Peels from six sides in turn, so that what must stay is left in the middle. Returns how many voxels stay."""
    bits, pending, box = deformation.bits, deformation.pending, deformation.box
    strides, idle_sides, side = (1, box.width, box.width * box.height), 0, 0
    while idle_sides < 6:
        step = strides[side >> 1] * (1 - 2 * (side & 1))
        for index in range(count):
            pending[index] |= _QUEUED * (bit_at(bits, pending[index]) != bit_at(bits, pending[index] + step))
        left = 0
        for index in range(count):
            voxel = pending[index] & ~_QUEUED
            if pending[index] & _QUEUED and _judge(deformation, voxel) == Verdict.SIMPLE:
                toggle(bits, voxel)
            else:
                pending[left], left = voxel, left + 1
        idle_sides, count, side = idle_sides + 1 if left == count else 0, left, (side + 1) % 6
    return count


@kernel
def _judge_all(deformation: Deformation, verdicts: Bytes) -> None:
    for index in range(len(verdicts)):
        verdicts[index] = _judge(deformation, deformation.pending[index])


@kernel
def _find_stuck_settlements(deformation: Deformation, is_stuck: Bytes) -> None:
    """A strand's settlement matters still if the deformed label is ambiguous there."""
    field, box = deformation.field, deformation.box
    for row in range(len(deformation.settled)):
        settlement, corners = settlement_of(field, deformation.settled[row]), 0
        if not settlement[IS_STRAND]:
            continue
        for corner in range(8):
            corners |= bit_at(deformation.bits, _corner_of(box, deformation.settled_voxels[row], corner)) << corner
        needs_middle = are_ambiguous(corners)
        for face in range(6):
            a, b, c, d = face_corners(face)
            a, b, c, d = corners >> a & 1, corners >> b & 1, corners >> c & 1, corners >> d & 1
            if (a == c) & (b == d) & (a != b):
                is_stuck[SETTLEMENT_SIZE * row + face], needs_middle = settlement[face] != NO_WINNER, False
        is_stuck[SETTLEMENT_SIZE * row + MIDDLE] = needs_middle


@inlined
def _shifted(words: Int64s, place: int, stride: int, steps: int) -> int:
    """The word with each bit replaced by the one `steps` further on. A stride of 0 words stands for one bit."""
    if stride:
        return words[min(max(place + stride * steps, 0), len(words) - 1)]
    low, high, by = (
        (words[place], words[place + 1], steps) if steps > 0 else (words[place - 1], words[place], 64 + steps)
    )
    return low >> by & (1 << 64 - by) - 1 | high << 64 - by


@rare_kernel
def _mark_thin(box: Box, words: Int64s, thin: Int64s) -> None:
    """Adds the voxels that are in a run of one or two along some axis."""
    for place in range(1, len(words) - 1):
        word = words[place]
        for stride in (0, box.width >> 6, (box.width >> 6) * box.height):
            before, after = word ^ _shifted(words, place, stride, -1), word ^ _shifted(words, place, stride, 1)
            far_before, far_after = word ^ _shifted(words, place, stride, -2), word ^ _shifted(words, place, stride, 2)
            thin[place] |= before & (after | far_after) | after & far_before


def _bits_at(bits: Bytes, places: NDArray[np.int64]) -> NDArray[np.int64]:
    return bits[places >> 3] >> (places & 7) & 1


def disputes_in(
    field: LabelField, box: Box, label: int, wanted: Bytes, anchors: NDArray[np.float64] | None
) -> Disputes:
    """The voxels and the settlements that stand between the label and `wanted`.

    A thorough search does not trust the mesh wherever it might differ between voxel centres. It wears away all that is
    thin or beside a settlement, first from the label and then from the rest. The voxels at the anchors stay.
    """
    bits = marked(field, box, label)
    deformation = Deformation(
        field=field, box=box, label=label, near_settled=box.blank(), memo=np.zeros(2**13, np.int32)
    )
    sheets = np.array([box.low[2], box.low[2] + box.depth]) * field.width * field.height
    first, stop = np.searchsorted(field.ambiguous_cells, sheets)
    deformation.settled, deformation.settled_voxels = np.empty((2, stop - first), np.int64)
    deformation.settled = deformation.settled[: _mark_settled(deformation, first)]
    if anchors is None:
        return _disputes_towards(deformation, bits, wanted)
    doubted = deformation.near_settled.copy()
    _mark_thin(box, bits.view(np.int64), doubted.view(np.int64))
    cells = np.subtract(anchors * field.per_mm, box.low).astype(np.int64)
    cells = cells[((cells >= 0) & (cells + 1 < (box.width, box.height, box.depth))).all(axis=1)]
    voxels, pinned = (cells[:, None] + _TO_CORNERS) @ (1, box.width, box.width * box.height), box.blank()
    np.bitwise_or.at(pinned, voxels >> 3, (1 << (voxels & 7)).astype(np.uint8))
    ends = bits & (wanted & ~doubted | pinned), bits | (wanted | doubted) & ~pinned
    found = (_disputes_towards(deformation, bits, end) for end in ends)
    return Disputes(*map(np.vstack, zip(*found, strict=True)))


def _disputes_towards(deformation: Deformation, original: Bytes, wanted: Bytes) -> Disputes:
    field, box, bits = deformation.field, deformation.box, original.copy()
    deformation.bits, words = bits, (bits.view(np.int64), wanted.view(np.int64))
    deformation.pending = np.empty(1 + _list_differences(box, *words, np.empty(1, np.int64)), np.int64)
    verdicts = np.empty(_deform(deformation, _list_differences(box, *words, deformation.pending)), np.uint8)
    _judge_all(deformation, verdicts)
    stuck, is_lost = deformation.pending[: len(verdicts)], verdicts == Verdict.LOST
    voxels = np.column_stack(np.unravel_index(stuck, (box.depth, box.height, box.width))[::-1]) + box.low

    beside = stuck[is_lost, None] + _TO_FACES @ (1, box.width, box.width * box.height)
    own = _bits_at(bits, stuck[is_lost, None])
    rows, sides = np.nonzero((_bits_at(bits, beside) == own) & (_bits_at(original, beside) == own))
    links = np.stack([voxels[is_lost][rows], voxels[is_lost][rows] + _TO_FACES[sides]], axis=1)
    middles, spokes = _stuck_settlements(deformation)
    found = np.vstack([voxels[is_lost], middles]), np.vstack([links, spokes]), voxels[~is_lost]
    return Disputes(*(np.array(field.spacing) * points for points in found))


def _stuck_settlements(deformation: Deformation) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Their places, and the segments from those to the voxels of their winners."""
    field, is_stuck = deformation.field, np.zeros(SETTLEMENT_SIZE * len(deformation.settled), np.uint8)
    _find_stuck_settlements(deformation, is_stuck)
    rows, parts = np.divmod(np.flatnonzero(is_stuck), SETTLEMENT_SIZE)
    rows = deformation.settled[rows]
    cells = field.ambiguous_cells[rows]
    lows = np.column_stack(np.unravel_index(cells, (field.depth, field.height, field.width))[::-1])
    labels = field.voxel_labels[cells[:, None] + _TO_CORNERS @ (1, field.width, field.width * field.height)]
    is_beside = (np.abs(_TO_CORNERS - _MIDDLES[parts, None]) <= 0.5).all(axis=2)
    which, corners = np.nonzero(is_beside & (labels == field.settlements[SETTLEMENT_SIZE * rows + parts, None]))
    middles = lows + _MIDDLES[parts]
    return middles, np.stack([middles[which], lows[which] + _TO_CORNERS[corners]], axis=1)

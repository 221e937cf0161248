"""Deforms a label's voxels towards a mesh's, one *simple* voxel at a time: one whose change keeps the topology.

A voxel is simple if those of its faces, edges and corners that belong to the label hang together, and so do the rest.
One belongs to it if all other voxels there do or, where the label won a settlement, if any does. Where nothing was
settled the voxel must be simple either way, since voxel centres cannot tell what a mesh does between them.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import LabelField, cell_labels, settlement_of, settlement_row
from PI2MMesherLib._domains.image.neighbourhoods import AROUND, FACES, SELF, STEPS, from_middle, group_with
from PI2MMesherLib._domains.image.painting import Box, bit_at, marked, toggle
from PI2MMesherLib._domains.interpolation import (
    IS_STRAND,
    MIDDLE,
    NO_WINNER,
    are_ambiguous,
    face_corners,
)
from PI2MMesherLib._domains.reference import Disputes
from PI2MMesherLib._geometry.vectors import Point, Vector, moved
from PI2MMesherLib._jit import Bytes, FloatTriples, Int32s, Int64s, Struct, compiled, inlined, kernel, rare_kernel
from PI2MMesherLib._jit.hashing import first_place
from PI2MMesherLib._jit.intrinsics import eight_bytes_at, trailing_zeros
from PI2MMesherLib._jit.octets import integer_at

_TO_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T[:, ::-1]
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
    low_corners: Bytes  # the same, as bits
    near_settled: Bytes  # the corners of the ambiguous cells
    memo: Int32s  # recent neighbourhoods with their verdicts; few are common
    pending: Int64s  # the voxels that differ from the mesh's
    verdicts: Int32s  # for each, the last that it had; in the form of the memo


@inlined
def _place_of(box: Box, voxel: int) -> tuple[int, int, int]:
    """In the field."""
    row, i = divmod(np.uint64(voxel), np.uint64(box.width))
    k, j = divmod(row, np.uint64(box.height))
    return np.int64(i) + box.low[0], np.int64(j) + box.low[1], np.int64(k) + box.low[2]


@inlined
def _corner_of(box: Box, lowest: int, corner: int) -> int:
    return lowest + (corner & 1) + box.width * ((corner >> 1 & 1) + box.height * (corner >> 2))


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
    i, j, k = _place_of(box, voxel)
    lowest, first = i - 1 + field.width * (j - 1 + field.height * (k - 1)), voxel - 1 - box.width * (1 + box.height)
    cells = 0
    for corner in range(8):
        cells |= bit_at(deformation.low_corners, _corner_of(box, first, corner)) << corner
    while cells:
        corner, cells = trailing_zeros(cells), cells & cells - 1
        sides = corner & 1, corner >> 1 & 1, corner >> 2
        found = settlement_row(field, lowest + sides[0] + field.width * (sides[1] + field.height * sides[2]))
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
    is_simple = _is_one_group(AROUND - least, is_settled)
    if is_simple & (most != least):
        is_simple = _is_one_group(most, is_settled) and _is_one_group(AROUND - most, is_settled)
    return Verdict.SIMPLE if is_simple else Verdict.OTHER


@inlined
def _judge(deformation: Deformation, voxel: int, last: int) -> int:
    """The verdict, below the neighbourhood that it is for. A voxel that is stuck comes up again and again."""
    mask = _neighbourhood(deformation, voxel)
    if last >> 2 == mask + 1:
        return last
    if bit_at(deformation.near_settled, voxel):
        return (mask + 1) << 2 | _verdict_on(mask, *_settled_around(deformation, voxel)).value
    place = first_place(mask, len(deformation.memo))
    if deformation.memo[place] >> 2 != mask + 1:
        deformation.memo[place] = (mask + 1) << 2 | _verdict_on(mask, 0, 0).value
    return deformation.memo[place]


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
            toggle(deformation.low_corners, lowest)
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
    bits, pending, verdicts, box = deformation.bits, deformation.pending, deformation.verdicts, deformation.box
    strides, idle_sides, side = (1, box.width, box.width * box.height), 0, 0
    while idle_sides < 6:
        step = strides[side >> 1] * (1 - 2 * (side & 1))
        for index in range(count):
            pending[index] |= _QUEUED * (bit_at(bits, pending[index]) != bit_at(bits, pending[index] + step))
        left = 0
        for index in range(count):
            voxel, verdict, is_queued = pending[index] & ~_QUEUED, verdicts[index], pending[index] & _QUEUED != 0
            verdict = _judge(deformation, voxel, verdict) if is_queued else verdict
            if is_queued & (verdict & 3 == Verdict.SIMPLE):
                toggle(bits, voxel)
            else:
                pending[left], verdicts[left], left = voxel, verdict, left + 1
        idle_sides, count, side = idle_sides + 1 if left == count else 0, left, (side + 1) % 6
    return count


class _Listing(Struct):
    """`Disputes` as they are found, in voxels. A link has two rows."""

    lost: FloatTriples
    links: FloatTriples
    others: FloatTriples
    lost_count: int
    link_count: int
    other_count: int


@inlined
def _add_link(listing: _Listing, start: Point, end: Point) -> None:
    listing.links[listing.link_count], listing.links[listing.link_count + 1] = start, end
    listing.link_count += 2


@inlined
def _point_of(box: Box, voxel: int) -> Point:
    i, j, k = _place_of(box, voxel)
    return Point(float(i), float(j), float(k))


@kernel
def _list_stuck_voxels(deformation: Deformation, count: int, original: Bytes, listing: _Listing) -> None:
    """A lost one is linked to those beside it that are like it, and always were."""
    bits, box = deformation.bits, deformation.box
    for index in range(count):
        voxel = deformation.pending[index]
        point, own = _point_of(box, voxel), bit_at(bits, voxel)
        if _judge(deformation, voxel, deformation.verdicts[index]) & 3 != Verdict.LOST:
            listing.others[listing.other_count], listing.other_count = point, listing.other_count + 1
            continue
        listing.lost[listing.lost_count], listing.lost_count = point, listing.lost_count + 1
        for side in range(6):
            beside = voxel + (1, box.width, box.width * box.height)[side >> 1] * (2 * (side & 1) - 1)
            if (bit_at(bits, beside) == own) & (bit_at(original, beside) == own):
                _add_link(listing, point, _point_of(box, beside))


@compiled
def _list_site(deformation: Deformation, row: int, site: int, listing: _Listing) -> None:
    """The middle of a cell or of one of its faces, with links to the winner's voxels there."""
    field, box, lowest = deformation.field, deformation.box, deformation.settled_voxels[row]
    offset = 0.0 if site == MIDDLE else (site & 1) - 0.5
    way = Vector(0.5 + offset * (site >> 1 == 0), 0.5 + offset * (site >> 1 == 1), 0.5 + offset * (site >> 1 == 2))
    middle, winner = moved(_point_of(box, lowest), way, 1.0), settlement_of(field, deformation.settled[row])[site]
    listing.lost[listing.lost_count], listing.lost_count = middle, listing.lost_count + 1
    labels = cell_labels(field, field.ambiguous_cells[deformation.settled[row]])
    for corner in range(8):
        is_beside = (site == MIDDLE) | (corner >> (site >> 1) & 1 == site & 1)
        if is_beside & (integer_at(labels, corner) == winner):
            _add_link(listing, middle, _point_of(box, _corner_of(box, lowest, corner)))


@kernel
def _find_stuck_sites(deformation: Deformation, found: Int64s) -> int:
    """A strand's settlement matters still if the deformed label is ambiguous there."""
    field, box, count = deformation.field, deformation.box, 0
    for row in range(len(deformation.settled)):
        settlement, corners = settlement_of(field, deformation.settled[row]), 0
        for corner in range(8):
            corners |= bit_at(deformation.bits, _corner_of(box, deformation.settled_voxels[row], corner)) << corner
        if (corners == 0) | (corners == 255) or not settlement[IS_STRAND]:
            continue
        needs_middle = are_ambiguous(corners)
        for face in range(6):
            a, b, c, d = face_corners(face)
            a, b, c, d = corners >> a & 1, corners >> b & 1, corners >> c & 1, corners >> d & 1
            if (a == c) & (b == d) & (a != b):
                found[count], count, needs_middle = 8 * row + face, count + (settlement[face] != NO_WINNER), False
        found[count], count = 8 * row + MIDDLE, count + needs_middle
    return count


@kernel
def _list_sites(deformation: Deformation, sites: Int64s, listing: _Listing) -> None:
    for index in range(len(sites)):
        _list_site(deformation, sites[index] >> 3, sites[index] & 7, listing)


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


def disputes_in(
    field: LabelField, box: Box, label: int, wanted: Bytes, anchors: NDArray[np.float64] | None
) -> Disputes:
    """The voxels and the settlements that stand between the label and `wanted`.

    A thorough search does not trust the mesh wherever it might differ between voxel centres. It wears away all that is
    thin or beside a settlement, first from the label and then from the rest. The voxels at the anchors stay.
    """
    bits = marked(field, box, label)
    deformation = Deformation(field=field, box=box, label=label, memo=np.zeros(2**13, np.int32))
    deformation.low_corners, deformation.near_settled = box.blank(), box.blank()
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
    box, deformation.bits = deformation.box, original.copy()
    words = deformation.bits.view(np.int64), wanted.view(np.int64)
    deformation.pending = np.empty(1 + _list_differences(box, *words, np.empty(1, np.int64)), np.int64)
    deformation.verdicts = np.zeros(len(deformation.pending), np.int32)
    stuck = _deform(deformation, _list_differences(box, *words, deformation.pending))
    sites = np.empty(6 * len(deformation.settled) + 1, np.int64)
    sites = sites[: _find_stuck_sites(deformation, sites)]
    listing = _Listing(lost=np.empty((stuck + len(sites), 3)), others=np.empty((stuck, 3)))
    listing.links = np.empty((2 * (6 * stuck + 8 * len(sites)), 3))
    _list_stuck_voxels(deformation, stuck, original, listing)
    _list_sites(deformation, sites, listing)
    links = listing.links[: listing.link_count].reshape(-1, 2, 3)
    found = listing.lost[: listing.lost_count], links, listing.others[: listing.other_count]
    return Disputes(*(points * deformation.field.spacing for points in found))

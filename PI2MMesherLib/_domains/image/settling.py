"""Settles the places where voxels touch by an edge or a corner alone.

The rule: among the labels that are split there, or that split the others, the thinnest passes through. That is the
one with the fewest voxels in the block around the place. So a slanting wall, vessel or gap wins over what is around it.
Only where the block shows that the contact would add nothing but a tunnel does the commonest label there take it.
"""

import functools
import itertools

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.manifolds import pair_key
from PI2MMesherLib._domains.field import LabelField, cell_labels, closed_label
from PI2MMesherLib._domains.interpolation import (
    IS_STRAND,
    MIDDLE,
    NO_WINNER,
    SETTLEMENT_SIZE,
    Eight,
    are_ambiguous,
    corners_with,
    face_corners,
    is_ambiguous_face,
)
from PI2MMesherLib._geometry.union_find import unite
from PI2MMesherLib._jit import Bytes, Int32s, Int64s, Struct, UInt16s, compiled, inlined, kernel
from PI2MMesherLib._jit.intrinsics import count_bits, fetch_and_add, part_of
from PI2MMesherLib._jit.octets import corners_equal
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_CROWD = 64  # no block has more voxels of one label
_NO_CLAIM = 4 * _CROWD
_FIRM = 1 << 8  # among entrants: their claims hold even if needless
LINKS = 28  # pairs of a cell's corners


def _mask(*ranges: range) -> int:
    """Of the block of 4 x 4 x 4 voxels around a cell, with bit `x + 4 y + 16 z`."""
    bits = sum(1 << x + 4 * y + 16 * z for x, y, z in itertools.product(*ranges))
    return bits - (bits >> 63 << 64)


def _by_site(across: int, along: int) -> tuple[int, ...]:
    """For each face and the middle: the voxels within so many of its corners, across the face and along it."""
    plane = range(1 - along, 3 + along)
    faces = [
        _mask(*(range(side + 1 - across, side + 2 + across) if other == axis else plane for other in range(3)))
        for axis in range(3)
        for side in (0, 1)
    ]
    return (*faces, _mask(plane, plane, plane))


_CORNERS, _NEAR, _BLOCKS = _by_site(0, 0), _by_site(1, 0), _by_site(1, 1)
_LAST = tuple(_mask(*(range(3, 4) if other == axis else range(4) for other in range(3))) for axis in range(3))
_BIT_OF_CORNER = tuple(21 + (corner & 1) + 4 * (corner >> 1 & 1) + 16 * (corner >> 2) for corner in range(8))


class Settling(Struct):
    field: LabelField
    cells: Int64s
    corner_pieces: Int64s  # eight for each cell
    labels: UInt16s  # by piece
    is_small: Bytes  # by piece: it would be a speck if it lost its contacts, so it counts as the thinnest
    parents: Int32s  # joins the pieces
    eulers: Int64s
    settlements: Int32s  # the middle has NO_WINNER in a cell that is not ambiguous
    links: Int64s  # `LINKS` for each cell: 0, or the key of two pieces that may touch there

    def only_ambiguous(self) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        settlements = self.settlements.reshape(-1, SETTLEMENT_SIZE)
        is_ambiguous = settlements[:, MIDDLE] != NO_WINNER
        return self.cells[is_ambiguous], settlements[is_ambiguous].reshape(-1)


@compiled
def _voxels_of(settling: Settling, cell: int, label: int) -> int:
    """The label's voxels in the block around the cell."""
    field, voxels = settling.field, 0
    row, i = divmod(cell, field.width)
    k, j = divmod(row, field.height)
    if (1 < i < field.width - 3) & (1 < j < field.height - 3) & (1 < k < field.depth - 3):
        for octant in range(8):  # far from the border, eight at a time
            x, y, z = 2 * (octant & 1), octant & 2, octant >> 1 & 2
            corners = corners_equal(
                cell_labels(field, cell + x - 1 + field.width * (y - 1 + field.height * (z - 1))), label
            )
            voxels |= (
                corners & 3 | (corners & 12) << 2 | (corners & 48) << 12 | (corners & 192) << 14
            ) << x + 4 * y + 16 * z
        return voxels
    for bit in range(64):
        voxels |= (
            int(closed_label(field, i + (bit & 3) - 1, j + (bit >> 2 & 3) - 1, k + (bit >> 4) - 1) == label) << bit
        )
    return voxels


@compiled
def _are_joined(members: int, within: int) -> bool:
    """By faces, without leaving `within`."""
    reached, before = members & -members, 0
    while reached != before:
        before = reached
        for axis in range(3):
            step, inner = 1 << 2 * axis, ~_LAST[axis]
            reached |= ((reached & inner) << step | reached >> step & inner) & within
    return members & ~reached == 0


@inlined
def _is_needless(voxels: int, site: int) -> bool:
    """Whether a contact could only make a tunnel: the label is a strand, and it and the rest are joined anyway."""
    corners, block, near = _CORNERS[site], _BLOCKS[site], _NEAR[site]
    is_strand = 2 * count_bits(voxels & near) < count_bits(near)
    return (
        is_strand and _are_joined(voxels & corners, voxels & block) and _are_joined(corners & ~voxels, block & ~voxels)
    )


@compiled
def _winner_at(settling: Settling, cell: int, site: int, pieces: Int64s, entrants: int) -> int:
    """A corner of the winner at a face or in the middle. `entrants` has a bit for each corner with a claim."""
    best, least, known, voxels = -1, 2 * _NO_CLAIM << 16, -1, 0
    for corner in range(8):
        is_new = _CORNERS[site] >> _BIT_OF_CORNER[corner] & 1 == 1
        for earlier in range(corner):
            is_new &= (pieces[earlier] != pieces[corner]) | (_CORNERS[site] >> _BIT_OF_CORNER[earlier] & 1 == 0)
        if is_new:
            label = settling.labels[pieces[corner]]
            voxels, known = voxels if label == known else _voxels_of(settling, cell, label), label
            score = count_bits(voxels & _BLOCKS[site]) + _CROWD * (not settling.is_small[pieces[corner]])
            if not entrants >> corner & 1 or (not entrants & _FIRM and _is_needless(voxels, site)):
                score = _NO_CLAIM - count_bits(voxels & _NEAR[site])
            score = (score << 16) - label
            best, least = corner if score < least else best, min(score, least)
    return best


@inlined
def _settle_face(settling: Settling, cell: int, face: int, labels: Eight, pieces: Int64s) -> int:
    """Joining two corners lowers a label's Euler number. Of the two cells at a face, one counts that."""
    a, b, c, d = face_corners(face)
    entrants = (labels[a] == labels[c]) * (1 << a | 1 << c) | (labels[b] == labels[d]) * (1 << b | 1 << d)
    winner = _winner_at(settling, cell, face, pieces, entrants)
    if entrants >> winner & 1:
        unite(settling.parents, pieces[winner], pieces[winner ^ a ^ c])
        fetch_and_add(settling.eulers, pieces[winner], -(face & 1))
    return labels[winner]


@inlined
def _settle_middle(settling: Settling, cell: int, labels: Eight, pieces: Int64s, settlement: Int32s) -> int:
    """A corner of the winner, or -1. It is a face's winner if there is one, or else the two would form an arch."""
    ambiguous = on_faces = 0
    for corner in range(8):
        ambiguous |= are_ambiguous(corners_with(labels, labels[corner])) << corner
        for face in range(6):
            on_faces |= (settlement[face] == labels[corner]) << corner
    if not ambiguous:
        return -1
    return _winner_at(settling, cell, MIDDLE, pieces, on_faces | _FIRM if on_faces else ambiguous)


@inlined
def _euler_on_surface(labels: Eight, settlement: Int32s, label: int) -> int:
    """Of the label's part of the cell's six faces."""
    corners, euler = corners_with(labels, label), 0
    for corner in range(8):
        is_own = corners >> corner & 1
        euler += is_own
        for axis in range(3):
            euler -= is_own & corner >> axis & corners >> (corner ^ 1 << axis)
    for face in range(6):
        a, b, c, d = face_corners(face)
        euler += corners >> a & corners >> b & corners >> c & corners >> d & 1
        euler -= (settlement[face] == label) & (labels[a] == labels[c] == label or labels[b] == labels[d] == label)
    return euler


@inlined
def _link(labels: Eight, pieces: Int64s, settlement: Int32s, links: Int64s) -> None:
    """In an ambiguous cell, two labels may touch if one has the middle, or across a face that no third label won."""
    count, middle = 0, settlement[MIDDLE]
    for corner in range(8):
        for other in range(corner):
            may_touch = (middle == NO_WINNER) | (labels[corner] == middle) | (labels[other] == middle)
            for axis in range(3):
                is_on_face = (corner ^ other) >> axis & 1 == 0
                winner = settlement[2 * axis + (corner >> axis & 1)]
                may_touch |= is_on_face & (winner in (NO_WINNER, labels[corner], labels[other]))
            is_link = may_touch & (labels[corner] != labels[other])
            links[count], count = pair_key(pieces[corner], pieces[other]) if is_link else 0, count + 1


@kernel
def _settle(settling: Settling, start: int, stop: int) -> None:
    of = settling.labels
    for row in range(start, stop):
        cell, pieces = settling.cells[row], part_of(settling.corner_pieces, 8 * row, 8)
        low = of[pieces[0]], of[pieces[1]], of[pieces[2]], of[pieces[3]]
        labels = (*low, of[pieces[4]], of[pieces[5]], of[pieces[6]], of[pieces[7]])
        settlement = part_of(settling.settlements, SETTLEMENT_SIZE * row, SETTLEMENT_SIZE)
        for face in range(6):
            if is_ambiguous_face(labels, face):
                settlement[face] = _settle_face(settling, cell, face, labels, pieces)
        winner = _settle_middle(settling, cell, labels, pieces, settlement)
        if winner >= 0:
            settlement[MIDDLE] = labels[winner]
            euler = _euler_on_surface(labels, settlement, labels[winner])
            fetch_and_add(settling.eulers, pieces[winner], 1 - euler)
            settlement[IS_STRAND] = euler > 0
            for corner in range(8):
                if labels[corner] == labels[winner]:
                    unite(settling.parents, pieces[corner], pieces[winner])
        _link(labels, pieces, settlement, part_of(settling.links, LINKS * row, LINKS))


def settle(settling: Settling, pool: ThreadPool) -> None:
    """Fills `settlements` and `links`, and changes `parents` and `eulers`."""
    settling.settlements = np.full(SETTLEMENT_SIZE * len(settling.cells), NO_WINNER, np.int32)
    settling.links = np.zeros(LINKS * len(settling.cells), np.int64)
    pool.split(functools.partial(_settle, settling), len(settling.cells), 256)

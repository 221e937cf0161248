"""Walls, vessels and other parts that are so thin that refinement might pass them by."""

import functools
import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.domain import LabelledPoints
from PI2MMesherLib._domains.field import BACKGROUND, LabelField, are_alike, is_in_field, voxel_label
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Bytes, Int64s, compiled, inlined, kernel
from PI2MMesherLib._jit.hashing import MIXER
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_BLOCK = 16  # voxels

# A voxel's 3 x 3 x 3 neighbourhood is a mask with bit x + 3 y + 9 z.
_CUBE = 2**27 - 1
_MIDDLE = 1 << 13
_LOW_X, _LOW_Y = 0b001 * (_CUBE // 0b111), 0b000000111 * (_CUBE // 0b111111111)
_FACES = sum(1 << 13 + sign * step for step in (1, 3, 9) for sign in (-1, 1))


class Role(IntEnum):
    NONE = 0
    VESSEL = 1  # without this voxel, its label would fall apart there
    WALL = 2  # without it, what lies on either side would meet


@inlined
def _spread(mask: int, axis: int) -> int:
    low, step = (_LOW_X, _LOW_Y, 0)[axis], (1, 3, 9)[axis]
    return (mask | (mask & ~(low << 2 * step)) << step | (mask & ~low) >> step) & _CUBE


@compiled
def _is_split(members: int, within: int, by_faces: bool) -> bool:
    """Whether some members cannot be reached from the first without leaving `within`."""
    reached, before = members & -members, 0
    while reached != before:
        before = reached
        for axis in range(3):
            reached |= _spread(before if by_faces else reached, axis)
        reached &= within
    return members & ~reached != 0


@kernel
def _classify(field: LabelField, voxels: Int64s, roles: Bytes, start: int, stop: int) -> None:
    for index in range(start, stop):
        voxel, same = voxels[index], 0
        for bit in range(27):
            other = voxel + bit % 3 - 1 + field.width * (bit // 3 % 3 - 1 + field.height * (bit // 9 - 1))
            same |= int(are_alike(field, voxel, other)) << bit
        if _is_split(_FACES & ~same, _CUBE & ~same, True):
            roles[index] = Role.WALL
        elif _is_split(same & ~_MIDDLE, same & ~_MIDDLE, False):
            roles[index] = Role.VESSEL


@kernel
def _mark_wall_cells(field: LabelField, walls: Int64s, wall_cells: Bytes) -> None:
    for index in range(len(walls)):
        for corner in range(8):
            cell = walls[index] - (corner & 1) - field.width * ((corner >> 1 & 1) + field.height * (corner >> 2))
            wall_cells[cell >> 3] |= 1 << (cell & 7)


@inlined
def is_beside_wall(field: LabelField, wall_cells: Bytes, point: Point) -> bool:
    if not is_in_field(field, point):
        return False
    row = int(point.y * field.per_mm.y) + field.height * int(point.z * field.per_mm.z)
    cell = int(point.x * field.per_mm.x) + field.width * row
    return wall_cells[cell >> 3] >> (cell & 7) & 1 == 1


def walls_and_vessels(field: LabelField, thin: NDArray[np.int64], pool: ThreadPool) -> tuple[NDArray[np.int64], Bytes]:
    """The voxels of one-voxel walls and vessels, and the wall cells: empty, or a bit for each cell with a wall."""
    thin = thin[field.voxel_labels[thin] != BACKGROUND]
    roles = np.zeros(len(thin), np.uint8)
    pool.split(functools.partial(_classify, field, thin, roles), len(thin), 64)
    walls = thin[roles == Role.WALL]
    wall_cells = np.zeros(len(field.margins) // 8 + 1 if len(walls) else 0, np.uint8)
    _mark_wall_cells(field, walls, wall_cells)
    return thin[roles != Role.NONE], wall_cells


@kernel
def _keep_one_in_each_cell(field: LabelField, voxels: Int64s, cell_size: float, table: Int64s) -> None:
    for index in range(len(voxels)):
        row, i = divmod(voxels[index], field.width)
        k, j = divmod(row, field.height)
        key = int(i * field.spacing.x / cell_size) + 4099 * int(j * field.spacing.y / cell_size)
        key += 4099**2 * int(k * field.spacing.z / cell_size) + 4099**3 * voxel_label(field, voxels[index])
        place = (key * MIXER >> 24) & (len(table) - 1)
        if table[place] == key + 1:
            voxels[index] = -1
        table[place] = key + 1


def spaced_out(field: LabelField, voxels: NDArray[np.int64], cell_size: float) -> NDArray[np.int64]:
    """About one voxel of each label in each cell."""
    voxels = voxels.copy()
    _keep_one_in_each_cell(field, voxels, cell_size, np.zeros(2**16, np.int64))
    return voxels[voxels >= 0]


def labelled_centres(field: LabelField, voxels: NDArray[np.int64]) -> LabelledPoints:
    """Block by block, so that the walk from each to the next is short."""
    k, j, i = np.unravel_index(voxels, (field.depth, field.height, field.width))
    centres = np.column_stack([i, j, k]).astype(np.float64) * np.array(field.spacing, np.float64)
    x, y, z = (centres / (_BLOCK * math.prod(field.spacing) ** (1 / 3))).astype(np.int64).T
    order = np.argsort((z << 40) + (y << 20) + x, kind="stable")
    return centres[order], field.voxel_labels[voxels[order]].astype(np.uint16)

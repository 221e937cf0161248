"""One sweep along the runs, for all that the image's topology is made of.

Between two places where one of four neighbouring rows changes, all cells are alike. So the sweep visits only those.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.manifolds import pair_key
from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._domains.image.runs import Runs
from PI2MMesherLib._domains.interpolation import Eight, are_ambiguous, corners_with
from PI2MMesherLib._jit import Int32s, Int64s, Struct, UInt16s, compiled, inlined, kernel
from PI2MMesherLib._jit.hashing import first_place
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_REMEMBERED = 2**12  # pairs; one that is forgotten is listed again
_RECORD = 9
_NEVER = 2**40


class Cells(NamedTuple):
    """Voxels and cells have their numbers in the field."""

    eulers: NDArray[np.int64]  # by piece: its share of its label's Euler number, were voxels joined by faces alone
    pairs: NDArray[np.int64]  # the keys of pieces that have a voxel face in common
    faces: NDArray[np.int64]  # one such face for each, as `3 * voxel + axis`: the face after that voxel
    special: NDArray[np.int64]  # the cells that are ambiguous or have over three labels, ascending
    special_pieces: NDArray[np.int64]  # at their corners


class _Sweep(Struct):
    runs: Runs
    piece_of: Int32s  # by run
    labels: UInt16s  # by piece; the last piece is what lies beyond the image
    field: LabelField
    low: Int64s  # the field's first voxel in the image
    eulers: Int64s
    remembered: Int64s
    contacts: Int64s  # a pair and a face each
    contact_count: int
    records: Int64s  # a cell and its eight pieces each
    record_count: int


@inlined
def _note_contact(sweep: _Sweep, piece: int, other: int, face: int) -> None:
    key = pair_key(piece, other)
    place = first_place(key, _REMEMBERED)
    if (piece != other) & (sweep.remembered[place] != key):
        sweep.remembered[place] = key
        sweep.contacts[2 * sweep.contact_count], sweep.contacts[2 * sweep.contact_count + 1] = key, face
        sweep.contact_count += 1


@compiled
def _is_special(labels: Eight) -> bool:
    unseen, count = 255, 0
    for corner in range(8):
        if unseen >> corner & 1:
            corners = corners_with(labels, labels[corner])
            unseen, count = unseen & ~corners, count + 1
            if are_ambiguous(corners):
                return True
    return count > 3


@inlined
def _record(sweep: _Sweep, cell: int, before: tuple[int, ...], after: tuple[int, ...]) -> None:
    first = _RECORD * sweep.record_count
    sweep.records[first] = cell
    for row in range(4):
        sweep.records[first + 1 + 2 * row], sweep.records[first + 2 + 2 * row] = before[row], after[row]
    sweep.record_count += 1


@inlined
def _run_range(sweep: _Sweep, j: int, k: int) -> tuple[int, int]:
    runs, j, k = sweep.runs, j + sweep.low[1], k + sweep.low[2]
    row = j + runs.height * k
    return (runs.first[row], runs.first[row + 1]) if (0 <= j < runs.height) & (0 <= k < runs.depth) else (0, 0)


@inlined
def _piece_and_stop(sweep: _Sweep, run: int, end: int) -> tuple[int, int]:
    return (sweep.piece_of[run], sweep.runs.stops[run]) if run < end else (len(sweep.labels) - 1, _NEVER)


@inlined
def _stretch_starts(labels: tuple[int, ...], rows: int) -> int:
    """Whether a stretch begins along which the rows in this mask all have one label."""
    is_now = was = True
    for row in range(4):
        if rows >> row & 1:
            is_now &= labels[2 * row + 1] == labels[1]
            was &= labels[2 * row] == labels[1]
    return int(is_now & (not was))


@inlined
def _sweep_rows(sweep: _Sweep, j: int, k: int) -> None:
    (a, a_end), (b, b_end) = _run_range(sweep, j, k), _run_range(sweep, j + 1, k)
    (c, c_end), (d, d_end) = _run_range(sweep, j, k + 1), _run_range(sweep, j + 1, k + 1)
    of, first_voxel = sweep.labels, sweep.field.width * (j + sweep.field.height * k) - sweep.low[0]
    x, before = 0, (len(of) - 1, len(of) - 1, len(of) - 1, len(of) - 1)
    while x < _NEVER:
        (p, p_stop), (q, q_stop) = _piece_and_stop(sweep, a, a_end), _piece_and_stop(sweep, b, b_end)
        (r, r_stop), (s, s_stop) = _piece_and_stop(sweep, c, c_end), _piece_and_stop(sweep, d, d_end)
        after, stop, voxel = (p, q, r, s), min(min(p_stop, q_stop), min(r_stop, s_stop)), first_voxel + x
        labels = of[before[0]], of[p], of[before[1]], of[q], of[before[2]], of[r], of[before[3]], of[s]
        edges = _stretch_starts(labels, 0b0011) + _stretch_starts(labels, 0b0101)
        sweep.eulers[p] += _stretch_starts(labels, 0b0001) - edges + _stretch_starts(labels, 0b1111)
        _note_contact(sweep, before[0], p, 3 * (voxel - 1))
        _note_contact(sweep, p, q, 3 * voxel + 1)
        _note_contact(sweep, p, r, 3 * voxel + 2)
        if _is_special(labels):
            _record(sweep, voxel - 1, before, after)
            if _is_special((of[p], of[p], of[q], of[q], of[r], of[r], of[s], of[s])):
                for cell in range(voxel, first_voxel + stop - 1):
                    _record(sweep, cell, after, after)
        a, b, c, d = a + (p_stop == stop), b + (q_stop == stop), c + (r_stop == stop), d + (s_stop == stop)
        x, before = stop, after


@kernel
def _sweep_from(sweep: _Sweep, start: int, stop: int) -> int:
    """Stops at the first row of cells for which the lists might be too short, and returns it."""
    sweep.contact_count = sweep.record_count = 0
    most = sweep.runs.width + 1
    for row in range(start, stop):
        if max(sweep.contact_count + 3 * most, sweep.record_count + most) > len(sweep.contacts) // 2:
            return row
        _sweep_rows(sweep, row % (sweep.field.height - 1), row // (sweep.field.height - 1))
    return stop


def sweep_cells(
    runs: Runs, piece_of: Int32s, labels: UInt16s, field: LabelField, low: Int64s, pool: ThreadPool
) -> Cells:
    """`labels` are by piece, with one more for what lies beyond the image."""

    def sweep_some(start: int, stop: int) -> tuple[NDArray[np.int64], ...]:
        sweep = _Sweep(runs=runs, piece_of=piece_of, labels=labels, field=field, low=low)
        sweep.eulers, sweep.remembered = np.zeros(len(labels), np.int64), np.zeros(_REMEMBERED, np.int64)
        room = 8 * (runs.width + 256)
        sweep.contacts, sweep.records = np.empty(2 * room, np.int64), np.empty(_RECORD * room, np.int64)
        contacts, records = [], []
        while start < stop:
            start = _sweep_from(sweep, start, stop)
            contacts.append(sweep.contacts[: 2 * sweep.contact_count].reshape(-1, 2).copy())
            records.append(sweep.records[: _RECORD * sweep.record_count].reshape(-1, _RECORD).copy())
        return sweep.eulers, np.concatenate(contacts), np.concatenate(records)

    rows = (field.height - 1) * (field.depth - 1)
    eulers, contacts, records = zip(*pool.split(sweep_some, rows, 1 + 32 * len(piece_of) // rows), strict=True)
    listed, special = np.concatenate(contacts), np.concatenate(records)
    pairs, firsts = np.unique(listed[:, 0], return_index=True)
    return Cells(np.sum(eulers, axis=0), pairs, listed[firsts, 1], special[:, 0].copy(), special[:, 1:].copy())

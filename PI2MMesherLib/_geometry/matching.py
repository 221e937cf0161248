"""Finds equal rows, such as points that are in the same place."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._jit import Int32s, Int64s, inlined, rare_kernel
from PI2MMesherLib._jit.hashing import MIXER, first_place

NO_MATCH = -1


@inlined
def _place_for(words: Int64s, row: int, width: int, known: Int64s, table: Int32s) -> int:
    """Where the table lists an equal row of `known`, or would list it."""
    mixed = 0
    for word in range(width):
        mixed = (mixed ^ mixed >> 29 ^ words[row * width + word]) * MIXER
    place = first_place(mixed ^ mixed >> 32, len(table))
    while table[place] != NO_MATCH:
        difference = 0
        for word in range(width):
            difference |= known[table[place] * width + word] ^ words[row * width + word]
        if difference == 0:
            break
        place = place + 1 & len(table) - 1
    return place


@rare_kernel
def _match(known: Int64s, sought: Int64s, width: int, table: Int32s, found: Int32s) -> None:
    for row in range(len(known) // width):
        table[_place_for(known, row, width, known, table)] = row
    for row in range(len(found)):
        found[row] = table[_place_for(sought, row, width, known, table)]


def as_words(rows: NDArray[Any]) -> NDArray[np.int64]:
    return np.ascontiguousarray(rows).view(np.int64)


def match_rows(known: NDArray[Any], sought: NDArray[Any]) -> NDArray[np.int32]:
    """For each sought row, the last known row with the same bits, or NO_MATCH."""
    known, sought = as_words(known), as_words(sought)
    table, found = np.full(4 << len(known).bit_length(), NO_MATCH, np.int32), np.empty(len(sought), np.int32)
    _match(known.reshape(-1), sought.reshape(-1), known.shape[1], table, found)
    return found


def match_distinct_rows(known: NDArray[Any], sought: NDArray[Any]) -> NDArray[np.int32]:
    """As `match_rows`, where no row is sought twice. Then the table can be of the fewer rows, and fit the cache."""
    if len(known) <= len(sought):
        return match_rows(known, sought)
    seekers, found = match_rows(sought, known), np.full(len(sought), NO_MATCH, np.int32)
    hits = np.flatnonzero(seekers != NO_MATCH).astype(np.int32)
    np.maximum.at(found, seekers[hits], hits)
    return found


@rare_kernel
def _number_rows(words: Int64s, width: int, table: Int32s, numbers: Int32s, firsts: Int32s) -> int:
    count = 0
    for row in range(len(numbers)):
        place = _place_for(words, row, width, words, table)
        if table[place] == NO_MATCH:
            table[place], firsts[count], numbers[row] = row, row, count
            count += 1
        numbers[row] = numbers[table[place]]
    return count


def distinct(rows: NDArray[Any]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The first row of each kind, and the kind of each row, in order of appearance."""
    words = (rows + 0.0).view(np.int64) if rows.dtype.kind == "f" else rows.astype(np.int64)  # -0.0 + 0.0 is 0.0
    numbers, firsts = np.empty((2, len(rows)), np.int32)
    table = np.full(1 << (3 * len(rows) // 2).bit_length(), NO_MATCH, np.int32)
    width = rows.shape[1] if rows.ndim > 1 else 1
    return firsts[: _number_rows(words.ravel(), width, table, numbers, firsts)], numbers

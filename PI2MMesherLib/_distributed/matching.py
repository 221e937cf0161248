"""Finds equal rows. A vertex that two ranks know cannot move, so its coordinates serve as its name."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._jit import Int32s, Int64s, inlined, kernel

NO_MATCH = -1
MIXER = 0x2545F4914F6CDD1D


@inlined
def _place_for(words: Int64s, row: int, width: int, known: Int64s, table: Int32s) -> int:
    """Where the table lists an equal row of `known`, or would list it."""
    mixed = 0
    for word in range(width):
        mixed = (mixed ^ mixed >> 29 ^ words[row * width + word]) * MIXER
    place = (mixed ^ mixed >> 32) * MIXER >> 32 & len(table) - 1
    while table[place] != NO_MATCH:
        difference = 0
        for word in range(width):
            difference |= known[table[place] * width + word] ^ words[row * width + word]
        if difference == 0:
            break
        place = place + 1 & len(table) - 1
    return place


@kernel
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

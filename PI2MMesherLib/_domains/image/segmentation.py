"""A label image as it is to be meshed: cropped, with its labels renumbered and its specks dropped."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import empty_field
from PI2MMesherLib._domains.frame import frame_at
from PI2MMesherLib._domains.image.pieces import Pieces, decide_fates, find_pieces
from PI2MMesherLib._domains.image.runs import Runs, encode, paint
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage, check_values
from PI2MMesherLib._records.memory import require_memory
from PI2MMesherLib._records.parameters import Parameters

MOST_LABELS = 65_535


class Room(NamedTuple):
    """What a field must hold besides the image's labels."""

    low: NDArray[np.int64]  # voxels of the image
    high: NDArray[np.int64]
    values: list[int]


class Segmentation:
    """`values[label]` is the image's own value for a label of the field, whose margins are not set."""

    def __init__(self, image: LabelImage, parameters: Parameters, pool: ThreadPool, room: Room | None = None) -> None:
        voxels = image.voxels.astype(image.voxels.dtype.newbyteorder("="), copy=False)
        self.runs = runs = encode(voxels, pool)
        _select(runs, voxels.dtype, parameters)
        self.pieces = pieces = find_pieces(runs, pool)
        self.values = _renumber(pieces, runs.values(voxels.dtype, pieces.first_run))
        if room:  # they follow the image's own, but not its surround or its cavities
            own, self.values = self.values, np.append(0, np.union1d(self.values[1:], room.values))
            pieces.labels = labels_of(self.values, own).astype(np.uint16)[pieces.labels]
            self.values = self.values.astype(own.dtype if max(room.values) < 2**31 else np.int64)
        _check_known(parameters.label_sizes or (), self.values, "label_sizes")
        self.meshed_as = decide_fates(runs, pieces, parameters.min_piece)
        self.is_large = pieces.sizes >= parameters.min_piece

        is_tissue = self.meshed_as != 0
        low, high = pieces.low[is_tissue].min(axis=0) - 1, pieces.high[is_tissue].max(axis=0) + 1
        if room:
            low, high = np.minimum(low, room.low - 1), np.maximum(high, room.high + 1)
        self.low, shape = low.astype(np.int64), (high - low + 1).astype(np.int64)
        is_small = len(self.values) <= 256
        require_memory((2 if is_small else 3) * math.prod(shape), "the image")
        self.frame = frame_at(image, self.low)
        self.field = empty_field(shape, image.spacing, low < 0, high >= voxels.shape[::-1], is_small)
        paint_slices = functools.partial(paint, runs, self.meshed_as.take(pieces.piece_of), self.low, self.field)
        pool.split(paint_slices, shape[2], shape[0] * shape[1])

    def dropped(self) -> list[dict[str, int]]:
        is_dropped = self.meshed_as != self.pieces.labels
        labels = self.pieces.labels[is_dropped]
        pieces, voxels = np.bincount(labels), np.bincount(labels, self.pieces.sizes[is_dropped])
        return [
            {"label": int(self.values[label]), "pieces": int(pieces[label]), "voxels": int(voxels[label])}
            for label in np.flatnonzero(pieces)
        ]

    def volumes(self) -> NDArray[np.float64]:
        """Each label keeps the volume that it has in the image, unless making up for dropped pieces distorts it."""
        sizes, count = self.pieces.sizes, len(self.values)
        original, meshed = np.bincount(self.pieces.labels, sizes, count), np.bincount(self.meshed_as, sizes, count)
        return np.clip(original, 0.98 * meshed, 1.02 * meshed).astype(np.float64) * math.prod(self.field.spacing)


def labels_of(values: NDArray[Any], wanted: Any) -> NDArray[np.int64]:
    """The field's labels for these of the user's values."""
    return np.where(np.equal(wanted, 0), 0, np.searchsorted(values[1:], wanted) + 1).astype(np.int64)


def _select(runs: Runs, dtype: np.dtype[Any], parameters: Parameters) -> None:
    if dtype.kind == "f":
        values = runs.values(dtype)
        check_values(values)
        runs.bits[values == 0] = 0  # minus zero
    if parameters.labels is not None:
        values = runs.values(dtype)
        _check_known(parameters.labels, values, "labels")
        runs.bits[~np.isin(values, parameters.labels)] = 0


def _check_known(labels: Any, values: NDArray[Any], keyword: str) -> None:
    present = np.unique(values[values != 0]) if labels else values
    for label in labels:
        if label not in present:
            listed = ", ".join(str(int(value)) for value in present[:12]) + ", ..." * (len(present) > 12)
            raise InputError(f"{keyword} names label {label}, which is not among those to mesh ({listed})")


def _renumber(pieces: Pieces, piece_values: NDArray[Any]) -> NDArray[np.integer[Any]]:
    found = np.unique(piece_values[piece_values != 0])
    if len(found) == 0:
        raise InputError("the image is empty: every voxel is 0")
    if len(found) > MOST_LABELS:
        raise InputError(f"the image has {len(found):,} different values, and at most {MOST_LABELS:,} can be labels")
    pieces.labels = np.where(piece_values != 0, np.searchsorted(found, piece_values) + 1, 0).astype(np.uint16)
    wide = np.uint64 if int(found[-1]) >= 2**63 else np.int64
    values = np.insert(found, 0, 0)
    return values.astype(np.int32 if -(2**31) <= int(found[0]) and int(found[-1]) < 2**31 else wide)

"""From a label image to all that refinement asks of it."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.domain import LabelledPoints, Landmarks
from PI2MMesherLib._domains.field import empty_field
from PI2MMesherLib._domains.frame import frame_at
from PI2MMesherLib._domains.image.margins import set_margins
from PI2MMesherLib._domains.image.pieces import Fate, Pieces, decide_fates, find_pieces
from PI2MMesherLib._domains.image.runs import Runs, encode, paint
from PI2MMesherLib._domains.image.seeds import choose_seeds
from PI2MMesherLib._domains.image.thin_parts import labelled_centres, spaced_out, walls_and_vessels
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage, check_values
from PI2MMesherLib._records.memory import require_memory
from PI2MMesherLib._records.parameters import Parameters

MOST_LABELS = 65_535


class ImageDomain:
    """`values[label]` is the image's own value for a label of the field. Arrays by piece say what must be meshed."""

    def __init__(self, image: LabelImage, parameters: Parameters, pool: ThreadPool) -> None:
        voxels = image.voxels.astype(image.voxels.dtype.newbyteorder("="), copy=False)
        runs = encode(voxels, pool)
        _select(runs, voxels.dtype, parameters)
        pieces = find_pieces(runs, pool)
        self.values = _renumber(pieces, runs.values(voxels.dtype, pieces.first_run))
        _check_known(parameters.label_sizes or (), self.values, "label_sizes")
        meshed_as = decide_fates(runs, pieces, parameters.min_piece)

        low, high = pieces.low[meshed_as != 0].min(axis=0) - 1, pieces.high[meshed_as != 0].max(axis=0) + 1
        low, shape = low.astype(np.int64), (high - low + 1).astype(np.int64)
        is_small = len(self.values) <= 256
        require_memory((2 if is_small else 3) * math.prod(shape), "the image")
        self.frame = frame_at(image, low)
        self.field = empty_field(shape, image.spacing, low < 0, high >= voxels.shape[::-1], is_small)
        paint_slices = functools.partial(paint, runs, meshed_as.take(pieces.piece_of), low, self.field)
        pool.split(paint_slices, shape[2], shape[0] * shape[1])
        self._thin, self._min_piece = set_margins(self.field, parameters.smoothing, pool), parameters.min_piece

        self.piece_labels, self.piece_sizes, self.piece_fates = pieces.labels, pieces.sizes, pieces.fates
        self.piece_fates[meshed_as != pieces.labels] = Fate.ERASED
        self.piece_seeds = choose_seeds(runs, pieces, self.field, low)
        # Each label keeps the volume that it has in the image, unless making up for dropped pieces would distort it.
        original, meshed = (
            np.bincount(labels, pieces.sizes, len(self.values)) for labels in (pieces.labels, meshed_as)
        )
        self.volumes = np.clip(original, 0.98 * meshed, 1.02 * meshed) * np.prod(image.spacing)

    def seeds(self) -> LabelledPoints:
        """A point in each piece that must be in the mesh, and its label."""
        is_kept = (self.piece_fates == Fate.KEPT) & ~np.isnan(self.piece_seeds[:, 0])
        return self.piece_seeds[is_kept], self.piece_labels[is_kept]

    def dropped(self, missed: Callable[[LabelledPoints], NDArray[np.bool_]]) -> list[dict[str, int]]:
        is_dropped = self.piece_fates == Fate.ERASED
        unsure = np.flatnonzero((self.piece_fates == Fate.TOLERATED) & ~np.isnan(self.piece_seeds[:, 0]))
        is_dropped[unsure] = missed((self.piece_seeds[unsure], self.piece_labels[unsure]))
        labels = self.piece_labels[is_dropped]
        pieces, voxels = np.bincount(labels), np.bincount(labels, self.piece_sizes[is_dropped])
        return [
            {"label": int(self.values[label]), "pieces": int(pieces[label]), "voxels": int(voxels[label])}
            for label in np.flatnonzero(pieces)
        ]

    def landmarks(self, tolerance: float, pool: ThreadPool) -> Landmarks:
        field, voxel = self.field, math.prod(self.field.spacing) ** (1 / 3)
        # Thinner than the tolerance, a wall or a vessel would cost far more elements than were asked for.
        candidates = self._thin if tolerance <= min(field.spacing) else self._thin[:0]
        essential, wall_cells = walls_and_vessels(field, candidates, pool)
        # A missing part that reaches further than this has about `min_piece` voxels or more.
        reach = max(2 * tolerance, voxel * max(1.0, self._min_piece / 2))
        sparse = spaced_out(field, self._thin, max(reach / 2, reach - 2 * voxel))
        groups = [(labelled_centres(field, essential), 0.0), (labelled_centres(field, sparse), reach)]
        return Landmarks(groups, wall_cells)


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

"""The topology of a segmentation, once its ambiguous places are settled."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import BACKGROUND, LabelField, closed_label
from PI2MMesherLib._domains.image.cavities import count_shells
from PI2MMesherLib._domains.image.cells import sweep_cells
from PI2MMesherLib._domains.image.deformation import disputes_in
from PI2MMesherLib._domains.image.painting import Box, extent_of, painted
from PI2MMesherLib._domains.image.runs import Runs, run_at
from PI2MMesherLib._domains.image.seeds import choose_seeds
from PI2MMesherLib._domains.image.segmentation import Segmentation
from PI2MMesherLib._domains.image.settling import Settling, settle
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._domains.reference import NO_PIECE, OUTSIDE, Contacts, Disputes, PieceTable, pair_keys, pairs_in
from PI2MMesherLib._domains.touching import Reach, misplaced_among
from PI2MMesherLib._geometry.union_find import components, unite_all
from PI2MMesherLib._jit import FloatTriples, Int64s, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_FARTHEST_VOXEL = 8  # from a node to its label


@kernel
def _find_runs(field: LabelField, runs: Runs, low: Int64s, points: FloatTriples, labels: Int64s, found: Int64s) -> None:
    """Leaves `found` as it is where no voxel of the label is near."""
    for index in range(len(points)):
        x, y, z = points[index]
        x, y, z, nearest = x * field.per_mm.x, y * field.per_mm.y, z * field.per_mm.z, math.inf
        for ring in range(_FARTHEST_VOXEL):
            for k in range(math.floor(z) - ring, math.floor(z) + ring + 2):
                for j in range(math.floor(y) - ring, math.floor(y) + ring + 2):
                    for i in range(math.floor(x) - ring, math.floor(x) + ring + 2):
                        gap = (i - x) ** 2 + (j - y) ** 2 + (k - z) ** 2
                        if gap < nearest and closed_label(field, i, j, k) == labels[index]:
                            nearest, found[index] = gap, run_at(runs, i + low[0], j + low[1], k + low[2])
            if nearest < math.inf:
                break


class ImageReference:
    """Making one also gives the field its settlements. *Parts* here are the segmentation's face-connected pieces."""

    title = "image"
    doubt = None

    def __init__(self, segmentation: Segmentation, pool: ThreadPool) -> None:
        self._segmentation, self._pool = segmentation, pool
        self.field, self.frame, self.values = segmentation.field, segmentation.frame, segmentation.values
        self.spacing = min(self.field.spacing)
        parts, labels = segmentation.pieces, np.append(segmentation.meshed_as, np.uint16(BACKGROUND))
        cells = sweep_cells(segmentation.runs, parts.piece_of, labels, self.field, segmentation.low, pool)

        parents, (higher, lower) = np.arange(len(labels), dtype=np.int32), pairs_in(cells.pairs)
        is_alike = labels[higher] == labels[lower]
        unite_all(parents, higher[is_alike], lower[is_alike])
        beyond = np.flatnonzero(self._reach_beyond_box())
        unite_all(parents, beyond, np.full(len(beyond), len(labels) - 1))
        settling = Settling(field=self.field, cells=cells.special, corner_pieces=cells.special_pieces.reshape(-1))
        settling.labels, settling.parents, settling.eulers = labels, parents, cells.eulers
        settling.is_small = np.append(~segmentation.is_large & (labels[:-1] == parts.labels), False).view(np.uint8)
        settle(settling, pool)
        self.field.take_settlements(*settling.only_ambiguous())

        numbers = components(parents)
        self.piece_of = np.where(numbers == numbers[-1], OUTSIDE, numbers + (numbers < numbers[-1]))
        links = np.concatenate([cells.pairs[~is_alike], np.unique(settling.links[settling.links != 0])])
        self.pieces = self._piece_table(labels, cells.eulers, links)
        required, firsts = np.unique(pair_keys(labels[higher], labels[lower])[~is_alike], return_index=True)
        voxels, axes = np.divmod(cells.faces[~is_alike][firsts], 3)
        indices = np.column_stack(np.unravel_index(voxels, self._shape[::-1])[::-1])
        allowed = np.unique(pair_keys(*(labels[ends] for ends in pairs_in(links))))
        self.contacts = Contacts(
            allowed, required, np.stack([indices, indices + np.eye(3)[axes]], axis=1) * self._spacing
        )

    @property
    def _shape(self) -> NDArray[np.int64]:
        return np.array([self.field.width, self.field.height, self.field.depth])

    @property
    def _spacing(self) -> NDArray[np.float64]:
        return np.array(self.field.spacing)

    def _reach_beyond_box(self) -> NDArray[np.bool_]:
        parts, low = self._segmentation.pieces, self._segmentation.low
        return ((parts.low <= low) | (parts.high >= low + self._shape - 1)).any(axis=1)

    def _piece_table(self, labels: NDArray[np.uint16], eulers: Int64s, links: Int64s) -> PieceTable:
        segmentation, piece_of = self._segmentation, self.piece_of
        count, parts = piece_of.max() + 1, segmentation.pieces
        self.part_seeds = choose_seeds(segmentation.runs, parts, self.field, segmentation.low)
        sizes = np.where(np.isnan(self.part_seeds[:, 0]), 0, parts.sizes)
        by_size = np.lexsort((np.append(sizes, -1), piece_of))
        self.main_parts = by_size[np.diff(piece_of[by_size], append=-1) != 0]
        shells = count_shells(count, *(piece_of[ends] for ends in pairs_in(links)))
        tunnels = shells - np.bincount(piece_of, eulers, count).astype(np.int64)
        places = np.nan_to_num(np.vstack([self.part_seeds, np.zeros(3)])[self.main_parts])
        is_chain = ~np.append(segmentation.is_large, True)[self.main_parts]
        return PieceTable(labels[self.main_parts].astype(np.int64), shells, tunnels, places, is_chain)

    def pieces_near(self, points: NDArray[np.float64], labels: NDArray[np.int64]) -> NDArray[np.int64]:
        segmentation, runs = self._segmentation, np.full(len(points), -2)
        _find_runs(self.field, segmentation.runs, segmentation.low, points, labels, runs)
        return np.select(
            [runs >= 0, runs == -1], [self.piece_of[segmentation.pieces.piece_of[runs.clip(0)]], OUTSIDE], NO_PIECE
        )

    def misplaced(self, interfaces: Interfaces, tolerance: float) -> NDArray[np.int64]:
        return misplaced_among(self.field, interfaces, Reach(2.0 * tolerance, 2.0), self._pool)

    def disputes(self, interfaces: Interfaces, label: int, anchors: NDArray[np.float64] | None = None) -> Disputes:
        triangles, segmentation = interfaces.around(label), self._segmentation
        parts, is_own = segmentation.pieces, segmentation.meshed_as == label
        ends = [parts.low[is_own] - segmentation.low, parts.high[is_own] - segmentation.low]
        ends += [extent_of(interfaces.points, triangles) / self._spacing] if label else [[np.zeros(3), self._shape]]
        corners = np.concatenate(ends)
        low = np.clip(corners.min(axis=0) - 2, 0, self._shape - 1).astype(np.int64)
        high = np.clip(corners.max(axis=0) + 3, low + 1, self._shape).astype(np.int64)
        width, height, depth = high - low
        box = Box(low=low, width=-(-width // 64) * 64, height=height, depth=depth, per_mm=self.field.per_mm)
        return disputes_in(
            self.field, box, label, painted(box, interfaces.points, triangles, label == BACKGROUND), anchors
        )

"""The quality of a mesh that no rank holds whole."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._distributed.piece import Piece
from PI2MMesherLib._distributed.ranks import Ranks
from PI2MMesherLib._measure.quality import measure
from PI2MMesherLib._measure.spreads import percentile_rows
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.quality import Histogram, LabelFigures, Quality
from PI2MMesherLib._records.spreads import SPREAD_MEASURES, Spread

_OVER_PIECES: dict[str, Any] = {
    **dict.fromkeys(("tets", "triangles", "volume", "inverted", "slivers"), sum),
    **dict.fromkeys(("dihedral_min", "boundary_angle_min", "jacobian_min"), min),
    **dict.fromkeys(("dihedral_max", "radius_edge_max"), max),
}


def measure_all(piece: Piece, progress: Progress) -> Quality:
    """The same on every rank, and without the figures for each element."""
    own = measure(piece.mesh, False, progress, piece.boundary) if len(piece.mesh.tets) else None
    largest = max(piece.ranks.from_all(own.histograms["size"].edges[-1] if own else 0.0))
    spreads = {name: _spread_of_all(piece.ranks, own, name) for name in SPREAD_MEASURES}
    if own:
        sizes = own.histograms["size"]
        counts, edges = np.histogram(own.elements["size"].clip(0, largest), len(sizes.counts), (0, largest))
        own.histograms["size"] = dataclasses.replace(sizes, counts=counts.tolist(), edges=edges.tolist())
        own.elements.clear()
    parts = [part for part in piece.ranks.from_all(own) if part]
    by_label: dict[int, list[LabelFigures]] = {}
    for part in parts:
        for figures in part.labels:
            by_label.setdefault(figures.label, []).append(
                dataclasses.replace(figures, across=None)
            )  # a path may span ranks
    return dataclasses.replace(
        _combined(parts),
        points=piece.all_nodes,
        labels=[_combined(by_label[label]) for label in sorted(by_label)],
        histograms={name: _summed([part.histograms[name] for part in parts]) for name in parts[0].histograms},
        spreads=spreads,
    )


def _spread_of_all(ranks: Ranks, own: Quality | None, name: str) -> Spread:
    sign, values = SPREAD_MEASURES[name].sign, own.elements[name] if own else np.zeros(0)
    parts = [part for part in ranks.from_all(own and own.spreads and (own.tets, own.spreads[name])) if part]
    count = sum(tets for tets, _ in parts)
    worst = min((spread for _, spread in parts), key=lambda spread: (sign * spread.worst, spread.place))
    one_percent, five_percent = (sign * _selected(ranks, sign * values, percentile_rows(count))).tolist()
    mean = sum(tets * spread.mean for tets, spread in parts) / count
    return Spread(worst.worst, one_percent, five_percent, mean, worst.place)


def _selected(ranks: Ranks, values: NDArray[np.float64], rows: NDArray[np.int64]) -> NDArray[np.float64]:
    """What those rows would hold if all ranks' values were sorted. Found a byte at a time, from counts alone."""
    keys, found = np.sort(_in_order(values.view(np.int64))), np.full(len(rows), np.iinfo(np.int64).min)
    for shift in range(56, -1, -8):
        below = ranks.total(np.searchsorted(keys, found[:, None] + (np.arange(1, 256, dtype=np.int64) << shift)))
        found += (below <= rows[:, None]).sum(axis=1, dtype=np.int64) << shift
    return _in_order(found).view(np.float64)


def _in_order(bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """From the bits of floats to integers that sort as they do, and back."""
    return np.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)


def _combined(records: list[Any]) -> Any:
    names = _OVER_PIECES.keys() & vars(records[0])
    values = {name: _OVER_PIECES[name](getattr(record, name) for record in records) for name in names}
    return dataclasses.replace(records[0], **values)


def _summed(histograms: list[Histogram]) -> Histogram:
    return dataclasses.replace(histograms[0], counts=np.sum([each.counts for each in histograms], axis=0).tolist())

"""The quality of a mesh that no rank holds whole."""

import dataclasses
from typing import Any

import numpy as np

from PI2MMesherLib._distributed.piece import Piece
from PI2MMesherLib._measure.quality import measure
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.quality import Histogram, LabelFigures, Quality

_OVER_PIECES: dict[str, Any] = {
    **dict.fromkeys(("tets", "triangles", "volume", "inverted", "slivers"), sum),
    **dict.fromkeys(("dihedral_min", "boundary_angle_min", "jacobian_min"), min),
    **dict.fromkeys(("dihedral_max", "radius_edge_max"), max),
}


def measure_all(piece: Piece, progress: Progress) -> Quality:
    """The same on every rank, and without the figures for each element."""
    own = measure(piece.mesh, False, progress, piece.boundary) if len(piece.mesh.tets) else None
    largest = max(piece.ranks.from_all(own.histograms["size"].edges[-1] if own else 0.0))
    if own:
        sizes = own.histograms["size"]
        counts, edges = np.histogram(own.elements["size"].clip(0, largest), len(sizes.counts), (0, largest))
        own.histograms["size"] = dataclasses.replace(sizes, counts=counts.tolist(), edges=edges.tolist())
        own.elements.clear()
    parts = [part for part in piece.ranks.from_all(own) if part]
    by_label: dict[int, list[LabelFigures]] = {}
    for part in parts:
        for figures in part.labels:
            by_label.setdefault(figures.label, []).append(figures)
    return dataclasses.replace(
        _combined(parts),
        points=piece.all_nodes,
        labels=[_combined(by_label[label]) for label in sorted(by_label)],
        histograms={name: _summed([part.histograms[name] for part in parts]) for name in parts[0].histograms},
    )


def _combined(records: list[Any]) -> Any:
    names = _OVER_PIECES.keys() & vars(records[0])
    values = {name: _OVER_PIECES[name](getattr(record, name) for record in records) for name in names}
    return dataclasses.replace(records[0], **values)


def _summed(histograms: list[Histogram]) -> Histogram:
    return dataclasses.replace(histograms[0], counts=np.sum([each.counts for each in histograms], axis=0).tolist())

"""Separate masks, which may overlap, merged into one label map. It imports numpy only."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.naming import listed


@dataclass(eq=False)
class Segment:
    """One structure, kept only within its bounding box. Make it with `Segment.of`."""

    name: str
    label: int | None  # the value wanted, if its file has one
    colour: tuple[float, float, float] | None
    box: tuple[slice, ...]
    mask: NDArray[np.bool_]
    voxels: int

    @classmethod
    def of(
        cls, mask: NDArray[np.bool_], name: str, label: int | None, colour: tuple[float, float, float] | None = None
    ) -> Segment:
        columns = np.logical_or.reduce(mask, axis=0)
        used = (np.flatnonzero(line) for line in (mask.any(axis=(1, 2)), columns.any(axis=1), columns.any(axis=0)))
        box = tuple(slice(rows[0], rows[-1] + 1) if len(rows) else slice(0, 0) for rows in used)
        return cls(name, label, colour, box, mask[box].copy(), int(np.count_nonzero(mask[box])))


def merge_segments(segments: Sequence[Segment], shape: tuple[int, ...]) -> dict[str, Any]:
    """The `voxels`, `names`, `colours` and `warnings` of a `LabelImage`.

    Where segments overlap the one with fewer voxels wins, so one that lies wholly inside another survives.
    Between equals the earlier wins. A segment keeps its label unless an earlier one has it.
    """
    labels = _distinct_labels(segments)
    lowest, highest = min(labels, default=0), max(labels, default=0)
    voxels = np.zeros(shape, np.min_scalar_type(highest if lowest >= 0 else min(lowest, -highest - 1)))
    by_label = dict(zip(labels, segments, strict=True))
    overlaps, hidden = [], []
    for label, segment in sorted(by_label.items(), key=lambda entry: entry[1].voxels):
        region = voxels[segment.box]
        winners, counts = np.unique(region[segment.mask & (region != 0)], return_counts=True)
        overlaps += [(int(n), by_label[int(w)].name, segment.name) for w, n in zip(winners, counts, strict=True)]
        hidden += [segment.name] if 0 < segment.voxels == counts.sum() else []
        region[segment.mask & (region == 0)] = label
    taken = [f'"{winner}" takes {count:,} voxels from "{loser}"' for count, winner, loser in sorted(overlaps)[::-1]]
    moved = [f'"{s.name}" is {label}' for label, s in by_label.items() if s.label not in (None, label)]
    notes = {
        "Segments overlap, and the smaller one wins": taken,
        "Covered wholly by other segments, so not meshed": [f'"{name}"' for name in hidden],
        "Empty, so not meshed": [f'"{segment.name}"' for segment in segments if not segment.voxels],
        "Segments that shared a label value were given new ones": moved,
    }
    return {
        "voxels": voxels,
        "names": {label: segment.name for label, segment in by_label.items()},
        "colours": {label: segment.colour for label, segment in by_label.items() if segment.colour},
        "warnings": tuple(f"{heading}: {listed(items)}." for heading, items in notes.items() if items),
    }


def _distinct_labels(segments: Sequence[Segment]) -> list[int]:
    wanted = {segment.label for segment in segments}
    spare = (label for label in itertools.count(1) if label not in wanted)
    labels: dict[int, None] = {}
    for segment in segments:
        labels[segment.label if segment.label and segment.label not in labels else next(spare)] = None
    return list(labels)

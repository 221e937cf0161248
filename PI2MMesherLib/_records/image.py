"""A label map in memory, with its place in space."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.errors import InputError

SEGMENT_FIRST = "segment it first, or cut it at a value with --threshold"
_LABEL_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class LabelImage:
    """`voxels[k, j, i]` has its centre at `origin + direction @ (spacing * (i, j, k))`, in mm in LPS.

    The voxels may be of any integer, boolean or floating type; 0 is the background.
    """

    voxels: NDArray[Any]
    spacing: NDArray[np.float64]
    origin: NDArray[np.float64] = field(default_factory=lambda: np.zeros(3))
    direction: NDArray[np.float64] = field(default_factory=lambda: np.eye(3))
    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, tuple[float, float, float]] = field(default_factory=dict)  # red, green and blue, from 0 to 1
    warnings: tuple[str, ...] = ()
    owner: object = None  # what must stay alive because `voxels` is a view of its memory
    # After a cut at a threshold: how far each voxel's value is from it, up to 255. That places the cut between voxels.
    margins: NDArray[np.uint8] | None = None


def check_values(values: NDArray[Any]) -> None:
    """Labels may be a little off, as resampling and scaling leave them."""
    if values.dtype.kind != "f":
        return
    if not np.isfinite(values).all():
        raise InputError("the image has NaN or infinite voxels, so it is not a label map")
    if (odd := values[(np.abs(values - np.rint(values)) > _LABEL_ERROR) | (np.abs(values) >= 2.0**63)]).size:
        raise InputError(f"the image has values like {odd[0]:g}, which cannot be labels: {SEGMENT_FIRST}")


def with_room_for(image: LabelImage, label: int) -> LabelImage:
    """With voxels of a type that can hold this label too."""
    kind = np.promote_types(image.voxels.dtype, np.min_scalar_type(label))
    is_signed = kind.kind == "f" or kind == np.uint64
    return replace(image, voxels=image.voxels.astype(np.int64 if is_signed else kind, copy=False))

"""A generated knee, for demonstrations that need no data. It imports numpy only."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.image import LabelImage

_Triple = tuple[float, float, float]
_Field = NDArray[np.floating[Any]]  # roughly the distance in mm to a shape's surface, negative inside

_SPACING = 1.5
_SHAPE = (108, 88, 84)
_TISSUES = {
    "fat": (0.96, 0.84, 0.60),
    "quadriceps": (0.78, 0.33, 0.29),
    "hamstrings and calf": (0.64, 0.25, 0.27),
    "tendon": (0.80, 0.84, 0.78),
    "cartilage": (0.44, 0.72, 0.82),
    "femur": (0.95, 0.92, 0.82),
    "tibia": (0.90, 0.86, 0.73),
    "patella": (0.98, 0.95, 0.88),
    "marrow": (0.87, 0.58, 0.36),
    "artery": (0.88, 0.12, 0.14),
}

_Z, _Y, _X = (
    ((axis - (count - 1) / 2) * _SPACING).astype(np.float32)
    for axis, count in zip(np.ogrid[: _SHAPE[0], : _SHAPE[1], : _SHAPE[2]], _SHAPE, strict=True)
)


def _ellipsoid(centre: _Triple, radii: _Triple) -> _Field:
    x, y, z = ((axis - middle) / radius for axis, middle, radius in zip((_X, _Y, _Z), centre, radii, strict=True))
    return (np.sqrt(x * x + y * y + z * z) - 1) * min(radii)


def _tube(x: float | _Field, y: float | _Field, radius: float | _Field, flattening: float = 1) -> _Field:
    """A tube along z, whose centre and radius may vary with z."""
    return np.sqrt(((_X - x) / flattening) ** 2 + (_Y - y) ** 2) - radius


def _blend(width: float, *shapes: _Field) -> _Field:
    """The union of shapes, with creases filled in over `width`."""

    def join(a: _Field, b: _Field) -> _Field:
        return np.minimum(a, b) - np.maximum(width - np.abs(a - b), 0) ** 2 / (4 * width)

    return functools.reduce(join, shapes)


def _bell(middle: float, width: float) -> _Field:
    return np.exp(-(((_Z - middle) / width) ** 2))


def _tissue_masks() -> dict[str, NDArray[np.bool_]]:
    """Later tissues cover earlier ones."""
    bend = np.sqrt(_Z**2 + 900) * 0.16 - 8  # the knee is slightly flexed
    skin = _blend(
        14, _tube(0, bend + 2, 47 + 0.08 * _Z + 5 * (1 - _bell(-8, 55))), _ellipsoid((0, -36, 14), (24, 16, 30))
    )
    condyles = [_ellipsoid((side * 16, 0, 18), (15, 23, 17)) for side in (-1, 1)]
    femur = _blend(12, np.maximum(_tube(0, bend - 4, 13 + 11 * _bell(20, 26)), 20 - _Z), *condyles)
    plateau = _ellipsoid((0, -1, -16), (33, 24, 11))
    tibia = _blend(10, np.maximum(_tube(0, bend - 7, 11 + 12 * _bell(-16, 26)), _Z + 14), plateau)
    patella = _ellipsoid((0, -36, 20), (16, 7, 17))
    tendon = np.maximum(_tube(0, bend - 22 - 12 * _bell(16, 42), 4, flattening=2.6), np.abs(_Z - 13) - 44)
    bone = np.minimum(femur, tibia)
    muscle = skin < -8
    behind = _Y + _X**2 / 130 - (bend + 15 + 10 * _bell(4, 30) - 18 * _bell(-85, 45))
    cavities = np.minimum(_ellipsoid((0, 0, 70), (34, 30, 52)), _ellipsoid((0, -2, -66), (34, 30, 48)))
    return {
        "fat": skin < 0,
        "quadriceps": muscle & (_ellipsoid((0, -10, 92), (56, 42, 56)) < 0),
        "hamstrings and calf": muscle & (behind > 0),
        "cartilage": (bone < 3.5) & (np.abs(_Z - 5) < 17),
        "femur": femur < 0,
        "tibia": tibia < 0,
        "tendon": tendon < 0,
        "patella": patella < 0,
        "marrow": (bone < -5.5) & (cavities < 0),
        "artery": _tube(5 * np.sin(_Z / 30), bend + 25 + 12 * _bell(4, 34), 3.6) < 0,
    }


def _without_specks(voxels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Shapes that cross at a sharp angle leave stray voxels. Each takes the commonest label beside it."""
    for _ in range(4):
        padded = np.pad(voxels, 1, mode="edge")
        beside = np.stack([np.roll(padded, step, axis)[1:-1, 1:-1, 1:-1] for axis in range(3) for step in (-1, 1)])
        is_stray = (beside == voxels).sum(axis=0, dtype=np.uint8) < 3
        votes = beside[:, is_stray]
        voxels[is_stray] = votes[(votes == votes[:, None]).sum(axis=0).argmax(axis=0), np.arange(votes.shape[1])]
    return voxels


def phantom() -> LabelImage:
    """Ten named and coloured tissues, cut by the image border above and below."""
    voxels = np.zeros(_SHAPE, np.uint8)
    labels = {name: label for label, name in enumerate(_TISSUES, start=1)}
    for name, mask in _tissue_masks().items():
        voxels[mask] = labels[name]
    return LabelImage(
        _without_specks(voxels),
        spacing=np.full(3, _SPACING),
        origin=np.array([_X.min(), _Y.min(), _Z.min()], dtype=np.float64),
        names={label: name for name, label in labels.items()},
        colours={label: _TISSUES[name] for name, label in labels.items()},
    )

"""One voxel deep inside each piece."""

import numpy as np

from PI2MMesherLib._domains.field import LabelField, are_alike
from PI2MMesherLib._domains.image.pieces import Pieces
from PI2MMesherLib._domains.image.runs import Runs, run_start
from PI2MMesherLib._jit import Floats, FloatTriples, Int64s, inlined, kernel

_DEEP_ENOUGH = 4  # voxels


@inlined
def _depth_along(field: LabelField, voxel: int, stride: int, room: int) -> int:
    depth = 0
    while depth < min(room, _DEEP_ENOUGH):
        step = (depth + 1) * stride
        if not (are_alike(field, voxel, voxel - step) and are_alike(field, voxel, voxel + step)):
            break
        depth += 1
    return depth


@kernel
def _choose(runs: Runs, pieces: Pieces, field: LabelField, low: Int64s, scores: Floats, seeds: FloatTriples) -> None:
    """Try the middle of each run, until a piece has a seed that is deep enough."""
    width, height, depth = field.width, field.height, field.depth
    for k in range(1, depth - 1):
        for j in range(1, height - 1):
            row = j + low[1] + runs.height * (k + low[2])
            for run in range(runs.first[row], runs.first[row + 1]):
                piece = pieces.piece_of[run]
                if scores[piece] > _DEEP_ENOUGH:
                    continue
                start, stop = max(run_start(runs, row, run) - low[0], 1), min(runs.stops[run] - low[0], width - 1)
                i, along_x = (start + stop) // 2, min((stop - start - 1) // 2, _DEEP_ENOUGH)
                if stop <= start or along_x + 1 <= scores[piece]:
                    continue
                voxel = i + width * (j + height * k)
                along_y = _depth_along(field, voxel, width, min(j, height - 1 - j))
                along_z = _depth_along(field, voxel, width * height, min(k, depth - 1 - k))
                score = min(along_x, along_y, along_z) + (1 + along_x + along_y + along_z) / (4 * _DEEP_ENOUGH)
                if score > scores[piece]:
                    scores[piece] = score
                    seeds[piece] = i * field.spacing.x, j * field.spacing.y, k * field.spacing.z


def choose_seeds(runs: Runs, pieces: Pieces, field: LabelField, low: Int64s) -> FloatTriples:
    """By piece. NaN for those that lie outside the field."""
    seeds = np.full((len(pieces.sizes), 3), np.nan)
    _choose(runs, pieces, field, low, np.zeros(len(seeds)), seeds)
    return seeds

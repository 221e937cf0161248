"""Where one side of a contact is a thin wedge within the other.

A search for overlaps looks back along a triangle's normal. In such a wedge it takes the far face for one.
"""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.simplices import six_volumes
from PI2MMesherLib._geometry.vectors import point_at, points_at
from PI2MMesherLib._jit import Bytes, FloatTriples, Int32Pairs, Int32Triples, rare_kernel
from PI2MMesherLib._model.skin import Skin

# The outer six points of the seven-point Gauss rule, which surround those of the three-point rule.
_SAMPLES = np.vstack([0.1013 + 0.6961 * np.eye(3), 0.4701 - 0.4103 * np.eye(3)])
_SPAN = 1e-3, 4  # of the depth: from just behind the twin, with room for curved faces and for thinning


@rare_kernel
def _cross(
    starts: FloatTriples, ends: FloatTriples, spans: Int32Pairs, points: FloatTriples, faces: Int32Triples, hits: Bytes
) -> None:
    """Whether each segment crosses a face in its span of them."""
    for row in range(len(starts)):
        p, q = point_at(starts, row), point_at(ends, row)
        for face in range(spans[row, 0], spans[row, 1]):
            a, b, c = points_at(points, faces[face, 0], faces[face, 1], faces[face, 2])
            if six_volumes(a, b, c, p) * six_volumes(a, b, c, q) < 0:
                u, v, w = six_volumes(p, q, a, b), six_volumes(p, q, b, c), six_volumes(p, q, c, a)
                if min(u, v, w) >= 0 or max(u, v, w) <= 0:
                    hits[row] = 1


def outside_wedges(skin: Skin, rows: NDArray[np.intp], others: NDArray[np.intp], depth: float) -> NDArray[np.intp]:
    """The rows that have none of the others within this depth behind them."""
    samples = (_SAMPLES @ skin.points[skin.triangles[rows, :3]]).reshape(-1, 3)
    inwards = -depth * np.repeat(skin.areas_and_normals(rows)[1], len(_SAMPLES), axis=0)
    axis = np.ptp(samples, axis=0).argmax()
    along, faces = skin.points[:, axis], skin.triangles[others, :3]
    faces = faces[np.argsort(along[faces[:, 0]])]
    reach = np.ptp(along[faces], axis=1).max() + _SPAN[1] * depth
    spans = np.searchsorted(along[faces[:, 0]], samples[:, [axis]] + (-reach, reach)).astype(np.int32)
    hits = np.zeros(len(samples), np.uint8)
    _cross(samples + _SPAN[0] * inwards, samples + _SPAN[1] * inwards, spans, skin.points, faces, hits)
    return rows[~hits.reshape(len(rows), -1).any(axis=1)]

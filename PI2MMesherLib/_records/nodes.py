"""How the nodes of an element are numbered. All tables count from 0, in VTK's and Abaqus's order."""

import numpy as np
from numpy.typing import NDArray

# Node 4 + e lies on edge e.
EDGES = np.array([[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]])

# Face f is opposite corner f and turns anticlockwise seen from outside: three corners, then three mid-edge nodes.
FACES = np.array([[1, 2, 3, 5, 9, 8], [0, 3, 2, 7, 9, 6], [0, 1, 3, 4, 8, 7], [0, 2, 1, 6, 5, 4]])

_STRAIGHT_PIECES = {
    6: np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]),
    10: np.array(
        [[0, 4, 6, 7], [4, 1, 5, 8], [6, 5, 2, 9], [7, 8, 9, 3], [6, 8, 4, 5], [6, 8, 5, 9], [6, 8, 9, 7], [6, 8, 7, 4]]
    ),
}


def corners_of(tets: NDArray[np.int32]) -> NDArray[np.int32]:
    return np.ascontiguousarray(tets[:, :4])


def straight_pieces(cells: NDArray[np.int32]) -> NDArray[np.int32]:
    """Six-node triangles cut into 4, ten-node elements into 8, and first-order cells as they are."""
    pieces = _STRAIGHT_PIECES.get(cells.shape[1])
    return cells if pieces is None else np.ascontiguousarray(cells[:, pieces].reshape(-1, pieces.shape[1]))

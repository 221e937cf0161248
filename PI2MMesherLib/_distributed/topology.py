"""The topology of a mesh in pieces, where its pipeline has not found that."""

import numpy as np

from PI2MMesherLib._distributed.piece import Piece
from PI2MMesherLib._domains.frame import WORLD
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._domains.surface.reference import reference_of
from PI2MMesherLib._domains.surface.solids import Solids
from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._measure.topology import compared, described
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.topology import Topology


def topology_of_all(piece: Piece, pool: ThreadPool) -> Topology:
    """Against the surfaces. Every rank gathers the triangles between labels."""
    mesh, boundary = piece.mesh, piece.boundary
    frame = WORLD._replace(origin=mesh.surfaces[0].points[0])
    solids = Solids(mesh.surfaces, frame.origin, pool)
    own = mesh.points[boundary.triangles[:, :3]], np.column_stack([mesh.labels[boundary.elements], piece.labels_beyond])
    corners, values = map(np.concatenate, zip(*piece.ranks.from_all(own), strict=True))
    order = np.argsort(solids.values)
    labels = order[np.searchsorted(solids.values[order], values)].astype(np.int32)
    firsts, triangles = distinct(corners.reshape(-1, 3))
    triangles = np.where(labels[:, :1] > labels[:, 1:], triangles.reshape(-1, 3), triangles.reshape(-1, 3)[:, ::-1])
    interfaces = Interfaces(
        points=corners.reshape(-1, 3)[firsts] - frame.origin,
        triangles=triangles,
        labels=np.ascontiguousarray(np.sort(labels)[:, ::-1]),
    )
    if (reference := reference_of(solids, frame)[0]) is None:
        return described(interfaces, solids.values, pool)
    return compared(interfaces, reference, 0.0, True, pool)

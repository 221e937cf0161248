"""The topology that a mesh should have, and the questions that a comparison asks of the input."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.manifolds import PAIR_SHIFT
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._domains.interfaces import Interfaces

OUTSIDE = 0  # the piece of the background that reaches to infinity
NO_PIECE = -1


class PieceTable(NamedTuple):
    """The connected pieces of every label, the background too. A *shell* is a closed surface that bounds one."""

    labels: NDArray[np.int64]
    shells: NDArray[np.int64]  # one for each cavity, and one more unless the piece is OUTSIDE
    tunnels: NDArray[np.int64]  # the sum of its shells' genera
    places: NDArray[np.float64]  # a point in each, in the field's frame like all here
    is_chain: NDArray[np.bool_]  # of specks that touch by edges or corners: a void like that is a seam


class Contacts(NamedTuple):
    allowed: NDArray[np.int64]  # the ascending keys of the pairs of labels that may share a node
    required: NDArray[np.int64]  # those of the pairs that must share triangles
    bridges: NDArray[np.float64]  # (n, 2, 3): for each required pair, a short segment from one label into the other


class Disputes(NamedTuple):
    """Where one label of a mesh cannot be deformed into the input's. Some are harmless: the comparison is sampled."""

    lost: NDArray[np.float64]  # points of the input's strands and specks, of the label or of all the rest
    links: NDArray[np.float64]  # (n, 2, 3): short segments along those strands
    others: NDArray[np.float64]  # points of walls that the mesh lacks, and of what only the mesh has


class Doubt(NamedTuple):
    """Beside an implant or a cutter, the voxels do not tell the topology."""

    labels: NDArray[np.bool_]  # those whose counts may differ for that reason
    covers: Callable[[NDArray[np.float64]], NDArray[np.bool_]]
    taken: NDArray[np.float64]  # by label: the pieces, cavities and tunnels that went with the voxels there

    def excuses(self, label: int, surplus: NDArray[np.int64], evidence: NDArray[np.float64]) -> bool:
        """Whether a piece's counts may differ by the voxels' fault. `evidence` is where they dispute the mesh."""
        is_as_before = ((surplus == 0) | (surplus * self.taken[label] > 0)).all()
        return bool(self.labels[label] and (is_as_before or not len(evidence) or self.covers(evidence).any()))


class Reference(Protocol):
    title: str  # what the input is called: "image" or "surfaces"
    spacing: float  # the input has no smaller detail
    frame: Frame
    values: NDArray[Any]  # the user's value for each label of the field
    pieces: PieceTable
    contacts: Contacts

    @property
    def doubt(self) -> Doubt | None: ...

    def pieces_near(self, points: NDArray[np.float64], labels: NDArray[np.int64]) -> NDArray[np.int64]:
        """For each point, the nearest piece of that label; or NO_PIECE if none is near."""

    def misplaced(self, interfaces: Interfaces, tolerance: float) -> NDArray[np.int64]:
        """The triangles that lie far from where their two labels touch. A tolerance of 0 is an unknown one."""

    def disputes(self, interfaces: Interfaces, label: int, anchors: NDArray[np.float64] | None = None) -> Disputes:
        """With anchors, the search is *thorough*: it also lists the thin strands that the mesh seems to have, those
        between the anchors among them.
        """


def pair_keys(labels: NDArray[Any], others: NDArray[Any]) -> NDArray[np.int64]:
    """`pair_key` for arrays."""
    return np.maximum(labels, others).astype(np.int64) << PAIR_SHIFT | np.minimum(labels, others)


def pairs_in(keys: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The higher members, and the lower."""
    return keys >> PAIR_SHIFT, keys & (1 << PAIR_SHIFT) - 1

"""The loose bodies of a mesh that no rank holds whole."""

import numpy as np

from PI2MMesherLib._distributed.piece import Piece
from PI2MMesherLib._geometry.union_find import components, unite_all
from PI2MMesherLib._measure.bodies import Portions, bodies_from, portions_of
from PI2MMesherLib._records.topology import Body


def bodies_of_all(piece: Piece) -> list[Body]:
    """The same on every rank. Each piece's own bodies are joined where they share a node."""
    ranks, (own, body_of) = piece.ranks, portions_of(piece.mesh)
    counts = ranks.from_all(int(body_of.max(initial=-1)) + 1)
    first = sum(counts[: ranks.rank])
    lowest = piece.agreed(np.minimum, body_of + first)
    links = np.unique(np.stack([body_of[piece.shared] + first, lowest[piece.shared]]), axis=1)
    parents = np.arange(sum(counts), dtype=np.int32)
    unite_all(parents, *np.ascontiguousarray(np.hstack(ranks.from_all(links))))
    whole = Portions(*map(np.concatenate, zip(*ranks.from_all(own._replace(bodies=own.bodies + first)), strict=True)))
    return bodies_from(whole._replace(bodies=components(parents)[whole.bodies]))

"""Counts a mesh's pieces, tunnels, cavities and contacts, beside those of its input."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.interfaces import Interfaces, sum_by_pair
from PI2MMesherLib._domains.reference import NO_PIECE, OUTSIDE, Reference
from PI2MMesherLib._measure.shells import Shells, shells_of
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.parameters import Parameters

MOST_SEAM_TUNNELS = 100
_SPECK = 30  # cubes of the input's smallest detail


def keeps_seams(reference: Reference, parameters: Parameters) -> bool:
    """Where many labels were drawn one by one, the thin background between them can have thousands of tunnels."""
    tunnels = reference.pieces.tunnels[reference.pieces.labels == BACKGROUND].sum()
    has_seams = reference.title == "image" and len(reference.values) > 2 and tunnels > MOST_SEAM_TUNNELS
    return not has_seams or parameters.min_piece == 1


class Comparison:
    """Arrays by piece are by the input's pieces, and count the mesh's shells that lie on each."""

    def __init__(
        self, reference: Reference, interfaces: Interfaces, pool: ThreadPool, earlier: Comparison | None = None
    ) -> None:
        self.reference = reference
        self.shells: Shells = shells_of(interfaces, pool, earlier.shells if earlier else None)
        shells, pieces = self.shells, reference.pieces
        self.piece_of = _pieces_of(shells, reference, interfaces)
        is_matched, count = self.piece_of != NO_PIECE, len(pieces.labels)

        def by_piece(by_shell: NDArray[np.int64] | NDArray[np.bool_]) -> NDArray[np.int64]:
            return np.bincount(self.piece_of[is_matched], by_shell[is_matched], count).astype(np.int64)

        is_bounded = np.arange(count) != OUTSIDE
        self.surplus_pieces = by_piece(shells.volumes > 0) - is_bounded
        self.surplus_cavities = by_piece(shells.volumes <= 0) - (pieces.shells - is_bounded)
        self.surplus_tunnels = (by_piece(2 - shells.eulers) + 1) // 2 - pieces.tunnels
        self.is_contact_lost = ~np.isin(reference.contacts.required, sum_by_pair(interfaces.labels)[0])

    def crumbs(self) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """Vertices of the surplus pieces and cavities, which are taken to be the smallest; and their labels."""
        shells, piece_of = self.shells, self.piece_of
        kinds = 2 * piece_of + (shells.volumes > 0)
        order = np.lexsort((np.abs(shells.volumes), kinds))
        smaller = np.empty(len(order), np.int64)
        smaller[order] = np.arange(len(order)) - np.searchsorted(kinds[order], kinds[order])
        surplus = np.column_stack([self.surplus_cavities, self.surplus_pieces]).reshape(-1)
        is_crumb = (piece_of == NO_PIECE) | (smaller < surplus[kinds])
        sampled, vertices = shells.samples[is_crumb[shells.samples[:, 0]]].T
        return vertices, shells.labels[sampled]

    def parted(self, label: int) -> NDArray[np.int32]:
        """Some vertices of each shell of the label's pieces that have too many."""
        is_parted = np.append((self.surplus_pieces > 0) | (self.surplus_cavities > 0), False)[self.piece_of]
        sampled, vertices = self.shells.samples.T
        return vertices[(is_parted & (self.shells.labels == label))[sampled]]

    def losses_and_gains(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """By label, the features that the mesh lacks and has over. A piece or cavity too many may be either."""
        surplus = np.column_stack([self.surplus_pieces, self.surplus_cavities, self.surplus_tunnels])
        by_piece = (
            surplus[:, :2].clip(min=0).sum(axis=1) - surplus.clip(max=0).sum(axis=1),
            np.abs(surplus[:, :2]).sum(axis=1) + surplus[:, 2].clip(min=0),
        )
        count = len(self.reference.values)
        lost, gained = (np.bincount(self.reference.pieces.labels, each, count).astype(np.int64) for each in by_piece)
        return lost, gained + np.bincount(self.shells.labels[self.piece_of == NO_PIECE], minlength=count)


def _pieces_of(shells: Shells, reference: Reference, interfaces: Interfaces) -> NDArray[np.int64]:
    """For each shell, the piece that most of its samples lie on."""
    sampled, vertices = shells.samples.T
    points, sizes = interfaces.points[vertices], np.bincount(sampled)
    # A speck's surface may be nearer to the piece beside it than to its own voxel.
    middles = np.column_stack([np.bincount(sampled, along) / sizes for along in points.T])[sampled]
    is_speck = (0 < shells.volumes) & (shells.volumes < _SPECK * reference.spacing**3)
    found = reference.pieces_near(points + is_speck[sampled, None] * (middles - points) / 2, shells.labels[sampled])
    count = len(reference.pieces.labels)
    ballots, votes = np.unique((sampled.astype(np.int64) * count + found)[found != NO_PIECE], return_counts=True)
    ballots, piece_of = ballots[np.argsort(votes, kind="stable")], np.full(len(shells.labels), NO_PIECE)
    np.maximum.at(piece_of, ballots // count, np.arange(len(ballots)))
    return np.where(piece_of == NO_PIECE, NO_PIECE, np.append(ballots, 0)[piece_of] % count)

"""Runs a kernel on all ranks until no tetrahedron is pending on any.

As in "Guaranteed-Quality Parallel Delaunay Refinement for Restricted Polyhedral Domains", borders constrain nothing.
An operation that needs another rank's vertex stays pending, and its rank *bids* for that vertex. The owner hands it
over with a few rings of its neighbours, and both go on with other work while the parcel travels.

A rank that is bidding too gives way only to bidders that come before it, in an order that is fixed after the first
exchanges of a run. The first bidder thus gains all that it asks for and loses nothing, until its operation is done. So
a run ends.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from PI2MMesherLib._distributed.boxes import owners_of
from PI2MMesherLib._distributed.matching import NO_MATCH, match_rows
from PI2MMesherLib._distributed.part import Part
from PI2MMesherLib._distributed.ranks import Ranks
from PI2MMesherLib._distributed.stars import corners_of, stars_of
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Bytes, Floats, FloatTriples, Int32s
from PI2MMesherLib._parallel.crew import Crew, Turn
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parameters import Parameters
from PI2MMesherLib._refine.refiner import Kind

_RINGS = 2  # around a wanted vertex; about what a cavity spans
_HALVED_EXCHANGES = 2  # at the start of a run, which move the most
_SAMPLE, _LEAST_SAMPLE_OF_A_RANK = 50_000, 2_000


class DistributedScheduler(Scheduler):
    """Inside a rank, threads always work on the lattice."""

    def __init__(self, crew: Crew, low: Point, high: Point, parameters: Parameters, ranks: Ranks) -> None:
        """Rank 0 begins with all that the triangulation holds."""
        super().__init__(crew, low, high, parameters)
        self.ranks, self.part = ranks, Part(crew)
        self.exchanges = self.tets_sent = 0
        self._extent = np.subtract(high, low)
        self.cube = low, float(self._extent.max())  # around the work
        self._turn_of = np.arange(ranks.size)
        if ranks.rank > 0:
            self.part.give_away({0: self.part.own_vertices()})

    def from_all(self, value: Any) -> list[Any]:
        return self.ranks.from_all(value)

    def run(self, turn: Turn) -> None:
        heights = _heights_of(self.mesh.points.take(self.part.own_shared_vertices(), axis=0))
        middle = np.median(heights) if len(heights) else 0.0
        counts, middles = zip(*self.from_all((self.part.vertex_count(), middle)), strict=True)
        # The first bidders grow, so the smallest parts go first.
        self._turn_of = np.argsort(np.argsort(counts, kind="stable"))
        halfway = np.add(middles, middle) / 2
        rounds = self._rounds(turn)
        next(rounds)  # it leaves too much undone to tell what must be bid for
        for exchange in itertools.count():
            if not self.total(next(rounds)):
                return
            self.settle_bids(_RINGS, lambda: next(rounds), halfway if exchange < _HALVED_EXCHANGES else None)

    def rebalance(self, least_each: int = 0) -> None:
        """Give each rank a box with an equal share of the vertices, if it would have that many.

        Each stage of refinement makes about as much work of one vertex as of another.
        """
        ranks, vertices = self.ranks, self.part.own_vertices()
        count = self.total(len(vertices))
        if count < least_each * ranks.size or ranks.size == 1:
            return
        points = self.mesh.points.take(vertices, axis=0)
        stride = count // max(_SAMPLE, _LEAST_SAMPLE_OF_A_RANK * ranks.size) + 1
        owners = owners_of(points, np.concatenate(self.from_all(points[::stride])), self._extent, ranks.size)
        leaving, owners = vertices[owners != ranks.rank], owners[owners != ranks.rank]
        self._exchange({int(rank): leaving[owners == rank] for rank in np.unique(owners)})
        self.part.tidy()

    def settle_bids(self, rings: int, meanwhile: Callable[[], object] = tuple, halfway: Floats | None = None) -> None:
        """Bid for the vertices that work here has waited for, and answer the others' bids.

        Above `halfway[rank]`, the order of this rank and that one is reversed, so they share the work at their border.
        """
        wanted, offered = self.part.take_wants(), self.part.own_shared_vertices()
        points = self.mesh.points.take(offered, axis=0)
        box = [along.min(initial=np.inf) for along in points.T], [along.max(initial=-np.inf) for along in points.T]
        boxes, is_bidding = zip(*self.from_all((box, len(wanted) > 0)), strict=True)
        if not any(is_bidding):
            return
        bids, heights = {}, _heights_of(wanted)
        for rank, (low, high) in enumerate(boxes):
            is_reversed = heights > (np.inf if halfway is None else halfway[rank])
            wins = (is_reversed ^ (self._turn_of[self.ranks.rank] < self._turn_of[rank])) | (not is_bidding[rank])
            if rank != self.ranks.rank and len(bid := wanted[wins & ((low <= wanted) & (wanted <= high)).all(axis=1)]):
                bids[rank] = bid
        heard, is_taken = self.ranks.post(bids).wait(), np.zeros(self.mesh.vertex_rows, np.uint8)
        bidders = sorted(heard, key=self._turn_of.__getitem__)
        shares = {rank: self._around(offered[_among(points, heard[rank])], rings, is_taken) for rank in bidders}
        self._exchange(shares, meanwhile)

    def _around(self, vertices: Int32s, rings: int, is_taken: Bytes) -> Int32s:
        """These vertices and the rings around them, but for those that are foreign or taken. They become taken."""
        mesh, found = self.mesh, [vertices[is_taken[vertices] == 0]]
        is_taken[vertices] = 1
        for _ in range(rings):
            # The scaffold's neighbours lie all over the mesh.
            ring = corners_of(mesh, stars_of(mesh, found[-1][mesh.kinds[found[-1]] != Kind.SCAFFOLD]), is_taken)
            found.append(ring[mesh.holders[ring] >= 0])
        return np.concatenate(found)

    def _exchange(self, shares: dict[int, Int32s], meanwhile: Callable[[], object] = tuple) -> None:
        parcels = self.part.give_away(shares)
        self.exchanges += 1
        self.tets_sent += sum(len(parcel.corners) for parcel in parcels.values())
        delivery, fraction = self.ranks.post(parcels), self.fraction

        def nudging_fraction() -> float:
            delivery.nudge()
            return fraction()

        self.fraction = nudging_fraction
        meanwhile()
        self.fraction = fraction
        for parcel in delivery.wait().values():
            self.part.take_in(parcel)
        self.part.take_wants()  # some have just been met


def _heights_of(points: FloatTriples) -> Floats:
    """Along a diagonal, so that no side of a box is level."""
    return points[:, 0] + points[:, 1] + points[:, 2]


def _among(points: FloatTriples, others: FloatTriples) -> np.ndarray:
    return match_rows(others, points) != NO_MATCH

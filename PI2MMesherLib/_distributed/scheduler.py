"""Runs a kernel on all ranks until no tetrahedron is pending on any.

As in "Guaranteed-Quality Parallel Delaunay Refinement for Restricted Polyhedral Domains", borders constrain nothing.
An operation that needs another rank's vertex stays pending until the border has moved, and ranks go on with other work
while the vertices travel. First, if much is pending, the ranks' boxes shift. For what is left, a rank *bids* for the
vertices that it needs, and their owner hands them over with a few rings of their neighbours.

A rank that is bidding too gives way only to bidders that come before it, in an order that is fixed for the run. The
first bidder thus gains all that it asks for and loses nothing, until its operation is done. So a run ends.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from PI2MMesherLib._delaunay.stars import stars_of
from PI2MMesherLib._delaunay.triangulation import Kind
from PI2MMesherLib._distributed.boxes import Boxes, owners_of
from PI2MMesherLib._distributed.part import Part
from PI2MMesherLib._distributed.ranks import Ranks
from PI2MMesherLib._distributed.stars import corners_of
from PI2MMesherLib._geometry.matching import NO_MATCH, match_rows
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Bytes, FloatTriples, Int32s
from PI2MMesherLib._parallel.lattice import pending_entries, typical_reach
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.workers import Turn, Workers
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.parameters import Parameters

LEAST_VERTICES_OF_A_RANK = 100  # with fewer, all of a box would be border
_RINGS = 2  # around a wanted vertex; about what a cavity spans
_CHEAP = 0.01  # this share of the border's vertices adds little to an exchange, and may spare the next
_FEW = 500  # pending tetrahedra; a round on these leaves none but what the borders hold up
_DENSE = 0.05  # with this share of the borders' vertices wanted, bids would move more than a shift
_SHIFT_IN_REACHES = 2.0
_LEVEL_ENOUGH = 1.03
_SAMPLE, _LEAST_SAMPLE_OF_A_RANK = 50_000, 2_000


class DistributedScheduler(Scheduler):
    """Inside a rank, threads always work on the lattice."""

    def __init__(self, workers: Workers, low: Point, high: Point, parameters: Parameters, ranks: Ranks) -> None:
        """Rank 0 begins with all that the triangulation holds."""
        super().__init__(workers, low, high, parameters)
        self.ranks, self.part = ranks, Part(workers)
        self.mesh.is_shared = ranks.size > 1
        self.exchanges = self.tets_sent = 0
        self._extent = np.subtract(high, low)
        self.cube = low, float(self._extent.max())  # around the work
        self._turn_of = np.arange(ranks.size)
        self._boxes = Boxes(np.zeros((0, 3)), self._extent, ranks.size)
        if ranks.rank > 0:
            self.part.give_away({0: self.part.own_vertices()})

    def from_all(self, value: Any) -> list[Any]:
        return self.ranks.from_all(value)

    def traffic(self) -> dict[str, int]:
        return {"tets_sent": self.total(self.tets_sent), "ranks": self.ranks.size, "exchanges": self.exchanges}

    def refuse_over(self, max_tets: int, own_elements: int) -> None:
        if (count := self.total(own_elements)) > max_tets:
            raise InputError(f"the mesh has {count:,} elements, more than max_tets ({max_tets:,})")

    def run(self, turn: Turn) -> None:
        # The first bidders grow, so the smallest parts go first.
        self._turn_of = np.argsort(np.argsort(self.from_all(self.part.vertex_count()), kind="stable"))
        rounds, is_first = self._rounds(turn), True
        if (count := next(rounds)) > _FEW:
            count = next(rounds)  # the first leaves too much undone to tell what the borders hold up
        while self.total(count):
            meanwhile = rounds.__next__ if count > _FEW else tuple
            if not (is_first and self._shift_boxes(meanwhile)):
                self.settle_bids(_RINGS, meanwhile)
            count, is_first = next(rounds), False

    def rebalance(self, least_each: int = 0) -> None:
        """Give each rank a box with an equal share of the vertices, if it would have that many.

        Each stage of refinement makes about as much work of one vertex as of another.
        """
        count, ranks = self.total(self.part.vertex_count()), self.ranks.size
        if count >= least_each * ranks and ranks > 1:
            stride = count // max(_SAMPLE, _LEAST_SAMPLE_OF_A_RANK * ranks) + 1
            sample = np.concatenate(self.from_all(self.mesh.points[self.part.own_vertices()[::stride]]))
            self._boxes = Boxes(sample, self._extent, ranks)
            self._go_to_boxes()

    def is_level(self) -> bool:
        counts = self.from_all(self.part.vertex_count())
        return bool(max(counts) <= _LEVEL_ENOUGH * np.mean(counts))

    def _shift_boxes(self, meanwhile: Callable[[], object]) -> bool:
        """If work waits all along the borders, step them aside. That keeps them flat, as bids would not."""
        wanted, entries = len(self.part.wanted_vertices()), pending_entries(self.mesh)
        reach = typical_reach(self.mesh, entries) if wanted and len(entries) else math.nan
        counts, shared, reaches = np.transpose(self.from_all((wanted, len(self.part.own_shared_vertices()), reach)))
        if counts.sum() <= _DENSE * shared.sum() or np.isnan(reaches).all():
            return False
        box_side = (self._extent.prod() / self.ranks.size) ** (1 / 3)  # the background's reaches have no limit
        step = min(_SHIFT_IN_REACHES * np.nanmedian(reaches), box_side / 4)
        self._boxes.shift -= math.copysign(step, self._boxes.shift)
        self._go_to_boxes(meanwhile)
        return True

    def _go_to_boxes(self, meanwhile: Callable[[], object] = tuple) -> None:
        ranks, vertices = self.ranks, self.part.own_vertices()
        owners = owners_of(self._boxes, self.mesh.points, vertices)
        leaving, owners = vertices[owners != ranks.rank], owners[owners != ranks.rank]
        self._exchange({int(rank): leaving[owners == rank] for rank in np.unique(owners)}, meanwhile)
        self.part.tidy()

    def settle_bids(self, rings: int, meanwhile: Callable[[], object] = tuple) -> None:
        """Bid for the vertices that work here has waited for, and answer the others' bids."""
        wanted, offered = self.mesh.points[self.part.wanted_vertices()], self.part.own_shared_vertices()
        points = self.mesh.points.take(offered, axis=0)
        box = [along.min(initial=np.inf) for along in points.T], [along.max(initial=-np.inf) for along in points.T]
        boxes, is_bidding = zip(*self.from_all((box, len(wanted) > 0)), strict=True)
        if not any(is_bidding):
            return
        bids = {
            rank: inside
            for rank, (low, high) in enumerate(boxes)
            if not is_bidding[rank] or self._turn_of[self.ranks.rank] < self._turn_of[rank]
            if len(inside := wanted[((low <= wanted) & (wanted <= high)).all(axis=1)])
        }
        heard, is_taken = self.ranks.post(bids).wait(), np.zeros(self.mesh.vertex_rows, np.uint8)
        bidders = sorted(heard, key=self._turn_of.__getitem__)
        least = int(_CHEAP * len(offered)) // max(len(bidders), 1)
        shares = {rank: self._around(offered[_among(points, heard[rank])], rings, least, is_taken) for rank in bidders}
        self._exchange(shares, meanwhile)

    def _around(self, vertices: Int32s, rings: int, least: int, is_taken: Bytes) -> Int32s:
        """These vertices and the rings around them, but for those that are foreign or taken. They become taken.

        More rings are added until there are `least` vertices.
        """
        mesh, found = self.mesh, [vertices[is_taken[vertices] == 0]]
        is_taken[vertices] = 1
        while len(found[-1]) and (len(found) <= rings or sum(map(len, found)) < least):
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
        self.part.forget_wants()  # some have just been met


def _among(points: FloatTriples, others: FloatTriples) -> np.ndarray:
    return match_rows(others, points) != NO_MATCH

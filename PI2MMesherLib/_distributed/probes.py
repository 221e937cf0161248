"""Finds a rank for each probe, and visits it there. Every rank knows all probes, as it has the whole image."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.claims import Claims, asks_for_corners
from PI2MMesherLib._delaunay.triangulation import NO_TET, Triangulation
from PI2MMesherLib._delaunay.walk import locate
from PI2MMesherLib._distributed.nearby import sites_near
from PI2MMesherLib._distributed.scheduler import DistributedScheduler
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._jit import Bytes, FloatTriples, Int32s, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._refine.probes import Probes, is_covered

_MOST_STARTS = 30_000
_TRIES_FOR_A_RING = 4
_ROOM_TO_SEARCH = 1024  # tetrahedra; more than `is_covered` looks at
_STEPS_OF_A_WALK = 500


class Verdict(IntEnum):
    COVERED = 0
    MISSED = 1
    UNKNOWN = 2  # it needs another rank's vertices


# Takes this rank's probes and a vertex near each.
Visit = Callable[[Probes, Int32s], Bytes]


def visit_all(
    scheduler: DistributedScheduler, probes: Probes, visit: Visit, between: Callable[[], object] = tuple
) -> Bytes:
    """The verdicts, on every rank. Ever more rings are handed over, so at last one rank has all that it needs."""
    verdicts, tries, part = np.full(len(probes.labels), Verdict.UNKNOWN, np.uint8), 0, scheduler.part
    while (is_unknown := verdicts == Verdict.UNKNOWN).any():
        unknown, found = probes.only(is_unknown), verdicts[is_unknown]
        # What is left after the first try lies near a border, unless the start of its walk was removed.
        vertices = part.own_shared_vertices() if tries % _TRIES_FOR_A_RING else part.sample(_MOST_STARTS)
        is_ours, starts = _nearest_rank(scheduler, vertices, unknown.points)
        found[is_ours] = visit(unknown.only(is_ours), starts[is_ours])
        verdicts[is_unknown] = scheduler.ranks.least(found)
        if Verdict.UNKNOWN in verdicts:
            scheduler.settle_bids(1 + tries // _TRIES_FOR_A_RING)
        between()
        tries += 1
    return verdicts


def _nearest_rank(
    scheduler: DistributedScheduler, vertices: Int32s, points: FloatTriples
) -> tuple[NDArray[np.bool_], Int32s]:
    """Whether, of all ranks' vertices, one of these is roughly the nearest to each point; and the nearest of these."""
    ranks = scheduler.ranks
    distances, starts = np.full(len(points), np.inf, np.float32), np.zeros(len(points), np.int32)
    if len(vertices):
        starts = vertices[sites_near(scheduler.mesh.points.take(vertices, axis=0), points, *scheduler.cube)]
        distances[:] = np.linalg.norm(scheduler.mesh.points[starts] - points, axis=1)
    bids = distances.view(np.int32).astype(np.int64) << 32 | ranks.rank  # positive floats sort as their bits do
    return (ranks.least(bids) == bids) & np.isfinite(distances), starts


@kernel
def _judge(mesh: Triangulation, probes: Probes, starts: Int32s, space: Claims, seen: Int32s, verdicts: Bytes) -> None:
    for index in range(len(starts)):
        point = point_at(probes.points, index)
        tet, verdict = locate(mesh, space, mesh.tet_of[starts[index]], point), Verdict.UNKNOWN
        if tet != NO_TET:
            is_served = is_covered(mesh, tet, point, probes.labels[index], probes.reach, seen)
            verdict = Verdict.COVERED if is_served else Verdict.MISSED
        # A search that came to the border might have found the label beyond it.
        searched = 0
        while seen[searched] != NO_TET:
            if verdict != Verdict.COVERED and asks_for_corners(mesh, seen[searched]):
                verdict = Verdict.UNKNOWN
            seen[searched], searched = NO_TET, searched + 1
        verdicts[index] = verdict


def judge(mesh: Triangulation, pool: ThreadPool, probes: Probes, starts: Int32s) -> Bytes:
    """The visit that changes nothing."""
    verdicts, everywhere = np.empty(len(starts), np.uint8), Claims(0)

    def judge_some(first: int, stop: int) -> None:
        some, seen = slice(first, stop), np.full(_ROOM_TO_SEARCH, NO_TET, np.int32)
        _judge(mesh, probes.only(some), starts[some], everywhere, seen, verdicts[some])

    pool.split(judge_some, len(verdicts), _STEPS_OF_A_WALK)
    return verdicts

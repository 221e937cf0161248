"""Finds a rank for each witness, and hears it there. Every rank knows all witnesses, as it has the whole image."""

from __future__ import annotations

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
from PI2MMesherLib._parallel.team import Team
from PI2MMesherLib._refine.witnesses import Witnesses, is_content

_MOST_STARTS = 30_000
_TRIES_FOR_A_RING = 4
_ROOM_TO_SEARCH = 1024  # tetrahedra; more than `is_content` looks at
_STEPS_OF_A_WALK = 500


class Verdict(IntEnum):
    CONTENT = 0
    WRONGED = 1
    UNHEARD = 2  # it needs another rank's vertices


# Takes this rank's witnesses and a vertex near each.
Hearing = Callable[[Witnesses, Int32s], Bytes]


def hear_all(
    scheduler: DistributedScheduler, witnesses: Witnesses, hearing: Hearing, between: Callable[[], object] = tuple
) -> Bytes:
    """The verdicts, on every rank. Ever more rings are handed over, so at last one rank has all that it needs."""
    verdicts, tries, part = np.full(len(witnesses.labels), Verdict.UNHEARD, np.uint8), 0, scheduler.part
    while (is_unheard := verdicts == Verdict.UNHEARD).any():
        unheard, found = witnesses.only(is_unheard), verdicts[is_unheard]
        # What is left after the first try lies near a border, unless the start of its walk was removed.
        vertices = part.own_shared_vertices() if tries % _TRIES_FOR_A_RING else part.sample(_MOST_STARTS)
        is_ours, starts = _nearest_rank(scheduler, vertices, unheard.points)
        found[is_ours] = hearing(unheard.only(is_ours), starts[is_ours])
        verdicts[is_unheard] = scheduler.ranks.least(found)
        if Verdict.UNHEARD in verdicts:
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
def _judge(
    mesh: Triangulation,
    witnesses: Witnesses,
    starts: Int32s,
    space: Claims,
    seen: Int32s,
    verdicts: Bytes,
    first: int,
    stop: int,
) -> None:
    for index in range(first, stop):
        point = point_at(witnesses.points, index)
        tet, verdict = locate(mesh, space, mesh.tet_of[starts[index]], point), Verdict.UNHEARD
        if tet != NO_TET:
            is_served = is_content(mesh, tet, point, witnesses.labels[index], witnesses.reach, seen)
            verdict = Verdict.CONTENT if is_served else Verdict.WRONGED
        # A search that came to the border might have found the label beyond it.
        searched = 0
        while seen[searched] != NO_TET:
            if verdict != Verdict.CONTENT and asks_for_corners(mesh, seen[searched]):
                verdict = Verdict.UNHEARD
            seen[searched], searched = NO_TET, searched + 1
        verdicts[index] = verdict


def judge(mesh: Triangulation, team: Team, witnesses: Witnesses, starts: Int32s) -> Bytes:
    """The hearing that changes nothing."""
    verdicts, everywhere = np.empty(len(starts), np.uint8), Claims(0)

    def judge_some(first: int, stop: int) -> None:
        _judge(mesh, witnesses, starts, everywhere, np.full(_ROOM_TO_SEARCH, NO_TET, np.int32), verdicts, first, stop)

    team.split(judge_some, len(verdicts), _STEPS_OF_A_WALK)
    return verdicts

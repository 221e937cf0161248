import itertools
import os
import threading

import checks
import numpy as np
import polyhedra
import pytest
from shapes import quartered_ball

import PI2MMesherLib as pi2m
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._parallel import groups
from PI2MMesherLib._parallel.lattice import NO_BLOCK, Lattice, find_territory
from PI2MMesherLib._parallel.sockets import Topology, usable_cpus
from PI2MMesherLib._parallel.speculation import Speculation

LEFT, RIGHT = {0, 1, 4, 5}, {2, 3, 6, 7}


def pretend(monkeypatch, sockets, usable):
    monkeypatch.setattr(groups, "system_topology", lambda: Topology(sockets))
    monkeypatch.setattr(groups, "usable_cpus", lambda: frozenset(usable))


@pytest.mark.parametrize(
    ("sockets", "usable", "threads", "per_block", "expected"),
    [
        ([], range(8), 16, None, [(16, {*range(8)})]),
        ([LEFT, RIGHT], range(8), 8, None, [(4, LEFT), (4, RIGHT)]),
        ([LEFT, RIGHT], range(8), 5, None, [(3, LEFT), (2, RIGHT)]),
        ([LEFT, RIGHT], range(8), 4, None, [(4, set())]),
        ([LEFT, RIGHT], LEFT, 8, None, [(8, LEFT)]),
        ([LEFT, RIGHT], range(6), 6, None, [(4, LEFT), (2, {2, 3})]),
        ([LEFT, RIGHT], range(8), 8, 2, [(2, LEFT), (2, LEFT), (2, RIGHT), (2, RIGHT)]),
        ([LEFT, RIGHT], range(8), 8, 99, [(8, LEFT | RIGHT)]),
        ([], range(8), 7, 3, [(2, set()), (2, set()), (3, set())]),
    ],
)
def test_groups_follow_the_sockets_or_the_size_given(monkeypatch, sockets, usable, threads, per_block, expected):
    pretend(monkeypatch, sockets, usable)
    found = groups.groups_of(threads, per_block)
    assert [(len(group.threads), group.cpus) for group in found] == expected
    assert [thread for group in found for thread in group.threads] == list(range(threads))


def test_the_queue_gives_each_block_once_and_never_beside_one_in_use():
    lattice, dice = Lattice(Point(0, 0, 0), Point(8.5, 4.5, 2.5), 1.0, 0.0), np.random.default_rng(0)
    lattice.order = dice.permutation(9 * 5 * 3).astype(np.int32)
    queue, boxes, given = groups.BlockQueue(lattice, threading.Event()), {}, []

    def finish_one(_seconds=None):
        queue.finish(block := list(boxes)[dice.integers(len(boxes))])
        del boxes[block]

    queue._changed.wait = finish_one
    while (block := queue.take()) != NO_BLOCK:
        find_territory(lattice, block, box := np.empty(6))
        assert all((box[:3] >= other[3:]).any() or (other[:3] >= box[3:]).any() for other in boxes.values())
        boxes[block] = box
        given.append(block)
    assert sorted(given) == list(range(len(lattice.order))) and len(boxes) > 1


@pytest.mark.parametrize(("threads", "per_block"), [(2, 1), (5, 3), (8, 2), (8, 4)])
def test_groups_make_a_sound_mesh(threads, per_block):
    mesh = pi2m.mesh_image(quartered_ball(), spacing=1, size=1.3, threads=threads, threads_per_block=per_block)
    checks.assert_finished(mesh)
    assert checks.volumes(mesh).sum() == pytest.approx(np.count_nonzero(quartered_ball()), rel=0.02)
    assert mesh.statistics["groups"] == -(-threads // per_block)
    assert per_block > 1 or mesh.statistics["rollbacks"] == 0


@pytest.mark.parametrize("mode", ["conform", "keep"])
def test_groups_fill_a_surface(mode):
    keywords = {"surface": mode, "size": 0.6, "threads": 4}
    alone, grouped = (pi2m.mesh_surface(polyhedra.tee(), threads_per_block=each, **keywords) for each in (None, 2))
    assert checks.volumes(grouped).min() > 0
    assert checks.volumes(grouped).sum() == pytest.approx(checks.volumes(alone).sum())


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity") or len(usable_cpus()) < 2, reason="it needs two CPUs")
def test_speculating_threads_stay_on_their_sockets_by_default(monkeypatch):
    everywhere, seen, work = usable_cpus(), set(), Speculation._work
    first, second = itertools.islice(sorted(everywhere), 2)
    pretend(monkeypatch, [[first], [second]], [first, second])
    monkeypatch.setattr(Speculation, "_work", lambda *given: (seen.add((given[-1], *usable_cpus())), work(*given)))
    mesh = pi2m.mesh_image(quartered_ball(), spacing=1, size=1.3, threads=4, deterministic=False)
    assert mesh.statistics["groups"] == 2 and usable_cpus() == everywhere
    assert seen == {(0, first), (1, first), (2, second), (3, second)}


def test_a_failure_in_one_group_ends_them_all(monkeypatch):
    calls, take = itertools.count(), groups.BlockQueue.take
    monkeypatch.setattr(groups.BlockQueue, "take", lambda queue: 1 / 0 if next(calls) == 40 else take(queue))
    with pytest.raises(ZeroDivisionError):
        pi2m.mesh_image(quartered_ball(), spacing=1, size=1.3, threads=6, threads_per_block=2)

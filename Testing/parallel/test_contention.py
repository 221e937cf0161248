import dataclasses
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import checks
import numpy as np
import pytest
from parallel.ring import Ring
from shapes import quartered_ball

import PI2MMesherLib as pi2m
from PI2MMesherLib._parallel import watchdog
from PI2MMesherLib._parallel.alarms import Alarms
from PI2MMesherLib._parallel.contention import MANAGERS, Global, Local, ProgressRatio, Random
from PI2MMesherLib._parallel.work_queue import STREAK_BEFORE_WAKING
from PI2MMesherLib._records.parameters import Parameters

STREAK = STREAK_BEFORE_WAKING + 1
LOSSES = ("contention_seconds", "begging_seconds", "rollback_seconds")


@pytest.fixture
def asleep(monkeypatch):
    """The threads that a manager has put to sleep. They return at once, so that one thread can play them all."""
    threads = set()
    monkeypatch.setattr(Alarms, "sleep", lambda _, thread: threads.add(thread))
    monkeypatch.setattr(Alarms, "ring", lambda _, thread: threads.remove(thread))
    return threads


def manager_of(kind, threads, recall=lambda _: None):
    return kind(threads, recall, threading.Event())


@pytest.mark.parametrize("threads", [2, 3, 4, 5, 6])
def test_in_whatever_order_a_cycle_asks_one_thread_sleeps_and_one_stays_awake(asleep, threads):
    for order in itertools.permutations(range(threads)):
        manager = manager_of(Local, threads)
        for thread in order:
            manager.rolled_back(thread, (thread + 1) % threads)
        assert 0 < len(asleep) < threads
        for _ in range(threads):
            for thread in set(range(threads)) - asleep:
                manager.advanced(thread, STREAK)
        assert not asleep


def test_a_thread_that_goes_to_sleep_wakes_nobody(asleep):
    """Else the livelock of the paper's Figure 4 could happen."""
    manager = manager_of(Local, 3)
    manager.rolled_back(0, 1)
    manager.advanced(1, STREAK - 1)
    manager.rolled_back(1, 2)
    assert asleep == {0, 1}
    manager.went_idle(2)
    assert asleep == {0}
    manager.rolled_back(1, 2)
    assert asleep == {0}


@pytest.mark.parametrize("threads", [2, 3, 8])
@pytest.mark.parametrize("contention", ["local", "global", "progress"])
def test_forced_cycles_end_without_deadlock_or_livelock(monkeypatch, contention, threads):
    ring = Ring(threads, 20, monkeypatch)
    counts = ring.run(contention).counts()
    assert ring.jobs == [0] * threads and ring.rounds[0] == []
    # The progress ratio has a good record to use up first.
    assert ring.longest_standstill() <= (20 * STREAK if contention == "progress" else 1)
    assert counts["rollbacks"] >= threads and not counts["livelocked"]
    assert counts["contention_seconds"] > 0


@pytest.mark.parametrize("contention", ["aggressive", "random"])
def test_the_watchdog_ends_a_livelock(monkeypatch, contention):
    monkeypatch.setattr(watchdog, "_FRUITLESS_ROLLBACKS", 90)
    monkeypatch.setattr(watchdog, "_FRUITLESS_SECONDS", 0.0)
    ring = Ring(3, 5, monkeypatch)
    speculation = ring.run(contention)
    assert ring.jobs == [0, 0, 0] and ring.longest_standstill() == 31
    assert speculation.counts()["livelocked"]
    assert f"livelocked under the {contention}" in speculation.warnings()[0]


def test_the_watchdog_lets_a_policy_be_while_any_thread_advances(monkeypatch, asleep):
    monkeypatch.setattr(watchdog, "_FRUITLESS_SECONDS", 0.0)
    guard = watchdog.Watchdog(manager_of(MANAGERS["aggressive"], 2), 2, lambda _: None, threading.Event())
    for _ in range(3):
        for _ in range(900):
            guard.rolled_back(0, 1)
        guard.advanced(1, 1)
    assert not guard.has_stepped_in and not asleep


def test_the_global_queue_wakes_in_order_and_keeps_one_thread_at_work(asleep):
    recalled = set()
    manager = manager_of(Global, 4, recalled.add)
    for thread in (2, 0, 3, 1):
        manager.rolled_back(thread, (thread + 1) % 4)
    assert asleep == {0, 2, 3} and 1 in recalled
    manager.advanced(1, STREAK)
    assert asleep == {0, 3}
    manager.went_idle(1)
    assert asleep == {0, 3}
    manager.went_idle(2)
    assert asleep == {3}


def test_the_progress_ratio_sleeps_below_seven_tenths_and_wakes_above_nine(asleep):
    manager = manager_of(ProgressRatio, 2)
    for thread in (0, 1):
        manager.advanced(thread, 8)
        for _ in range(3):
            manager.rolled_back(thread, 1 - thread)
    assert not asleep
    manager.rolled_back(0, 1)
    manager.advanced(1, 18)
    assert asleep == {0}
    manager.advanced(1, 2)
    assert not asleep


def test_random_naps_after_five_rollbacks_in_a_row(monkeypatch):
    naps, stopping = [], threading.Event()
    monkeypatch.setattr(stopping, "wait", naps.append)
    manager = Random(2, lambda _: None, stopping)
    for rollbacks in (5, 5, 25):
        manager.advanced(0, 1)
        for _ in range(rollbacks):
            manager.rolled_back(0, 1)
    assert len(set(naps)) == len(naps) == 20 and 0.001 <= min(naps) < max(naps) <= 0.005


def test_a_sleeper_wakes_when_the_pool_stops():
    stopping = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        sleeper = pool.submit(Local(2, lambda _: stopping.set(), stopping).rolled_back, 0, 1)
        assert sleeper.result(60) is None and stopping.is_set()


def test_the_parameter_offers_every_manager():
    (field,) = (field for field in dataclasses.fields(Parameters) if field.name == "contention")
    assert field.metadata["choices"] == tuple(MANAGERS)


@pytest.mark.parametrize("threads", [2, 32])
@pytest.mark.parametrize("contention", MANAGERS)
def test_every_manager_makes_a_sound_mesh_and_accounts_for_its_losses(contention, threads):
    mesh = pi2m.mesh_image(quartered_ball(), spacing=(1, 1, 1), size=1.3, threads=threads, contention=contention)
    checks.assert_finished(mesh)
    assert checks.volumes(mesh).sum() == pytest.approx(np.count_nonzero(quartered_ball()), rel=0.02)
    figures = mesh.statistics
    assert figures["contention"] == contention and figures["begging_seconds"] > 0
    assert (figures["contention_seconds"] > 0) == (figures["rollbacks"] > 0)
    assert sum(figures[name] for name in LOSSES) < threads * sum(figures["seconds"].values())
    assert any("livelock" in warning for warning in mesh.warnings) == (contention in ("random", "aggressive"))

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import checks
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapes import quartered_ball

import PI2MMesherLib as pi2m
from PI2MMesherLib._parallel.alarms import Alarms
from PI2MMesherLib._parallel.begging import BeggingLists
from PI2MMesherLib._parallel.sockets import MACHINE, Topology, read_groups, system_topology

SOCKETS, NODES = [(0, 1), (2, 3), (4, 5), (6, 7)], [range(4), range(4, 8)]


class Machine:
    """Eight threads, each at first on the CPU of its number. Beggars return at once, so one thread plays them all."""

    def __init__(self, groups=(*SOCKETS, *NODES)):
        self.cpus, self.beggars = list(range(8)), set()
        topology = Topology(groups, lambda: self.cpus[self._thread])
        self._lists = BeggingLists(8, topology, lambda _: None, threading.Event())
        self._lists._alarms.sleep = lambda _: None
        for thread in range(8):
            self.offer(thread)

    def beg(self, *threads):
        for self._thread in threads:
            self._lists.beg(self._thread)
        self.beggars.update(threads)

    def offer(self, thread):
        """Offers until nobody takes. Returns those who took."""
        self._thread, takers = thread, []
        for _ in range(8):
            self._lists.offer(thread, takers.append)
        self.beggars.difference_update(takers)
        return takers


def test_work_goes_to_the_nearest_beggar_first_and_on_from_there():
    machine = Machine()
    machine.beg(7, 6, 5, 4, 3, 2, 1)
    assert machine.offer(0) == [1, 2, 4]  # one each from its socket, its node and the machine
    assert machine.offer(4) == [5, 6]
    assert machine.offer(6) == [7] and machine.offer(2) == [3]


def test_work_does_not_cross_to_a_socket_that_has_its_own():
    machine = Machine()
    machine.beg(5)
    assert machine.offer(0) == machine.offer(6) == [] and machine.offer(4) == [5]


def test_without_a_topology_there_is_one_queue():
    machine = Machine(groups=())
    machine.beg(7, 1, 4, 2)
    assert machine.offer(0) == [7, 1, 4, 2]


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7), st.booleans()), max_size=30))
def test_no_beggar_is_stranded_however_the_system_moves_the_threads(events):
    machine = Machine()
    for thread, cpu, begs in events:
        if thread not in machine.beggars:
            machine.cpus[thread] = cpu
            machine.beg(thread) if begs and len(machine.beggars) < 7 else machine.offer(thread)
    for _ in range(3):
        for thread in set(range(8)) - machine.beggars:
            machine.offer(thread)
    assert not machine.beggars


def test_a_beggar_gets_work_and_the_last_to_beg_ends_the_run():
    recalled, given = threading.Semaphore(0), []
    begging = BeggingLists(2, Topology(), lambda _: recalled.release(), threading.Event())
    with ThreadPoolExecutor(1) as pool:
        beggar = pool.submit(begging.beg, 1)
        assert recalled.acquire(timeout=60)
        begging.offer(0, given.append)
        assert given == [1] and beggar.result(60) is True
        beggar = pool.submit(begging.beg, 1)
        assert begging.beg(0) is False and beggar.result(60) is False


def test_a_ring_that_comes_before_the_sleep_is_heard_once():
    stopping = threading.Event()
    alarms = Alarms(1, stopping)
    alarms.ring(0)
    alarms.sleep(0)
    threading.Timer(0.01, stopping.set).start()
    alarms.sleep(0)
    assert stopping.is_set()


def test_threads_that_wander_over_three_levels_make_a_sound_mesh(monkeypatch):
    topology = Topology([*SOCKETS, *NODES], lambda: os.urandom(1)[0] % 8)
    monkeypatch.setattr("PI2MMesherLib._parallel.speculation.system_topology", lambda: topology)
    checks.assert_finished(pi2m.mesh_image(quartered_ball(), spacing=1, size=1.3, threads=8, deterministic=False))


PAIRS = ["0-1", "2-3", "4-5", "6-7"]


@pytest.mark.parametrize(
    ("sockets", "nodes", "distances", "expected"),
    [
        pytest.param([], [], [], [], id="nothing reported"),
        pytest.param(["0-7"], ["0-7"], ["10"], [], id="a laptop"),
        pytest.param(["0-1,4-5", "2-3,6-7"], [], [], [{0, 1, 4, 5}], id="two sockets without NUMA"),
        pytest.param(
            ["0-3", "4-7"], ["0-3", "4-7", ""], ["10 21 14", "21 10 24", "14 24 10"], [{0, 1, 2, 3}], id="CXL"
        ),
        pytest.param(PAIRS, ["0-3", "4-7"], ["10 21", "21 10"], [{0, 1}, {0, 1, 2, 3}], id="two sockets a node"),
        pytest.param(
            ["0-3", "4-7"],
            PAIRS,
            ["10 12 32 32", "12 10 32 32", "32 32 10 12", "32 32 12 10"],
            [{0, 1}, {0, 1, 2, 3}],
            id="two nodes a socket",
        ),
        pytest.param(
            PAIRS,
            PAIRS,
            ["10 40 13 40", "40 10 40 13", "13 40 10 40", "40 13 40 10"],
            [{0, 1}, {0, 1, 4, 5}],
            id="blades",
        ),
        pytest.param(PAIRS, PAIRS, ["10 21 31 21", "21 10 21 31", "31 21 10 21", "21 31 21 10"], [{0, 1}], id="a ring"),
    ],
)
def test_the_levels_are_those_that_linux_reports(tmp_path, sockets, nodes, distances, expected):
    files = {f"cpu/cpu{cpus[0]}/topology/core_siblings_list": cpus for cpus in sockets}
    for node, (cpus, row) in enumerate(zip(nodes, distances, strict=True)):
        files |= {f"node/node{node}/cpulist": cpus, f"node/node{node}/distance": row}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert Topology(read_groups(tmp_path), lambda: 0).here() == (*expected, MACHINE)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="only Linux reports a topology")
def test_a_thread_is_found_on_the_cpu_that_it_runs_on():
    def found_on(cpu):
        os.sched_setaffinity(0, {cpu})
        return system_topology()._current_cpu()

    cpus = sorted(os.sched_getaffinity(0))
    with ThreadPoolExecutor(1) as pool:
        assert list(pool.map(found_on, cpus)) == cpus

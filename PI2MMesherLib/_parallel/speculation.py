"""PI2M's scheme: each thread has its own list, locks vertices, and begs when it runs dry."""

from __future__ import annotations

import functools
from collections.abc import Callable

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._parallel.agenda import STREAK_BEFORE_WAKING, Agenda
from PI2MMesherLib._parallel.begging import BeggingList
from PI2MMesherLib._parallel.contention import LocalContentionManager
from PI2MMesherLib._parallel.crew import Crew

_LEAST_TO_SHARE = 5  # as in the paper


class Speculation:
    def __init__(self, crew: Crew, agendas: list[Agenda], contention: str) -> None:
        self._team, self._agendas = crew.team, agendas
        self._rollbacks = [0] * self._team.size

    def run(self, take_turn: Callable[[int], Status], fraction: Callable[[], float]) -> None:
        """Work off the agendas' lists."""
        contention = LocalContentionManager(self._team.size, self._recall, self._team.stopping)
        begging = BeggingList(self._team.size, self._team.stopping)
        self._team.map(functools.partial(self._work, take_turn, contention, begging), range(self._team.size), fraction)

    def counts(self) -> dict[str, float]:
        return {"rollbacks": sum(self._rollbacks)}

    def _recall(self, thread: int) -> None:
        self._agendas[thread].recall[0] = 1

    def _work(
        self, take_turn: Callable[[int], Status], contention: LocalContentionManager, begging: BeggingList, thread: int
    ) -> None:
        agenda = self._agendas[thread]
        while not self._team.stopping.is_set():
            status = take_turn(thread)
            if status == Status.ROLLED_BACK:
                self._rollbacks[thread] += 1
                contention.rolled_back(thread, agenda.editor.claims.blocker)
            elif status == Status.FINISHED:
                contention.went_idle(thread)
                if not begging.beg(thread):
                    return
                contention.resumed(thread)
            elif agenda.streak > STREAK_BEFORE_WAKING:
                agenda.recall[0] = agenda.streak = 0
                contention.progressed(thread)
                if agenda.urgent.length + agenda.patient.length >= _LEAST_TO_SHARE:
                    begging.offer(lambda beggar: agenda.give_half(self._agendas[beggar]))

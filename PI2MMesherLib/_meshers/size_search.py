"""Finds the size that gives `target_tets` elements, by the secant method on logarithms."""

import math

from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan

_CLOSE_ENOUGH = 0.04
_LEFT_BY_IMPROVER = 0.97  # it takes out slivers
_MOST_TRIES = 10


class SizeSearch:
    """The tolerance and delta keep their ratios to the size, unless the user gave them."""

    def __init__(self, parameters: Parameters, first: Plan) -> None:
        self._parameters, self._first = parameters, first
        self._tries: list[tuple[float, float]] = []  # the logarithms of the size and of the count over the target
        self._has_given_up = False

    def after(self, plan: Plan, count: int) -> Plan | None:
        """The next plan to try, or None if this mesh is the one to keep."""
        target = self._parameters.target_tets
        expected = count * (_LEFT_BY_IMPROVER if self._parameters.improve else 1)
        if target is None or self._has_given_up or abs(expected / target - 1) <= _CLOSE_ENOUGH:
            return None
        size, miss = math.log(plan.size), math.log(expected / target)
        slope = -2.0
        if self._tries and size != self._tries[-1][0]:
            slope = min(max((miss - self._tries[-1][1]) / (size - self._tries[-1][0]), -3.0), -0.5)
        self._tries.append((size, miss))
        if len(self._tries) < _MOST_TRIES:
            return self._plan(plan.size * math.exp(min(max(-miss / slope, -1.0), 1.0)), target)
        self._has_given_up = True
        best = min(self._tries, key=lambda attempt: abs(attempt[1]))
        return None if best[0] == size else self._plan(math.exp(best[0]), target)

    def _plan(self, size: float, target: int) -> Plan:
        given, size = self._parameters, float(f"{size:.3g}")
        tolerance = given.tolerance or float(f"{self._first.tolerance * size / self._first.size:.3g}")
        return Plan(size, tolerance, given.delta or max([size, *(given.label_sizes or {}).values()]), target)

"""The lengths that a mesh is made with, and the limit on its elements."""

from __future__ import annotations

from typing import NamedTuple

from PI2MMesherLib._records.memory import free_memory, gigabytes
from PI2MMesherLib._records.parameters import Parameters

BYTES_PER_TET = 200


class Plan(NamedTuple):
    size: float
    tolerance: float
    delta: float
    expected_tets: int


def most_tets(parameters: Parameters, machines: int = 1) -> tuple[int, str]:
    """The limit on the element count, and its name in a message."""
    free = machines * free_memory()
    if free // BYTES_PER_TET < parameters.max_tets:
        return free // BYTES_PER_TET, f"the free memory ({gigabytes(free)}) holds"
    return parameters.max_tets, f"max_tets ({parameters.max_tets:,})"

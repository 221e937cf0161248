"""The lengths that a mesh is made with, and the limit on its elements."""

from typing import NamedTuple

from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.memory import free_memory, gigabytes
from PI2MMesherLib._records.parameters import Parameters

BYTES_PER_TET = 200
TETS_PER_CUBE = 4.2  # of the size; fitted to meshes of anatomy and of balls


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


class ElementLimit:
    """Estimates are rough, so the limit is also watched as a mesh grows."""

    def __init__(self, parameters: Parameters, advice: str) -> None:
        (self.tets, self._name), self._advice = most_tets(parameters), advice

    def check(self, count: int) -> None:
        if count > self.tets:
            raise InputError(f"the mesh has passed {count:,} elements, more than {self._name}; {self._advice}")

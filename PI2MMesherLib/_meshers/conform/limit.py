"""The limit on the element count. A polyhedron's details may ask for far more than its volume and the size foretell."""

from __future__ import annotations

from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import most_tets


class Limit:
    def __init__(self, parameters: Parameters) -> None:
        self.tets, self._name = most_tets(parameters)

    def check(self, count: int) -> None:
        if count > self.tets:
            raise InputError(
                f"the mesh has passed {count:,} elements, more than {self._name}; try a larger size, or "
                'surface="resample" if thin walls or narrow facets ask for elements as small as they are'
            )

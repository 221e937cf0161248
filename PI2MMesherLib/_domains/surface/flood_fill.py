"""Labels by flood fill. A compartment is all the space that lies inside the same surfaces."""

from collections import defaultdict

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation, is_alive
from PI2MMesherLib._domains.surface.welding import Welded
from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._jit import Bytes, Int32s, kernel
from PI2MMesherLib._records.errors import InputError

_MOST_COMPARTMENTS = 2**16


@kernel
def _flood(mesh: Triangulation, facets: Int32s, dams: Bytes, stack: Int32s, pieces: Int32s) -> int:
    """Number the pieces between the facets from 1, and return the last number."""
    for index in range(len(facets)):
        for side in (facets[index], mesh.neighbours[facets[index] >> 2, facets[index] & 3]):
            dams[side >> 2] |= 1 << (side & 3)
    count = 0
    for source in range(len(pieces)):
        if pieces[source] or not is_alive(mesh, source):
            continue
        count += 1
        pieces[source], stack[0], depth = count, source, 1
        while depth:
            depth -= 1
            tet = stack[depth]
            for face in range(4):
                other = mesh.neighbours[tet, face] >> 2
                if (pieces[other] == 0) & (dams[tet] >> face & 1 == 0):
                    pieces[other], stack[depth] = count, other
                    depth += 1
    return count


def label_compartments(
    mesh: Triangulation, facets: Int32s, parents: Int32s, welded: Welded, outer_vertex: int
) -> list[frozenset[int]]:
    """Give each tetrahedron the number of its compartment, and return the surfaces that each compartment is inside.

    `facets` has a side of each triangle, and `parents` the one of `welded` that it lies on or beside, in the
    same facet. Compartment 0 is inside none.
    """
    rows = mesh.tet_rows
    pieces = np.zeros(rows, np.int32)
    count = 1 + _flood(mesh, facets, np.zeros(rows, np.uint8), np.empty(rows, np.int32), pieces)
    sides = np.full(len(welded.firsts), -1)
    sides[welded.kinds[parents]] = facets
    sides = sides[welded.kinds]  # a shared triangle counts for each of its surfaces
    owners, sides = welded.owners[sides >= 0], sides[sides >= 0]
    here, there = pieces[sides >> 2], pieces[mesh.neighbours.reshape(-1)[sides] >> 2]
    borders: defaultdict[int, defaultdict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    crossings = np.column_stack([here, there, owners])
    for one, other, surface in crossings[distinct(crossings)[0]].tolist():
        borders[one][other].add(surface)
        borders[other][one].add(surface)
    reached = [pieces[mesh.tet_of[outer_vertex]]]
    inside: dict[int, frozenset[int]] = {reached[0]: frozenset()}
    for piece in reached:
        for other, surfaces in borders[piece].items():
            if other not in inside:
                inside[other] = inside[piece] ^ surfaces
                reached.append(other)
    numbers = {compartment: number for number, compartment in enumerate(dict.fromkeys(inside.values()))}
    if len(numbers) > _MOST_COMPARTMENTS:
        raise InputError(f"the surfaces enclose more than {_MOST_COMPARTMENTS - 1:,} regions")
    labels = np.zeros(count, np.uint16)
    labels[reached] = [numbers[inside[piece]] for piece in reached]
    mesh.labels[:rows] = labels[pieces]
    return list(numbers)

"""Gmsh's ASCII format 2.2, the version that most solvers read."""

from typing import BinaryIO

import numpy as np

from PI2MMesherLib._io.export import Export, described, slots, write_comments, write_lines
from PI2MMesherLib._io.names import Namer, quotable

_LONGEST_NAME = 127
_TRIANGLE_TYPES, _TET_TYPES = {3: 2, 6: 9}, {4: 4, 10: 11}
_NODE_ORDER = np.array([0, 1, 2, 3, 4, 5, 6, 7, 9, 8])


def write(stream: BinaryIO, export: Export) -> None:
    namer = Namer(quotable, _LONGEST_NAME)
    parts = export.named_parts(namer)
    surfaces = export.surfaces(namer, parts)
    triangles, tets = export.boundary.triangles, export.tets
    write_lines(stream, "$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Comments")
    write_comments(stream, "#", export.title, *map(described, export.parts))
    write_lines(stream, "$EndComments", "$PhysicalNames", str(len(surfaces) + len(parts)))
    write_lines(stream, *(f'2 {surface.number} "{surface.name}"' for surface in surfaces))
    write_lines(stream, *(f'3 {part.number} "{part.name}"' for part in parts))
    write_lines(stream, "$EndPhysicalNames", "$Nodes", str(len(export.points)))
    export.write_nodes(stream, "{} {} {} {}\n")
    write_lines(stream, "$EndNodes", "$Elements", str(len(triangles) + len(tets)))
    # Some readers need the numbers to run on, so triangles come first and elements keep their order after them.
    width = triangles.shape[1]
    for surface in surfaces:
        row = f"{{}} {_TRIANGLE_TYPES[width]} 2 {surface.number} {surface.number} {slots(width, ' ')}\n"
        export.write_rows(stream, row, surface.rows + 1, triangles[surface.rows] + 1)
    width, numbers, tags = tets.shape[1], np.arange(len(tets)) + len(triangles) + 1, export.part_numbers()
    row = f"{{}} {_TET_TYPES[width]} 2 {slots(2 + width, ' ')}\n"
    export.write_rows(stream, row, numbers, tags, tags, tets[:, _NODE_ORDER[:width]] + 1)
    write_lines(stream, "$EndElements")

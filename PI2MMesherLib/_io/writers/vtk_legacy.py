"""VTK's legacy format: version 4.2, ASCII, and one cell value a line, which is what FEBio Studio reads.

VTK's own writer puts nine values on a line.
"""

from typing import Any, BinaryIO
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.export import Export, slots, write_lines
from PI2MMesherLib._io.formats import KEEPSAKES, PATCH_FACES
from PI2MMesherLib._io.names import Namer
from PI2MMesherLib._records.naming import one_line

_TETRA, _QUADRATIC_TETRA = 10, 24
_LONGEST_NAME = 72  # bytes; each may take three of the 255 characters that readers allow a line
_VALUES_A_LINE = 9  # the most that FEBio Studio reads


def write(stream: BinaryIO, export: Export) -> None:
    count, width = export.tets.shape
    whole = "int" if export.labels.dtype == np.int32 else "vtktypeint64"
    write_lines(stream, "# vtk DataFile Version 4.2", export.title, "ASCII", "DATASET UNSTRUCTURED_GRID")
    write_lines(stream, f"POINTS {len(export.points)} double")
    export.write_rows(stream, "{} {} {}\n", export.points)
    write_lines(stream, f"CELLS {count} {count * (width + 1)}")
    export.write_rows(stream, f"{width} {slots(width, ' ')}\n", export.tets)
    write_lines(stream, f"CELL_TYPES {count}")
    stream.write(b"%d\n" % (_QUADRATIC_TETRA if export.is_quadratic else _TETRA) * count)
    # Gmsh stops at a field, so it stands after all that Gmsh reads.
    write_lines(stream, f"FIELD FieldData {len(export.parts) + 1 + bool(export.mesh.patches)}")
    for part in export.named_parts(Namer(one_line, _LONGEST_NAME)):
        write_lines(stream, f"label:{quote(part.name, safe='')} 1 1 {whole}", str(part.label))
    if export.mesh.patches:
        _write_field(stream, export, PATCH_FACES, export.patch_faces(), 0)
    _write_field(stream, export, KEEPSAKES, np.frombuffer(export.keepsakes().encode(), np.uint8), ord(" "))
    write_lines(stream, f"CELL_DATA {count}", f"SCALARS labels {whole} 1", "LOOKUP_TABLE default")
    export.write_rows(stream, "{}\n", export.labels)
    write_lines(stream, "SCALARS material int 1", "LOOKUP_TABLE default")  # MFEM's attributes, which must be positive
    export.write_rows(stream, "{}\n", export.part_numbers())
    for name, values in export.fields.items():
        write_lines(stream, f"SCALARS {name} double 1", "LOOKUP_TABLE default")
        export.write_rows(stream, "{}\n", values)


def _write_field(stream: BinaryIO, export: Export, name: str, values: NDArray[Any], padding: int) -> None:
    values = np.pad(values, (0, -len(values) % _VALUES_A_LINE), constant_values=padding)
    write_lines(stream, f"{name} 1 {len(values)} int")
    export.write_rows(stream, slots(_VALUES_A_LINE, " ") + "\n", values.reshape(-1, _VALUES_A_LINE))

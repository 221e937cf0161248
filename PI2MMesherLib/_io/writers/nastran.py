"""Nastran bulk data in fixed columns. Each label is a PSOLID, whose material of the same number the user adds."""

from typing import BinaryIO

import numpy as np

from PI2MMesherLib._io.export import HIGHEST_NUMBER, Export, described, write_comments, write_lines
from PI2MMesherLib._records.errors import InputError

_GRID = "GRID*   {16}" + " " * 16 + "{16}{16}*\n*       {16}\n"
_CTETRA = {4: "CTETRA  " + "{8}" * 6 + "\n", 10: "CTETRA  " + "{8}" * 8 + "+\n+       " + "{8}" * 4 + "\n"}


def write(stream: BinaryIO, export: Export) -> None:
    if max(len(export.points), len(export.tets)) > HIGHEST_NUMBER:
        raise InputError(f"Nastran cannot number more than {HIGHEST_NUMBER:,} nodes or elements")
    write_comments(stream, "$", export.title)
    write_lines(stream, "BEGIN BULK")
    for part in export.parts:
        write_comments(stream, "$", described(part))
        write_lines(stream, f"PSOLID  {part.number:8}{part.number:8}")
    export.write_nodes(stream, _GRID)
    numbers = np.arange(1, len(export.tets) + 1)
    export.write_rows(stream, _CTETRA[export.tets.shape[1]], numbers, export.part_numbers(), export.tets + 1)
    write_lines(stream, "ENDDATA")

"""Nastran cards in fixed columns, with no loads. Each label is a PSOLID, or a set if its materials are mapped."""

import itertools
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.export import HIGHEST_NUMBER, Export, described, write_comments, write_lines
from PI2MMesherLib._io.names import Namer, identifier
from PI2MMesherLib._records.errors import InputError

_OPENINGS = {"deck": ["SOL 101", "CEND", "BEGIN BULK"], "include": [], "bulk": ["BEGIN BULK"]}
_GRID = "GRID*   {16}" + " " * 16 + "{16}{16}*\n*       {16}\n"
_CTETRA = {4: "CTETRA  " + "{8}" * 6 + "\n", 10: "CTETRA  " + "{8}" * 8 + "+\n+       " + "{8}" * 4 + "\n"}


def write(stream: BinaryIO, export: Export) -> None:
    if max(len(export.points), len(export.tets)) > HIGHEST_NUMBER:
        raise InputError(f"Nastran cannot number more than {HIGHEST_NUMBER:,} nodes or elements")
    sections, properties = export.linear_sections()
    write_comments(stream, "$", export.title)
    form = export.options.bdf_form or ("deck" if export.model.is_given_case else "bulk")
    write_lines(stream, *_OPENINGS[form])
    if form == "deck" and not export.model.materials.are_whole:
        write_comments(stream, "$", "The materials are placeholders: set their values.")
    for number, (part, material) in sections.items():
        modulus, density, poisson = material[:3] if material else (1, 0, export.options.poisson)
        write_comments(stream, "$", described(part))
        write_lines(stream, f"PSOLID  {number:8}{number:8}")
        if material or form == "deck":  # the other forms go into a deck that has its own
            write_lines(stream, f"MAT1*   {number:16}{modulus:16.8E}{'':16}{poisson:16.8E}*", f"*{density:23.8E}")
    export.write_nodes(stream, _GRID)
    numbers = np.arange(1, len(export.tets) + 1)
    export.write_rows(stream, _CTETRA[export.tets.shape[1]], numbers, properties, export.tets + 1)
    for part in export.parts:
        if part.number not in sections:
            _write_set(stream, export, part.number, f"the elements of part {part.number}", part.rows)
    if export.model.has_case or export.mesh.patches:
        namer, taken = Namer(identifier, 160), {part.number for part in export.parts}
        spare = (number for number in itertools.count(1) if number not in taken)
        for surface in export.surfaces(namer, export.named_parts(namer)):
            nodes = export.model.skin.nodes_of(surface.group)
            _write_set(stream, export, next(spare), f"the nodes of {surface.name}", nodes)
    write_lines(stream, *["ENDDATA"] * (form != "include"))


def _write_set(stream: BinaryIO, export: Export, number: int, meaning: str, rows: NDArray[Any]) -> None:
    write_comments(stream, "$", f"set {number} is {meaning}")
    stream.write(b"SET1    ")
    export.write_list(stream, np.concatenate([[number], rows + 1]), "+\n+       ", width=8)

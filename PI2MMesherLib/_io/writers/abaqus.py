"""Abaqus and CalculiX input: the model without a step, for a load case to `*INCLUDE`."""

from typing import BinaryIO

import numpy as np

from PI2MMesherLib._io.export import Export, described, grouped, slots, write_comments, write_lines
from PI2MMesherLib._io.names import Namer, identifier

_LONGEST_NAME = 79  # of 80: CalculiX adds a letter of its own
_SIDE_OF_FACE = np.array([3, 4, 2, 1])  # S3 is opposite the first corner, and so on


def write(stream: BinaryIO, export: Export) -> None:
    namer = Namer(identifier, _LONGEST_NAME, reserved=("all_nodes", "all_elements"))
    parts, width = export.named_parts(namer), export.tets.shape[1]
    write_comments(stream, "**", export.title)
    write_lines(stream, "*NODE, NSET=all_nodes")
    export.write_nodes(stream, "{},{},{},{}\n")
    for part, original in zip(parts, export.parts, strict=True):
        write_comments(stream, "**", described(original))
        write_lines(stream, f"*ELEMENT, TYPE=C3D{width}, ELSET={part.name}")
        export.write_rows(stream, slots(1 + width, ",") + "\n", part.rows + 1, export.tets[part.rows] + 1)
    write_lines(stream, "*ELSET, ELSET=all_elements, GENERATE", f"1,{len(export.tets)},1")
    boundary = export.boundary
    for surface in export.surfaces(namer, parts, with_whole_caps=True):
        write_lines(stream, f"*SURFACE, NAME={surface.name}, TYPE=ELEMENT")
        sides = _SIDE_OF_FACE[boundary.faces[surface.rows]]
        export.write_rows(stream, "{},S{}\n", boundary.elements[surface.rows] + 1, sides)
        write_lines(stream, f"*NSET, NSET={namer.new(surface.name + '_nodes')}")
        export.write_list(stream, boundary.nodes(surface.rows) + 1, "\n")
    materials, material_of = export.materials
    for (place, rows), material in zip(grouped(material_of).items(), materials, strict=False):
        name = namer.new(f"material_{place + 1}")
        write_lines(stream, f"*ELSET, ELSET={name}")
        export.write_list(stream, rows + 1, "\n")
        write_lines(
            stream,
            f"*MATERIAL, NAME={name}",
            "*ELASTIC",
            f"{material.modulus:.7e},{export.options.poisson:.7e}",
            "*DENSITY",
            f"{material.density:.7e}",
            f"*SOLID SECTION, ELSET={name}, MATERIAL={name}",
        )

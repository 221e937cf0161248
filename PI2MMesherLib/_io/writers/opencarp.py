"""openCARP's elements, with their points in a .pts file. Each of a case's surfaces gets a .surf and a .vtx file."""

from typing import BinaryIO

from PI2MMesherLib._io.export import Export, write_lines
from PI2MMesherLib._io.names import Namer, identifier
from PI2MMesherLib._records.naming import listed

_MICROMETRES = 1e3  # in a mm; openCARP takes no other unit


def write(stream: BinaryIO, export: Export) -> None:
    write_lines(stream, str(len(export.tets)))
    export.write_rows(stream, "Tt {} {} {} {} {}\n", export.tets, export.part_numbers())
    write_lines(points := export.beside(".pts"), str(len(export.points)))
    export.write_rows(points, "{} {} {}\n", export.points * (export.units.millimetres * _MICROMETRES))
    if export.options.units != "mm":
        export.warnings.append("openCARP's points are in micrometres, whatever the units.")
    if spares := [f"{part.label} is {part.number}" for part in export.parts if part.label != part.number]:
        export.warnings.append(f"openCARP's tags must be positive and small, so label {listed(spares)}.")
    namer, skin = Namer(identifier, 80), export.model.skin
    for group in export.model.sets:
        name, nodes = namer.new(identifier(skin.title(group)) or "selection"), skin.nodes_of(group)
        write_lines(vertices := export.beside(f".{name}.vtx"), str(len(nodes)), "intra")
        export.write_rows(vertices, "{}\n", nodes)
        if len(group.rows):
            write_lines(triangles := export.beside(f".{name}.surf"), str(len(group.rows)))
            export.write_rows(triangles, "Tr {} {} {}\n", skin.triangles[group.rows])

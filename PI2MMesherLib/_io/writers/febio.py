"""FEBio 4 input: mesh, domains and materials, without a step."""

from html import escape
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.export import Export, Part, grouped, slots, write_lines
from PI2MMesherLib._io.materials import Material
from PI2MMesherLib._io.names import Namer, quotable

_LONGEST_NAME = 127
_UNIT_SYSTEMS = {"mm": "mm-N-s", "m": "SI"}


class _Domain(NamedTuple):
    name: str
    material: str
    rows: NDArray[np.intp]


def _spelling(name: str) -> str:
    # FEBio lists parts with commas between their names.
    return quotable(name).replace(",", ";")


def _quoted(name: str) -> str:
    return f'"{escape(name, quote=False)}"'


def write(stream: BinaryIO, export: Export) -> None:
    namer = Namer(_spelling, _LONGEST_NAME, reserved=("all_nodes",))
    parts = export.named_parts(namer)
    materials, domains = _materials_and_domains(export, parts, namer)
    write_lines(
        stream,
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<febio_spec version="4.0">',
        f"<!-- {export.title} labels={export.legend()} -->",
        f'<Module type="solid"><units>{_UNIT_SYSTEMS[export.options.units]}</units></Module>',
        "<Material>",
    )
    if not export.materials[0]:
        write_lines(stream, "<!-- Each domain must name a material. These are placeholders: set their values. -->")
    for number, (name, material) in enumerate(materials.items(), start=1):
        write_lines(
            stream,
            f'<material id="{number}" name={_quoted(name)} type="isotropic elastic">',
            f"<density>{material.density:.7g}</density><E>{material.modulus:.7g}</E><v>{export.options.poisson:.7g}</v>",
            "</material>",
        )
    write_lines(stream, "</Material>", "<Mesh>", '<Nodes name="all_nodes">')
    export.write_nodes(stream, '<node id="{}">{},{},{}</node>\n')
    write_lines(stream, "</Nodes>")
    _write_elements(stream, export, domains, parts)
    width = export.boundary.triangles.shape[1]
    for surface in export.surfaces(namer, parts, with_whole_caps=True):
        write_lines(stream, f"<Surface name={_quoted(surface.name)}>")
        numbers, triangles = np.arange(1, len(surface.rows) + 1), export.boundary.triangles[surface.rows] + 1
        export.write_rows(stream, f'<tri{width} id="{{}}">{slots(width, ",")}</tri{width}>\n', numbers, triangles)
        write_lines(stream, "</Surface>")
    write_lines(stream, "</Mesh>", "<MeshDomains>")
    write_lines(stream, *(f"<SolidDomain name={_quoted(name)} mat={_quoted(mat)}/>" for name, mat, _ in domains))
    write_lines(stream, "</MeshDomains>", "</febio_spec>")


def _materials_and_domains(
    export: Export, parts: list[Part], namer: Namer
) -> tuple[dict[str, Material], list[_Domain]]:
    """A domain has one material, so a label with mapped materials becomes several."""
    mapped, material_of = export.materials
    if not mapped:
        placeholders = {part.name: Material(modulus=1, density=1) for part in parts}
        return placeholders, [_Domain(part.name, part.name, part.rows) for part in parts]
    names = [f"material_{number}" for number in range(1, len(mapped) + 1)]
    domains = [
        _Domain(namer.new(f"{part.name}_{names[place]}"), names[place], part.rows[rows])
        for part in parts
        for place, rows in grouped(material_of[part.rows]).items()
    ]
    return dict(zip(names, mapped, strict=True)), domains


def _write_elements(stream: BinaryIO, export: Export, domains: list[_Domain], parts: list[Part]) -> None:
    """FEBio needs rising numbers, so elements are numbered in the order of their domains."""
    width, first = export.tets.shape[1], 1
    for domain in domains:
        numbers = np.arange(first, first + len(domain.rows))
        write_lines(stream, f'<Elements type="tet{width}" name={_quoted(domain.name)}>')
        export.write_rows(
            stream, f'<elem id="{{}}">{slots(width, ",")}</elem>\n', numbers, export.tets[domain.rows] + 1
        )
        write_lines(stream, "</Elements>")
        first += len(domain.rows)
    if export.materials[0]:
        first = 1
        for part in parts:
            write_lines(stream, f"<ElementSet name={_quoted(part.name)}>")
            export.write_list(stream, np.arange(first, first + len(part.rows)), ",\n")
            write_lines(stream, "</ElementSet>")
            first += len(part.rows)

"""VTK's parallel unstructured grid: an index, and a .vtu file for each piece.

Pieces are large, so their arrays are written as they lie in memory, with no encoded copy.
"""

import sys
from typing import Any, BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray
from vtkmodules.vtkCommonDataModel import VTK_QUADRATIC_TETRA, VTK_TETRA

from PI2MMesherLib._io.export import Export, write_lines
from PI2MMesherLib._io.formats import NODE_IDS
from PI2MMesherLib._io.writers.vtk_xml import write_prologue

Sections = dict[str, dict[str, NDArray[Any]]]

_ROLES = {"PointData": f' GlobalIds="{NODE_IDS}"', "CellData": ' Scalars="labels"'}
_BYTES_AT_ONCE = 2**26


def sections_of(export: Export, node_ids: NDArray[np.int64], node_ranks: NDArray[np.int32]) -> Sections:
    count, width = export.tets.shape
    return {
        "PointData": {NODE_IDS: node_ids, "node_ranks": node_ranks},
        "CellData": {"labels": export.mesh.labels, **export.fields},
        "Points": {"Points": export.points},
        "Cells": {
            "connectivity": export.tets.reshape(-1),
            "offsets": width * np.arange(1, count + 1, dtype=np.int32 if export.tets.size < 2**31 else np.int64),
            "types": np.full(count, VTK_QUADRATIC_TETRA if export.is_quadratic else VTK_TETRA, np.uint8),
        },
    }


def _opening(kind: str) -> str:
    return f'<VTKFile type="{kind}" version="1.0" byte_order="{sys.byteorder.title()}Endian" header_type="UInt64">'


def _described(name: str, array: NDArray[Any]) -> str:
    kind = {"i": "Int", "u": "UInt", "f": "Float"}[array.dtype.kind]
    components = f' NumberOfComponents="{array.shape[1]}"' if array.ndim > 1 else ""
    return f'type="{kind}{8 * array.itemsize}" Name="{name}"{components}' + ' IdType="1"' * (name == NODE_IDS)


def write_piece(stream: BinaryIO, export: Export, sections: Sections) -> None:
    write_prologue(stream, export)
    piece = f'<Piece NumberOfPoints="{len(export.points)}" NumberOfCells="{len(export.tets)}">'
    lines, offset = [_opening("UnstructuredGrid"), "<UnstructuredGrid>", piece], 0
    for section, arrays in sections.items():
        lines.append(f"<{section}{_ROLES.get(section, '')}>")
        for name, array in arrays.items():
            lines.append(f'  <DataArray {_described(name, array)} format="appended" offset="{offset}"/>')
            offset += 8 + array.nbytes
        lines.append(f"</{section}>")
    write_lines(stream, *lines, "</Piece>", "</UnstructuredGrid>", '<AppendedData encoding="raw">')
    stream.write(b"_")
    for arrays in sections.values():
        for array in arrays.values():
            stream.write(np.uint64(array.nbytes).tobytes())
            raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            for first in range(0, len(raw), _BYTES_AT_ONCE):
                stream.write(raw[first : first + _BYTES_AT_ONCE].data)
                export.progress.report()
    write_lines(stream, "", "</AppendedData>", "</VTKFile>")


def write_index(stream: BinaryIO, export: Export, sections: Sections, sources: list[str]) -> None:
    """`sections` are those of any piece."""
    write_prologue(stream, export)
    lines = [_opening("PUnstructuredGrid"), '<PUnstructuredGrid GhostLevel="0">']
    for section in ("PointData", "CellData", "Points"):
        lines.append(f"<P{section}{_ROLES.get(section, '')}>")
        lines += [f"  <PDataArray {_described(name, array)}/>" for name, array in sections[section].items()]
        lines.append(f"</P{section}>")
    lines += [f"<Piece Source={quoteattr(source)}/>" for source in sources]
    write_lines(stream, *lines, "</PUnstructuredGrid>", "</VTKFile>")

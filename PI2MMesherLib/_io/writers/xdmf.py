"""XDMF with its arrays in HDF5, laid out as dolfinx reads it: a mesh, and a grid for each set of tags."""

import io
import json
from typing import Any, BinaryIO
from xml.sax.saxutils import escape, quoteattr

import h5py
import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.export import Export, rows_of, tags_of, write_lines
from PI2MMesherLib._io.names import Namer, identifier

_TOPOLOGIES = {3: "Triangle", 6: "Triangle_6", 4: "Tetrahedron", 10: "Tetrahedron_10"}


def write(stream: BinaryIO, export: Export) -> None:
    namer, skin = Namer(identifier, 160, reserved=("mesh", "cell_tags", "facet_tags")), export.model.skin
    parts = export.named_parts(namer)
    surfaces = export.surfaces(namer, parts, with_unions=False)
    own = [surface for surface in surfaces if surface.group not in export.model.groups]
    patches, tags = export.tiled(own), export.part_numbers()
    grids = {
        "mesh": (export.tets, {"labels": export.labels, **export.fields}),
        "cell_tags": (export.tets, {"cell_tags": tags}),
        "facet_tags": (skin.triangles[rows_of(patches)], {"facet_tags": tags_of(patches)}),
    }
    for surface in surfaces[len(skin.patches) :]:
        if len(surface.rows):
            grids[surface.name] = skin.triangles[surface.rows], {surface.name: tags_of([surface])}
        else:
            export.warnings.append(f"{surface.name} has only nodes, so .xdmf does not hold it.")
    write_lines(stream, '<?xml version="1.0"?>', f"<!-- {export.title} labels={export.legend()} -->")
    write_lines(stream, '<Xdmf Version="3.0">', "<Domain>")
    for kind, named in (("cell_tags", parts), ("facet_tags", surfaces)):
        numbers = json.dumps({each.name: each.number for each in named})
        write_lines(stream, f'<Information Name="{kind}" Value={quoteattr(numbers)}/>')
    content = io.BytesIO()  # h5py reads back what it writes
    with h5py.File(content, "w") as store:

        def item(path: str, array: NDArray[Any]) -> str:
            table = array.reshape(len(array), -1)
            if path not in store:
                store[path] = table
                export.progress.report()
            kind = f'NumberType="{"Float" if array.dtype.kind == "f" else "Int"}" Precision="{array.itemsize}"'
            place = escape(f"{export.stem}.h5:{path}")
            return f'<DataItem Dimensions="{len(table)} {table.shape[1]}" {kind} Format="HDF">{place}</DataItem>'

        for name, (cells, attributes) in grids.items():
            (count, width), home = cells.shape, "mesh" if cells is export.tets else name
            write_lines(
                stream,
                f'<Grid Name="{name}" GridType="Uniform">',
                f'<Topology TopologyType="{_TOPOLOGIES[width]}" NumberOfElements="{count}" NodesPerElement="{width}">',
                item(f"/{home}/topology", cells.astype(np.int64)) + "</Topology>",
                f'<Geometry GeometryType="XYZ">{item("/mesh/geometry", export.points)}</Geometry>',
            )
            for title, values in attributes.items():
                data = item(f"/{name}/{title if name == 'mesh' else 'values'}", values)
                write_lines(
                    stream, f'<Attribute Name="{title}" AttributeType="Scalar" Center="Cell">{data}</Attribute>'
                )
            write_lines(stream, "</Grid>")
    write_lines(stream, "</Domain>", "</Xdmf>")
    export.beside(".h5").write(content.getbuffer())

"""A mesh as the writers see it: in the file's axes and units, with numbered parts and named surfaces."""

import itertools
import json
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.digits import formatted_rows
from PI2MMesherLib._io.formats import MESH_FORMAT_VERSION
from PI2MMesherLib._io.materials import Material, binned, densities_and_moduli
from PI2MMesherLib._io.names import Namer, shortened
from PI2MMesherLib._io.readers.checks import RAS_TO_LPS
from PI2MMesherLib._measure.boundary import NO_CAP, Boundary, boundary_of, cap_sides
from PI2MMesherLib._measure.shapes import element_shapes
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import colour_of, name_of
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.save_options import SaveOptions
from PI2MMesherLib._records.version import VERSION

HIGHEST_NUMBER = 99_999_999  # Nastran's eight columns
# Per unit of length: its size in mm, then g/cm³ and MPa in the units that go with it and with newtons.
_UNITS = {"mm": (1.0, 1e-9, 1.0), "m": (1e3, 1e3, 1e6)}


class Part(NamedTuple):
    label: int
    number: int  # the label, unless solvers could not take it: they need 1 to 99,999,999
    name: str
    rows: NDArray[np.intp]


class Surface(NamedTuple):
    number: int
    name: str
    rows: NDArray[np.intp]  # of `Boundary.triangles`


class Export:
    def __init__(self, mesh: Mesh, options: SaveOptions, progress: Progress) -> None:
        if options.density and mesh.intensity is None:
            raise InputError("density needs a mesh that was made with an intensity image")
        self.mesh, self.options, self.progress = mesh, options, progress
        self.tets, self.is_quadratic = mesh.tets, mesh.tets.shape[1] == 10
        millimetres, self._density_unit, self._modulus_unit = _UNITS[options.units]
        # RAS is LPS turned half round, so elements stay positive.
        self.points = mesh.points * (RAS_TO_LPS if options.coordinates == "RAS" else 1) / millimetres
        self.title = (
            f"PI2MMesher {VERSION} format={MESH_FORMAT_VERSION} SPACE={options.coordinates} units={options.units}"
        )

    @cached_property
    def labels(self) -> NDArray[Any]:
        """32 bits where they fit, as some readers of VTK's formats take no others."""
        narrow = self.mesh.labels.astype(np.int32)
        return narrow if np.array_equal(narrow, self.mesh.labels) else self.mesh.labels

    @cached_property
    def parts(self) -> list[Part]:
        """With the user's own names, which `named_parts` adapts to a format."""
        groups = grouped(self.mesh.labels)
        spare = (number for number in itertools.count(1) if number not in groups)
        return [
            Part(label, label if 0 < label <= HIGHEST_NUMBER else next(spare), name_of(self.mesh.names, label), rows)
            for label, rows in groups.items()
        ]

    @cached_property
    def boundary(self) -> Boundary:
        boundary = boundary_of(self.mesh)
        self.progress.report()
        return boundary

    @cached_property
    def fields(self) -> dict[str, NDArray[np.float64]]:
        """The values that each element has, in the file's units."""
        if self.mesh.intensity is None:
            return {}
        fields = {"intensity": np.asarray(self.mesh.intensity, np.float64)}
        density, modulus = densities_and_moduli(
            fields["intensity"], self.options.density, self.options.modulus, self.options.min_modulus
        )
        derived = (("density", density, self._density_unit), ("modulus", modulus, self._modulus_unit))
        return fields | {name: values * unit for name, values, unit in derived if values is not None}

    @cached_property
    def materials(self) -> tuple[list[Material], NDArray[np.intp]]:
        """The materials, if moduli were asked for, and the place in that list of each element's."""
        if "modulus" not in self.fields:
            return [], np.zeros(len(self.tets), np.intp)
        volumes = element_shapes(self.mesh, self.progress)[0]["volume"]
        return binned(self.fields["modulus"], self.fields["density"], np.abs(volumes), self.options.material_bins)

    def part_numbers(self) -> NDArray[np.int32]:
        numbers = np.empty(len(self.tets), np.int32)
        for part in self.parts:
            numbers[part.rows] = part.number
        return numbers

    def named_parts(self, namer: Namer) -> list[Part]:
        return [
            part._replace(name=namer.new(namer.spelling(part.name) or f"label {part.number}", part.number))
            for part in self.parts
        ]

    def surfaces(self, namer: Namer, parts: list[Part], with_whole_caps: bool = False) -> list[Surface]:
        """One for each patch of the boundary and then, if asked, one for each border with all its labels' caps."""
        short = {part.label: shortened(part.name, namer.most_bytes // 2 - 6) for part in parts}
        sides = cap_sides(self.mesh.image) if self.mesh.image else []
        named, whole_caps = [], dict[str, list[NDArray[np.intp]]]()
        for patch in self.boundary.patches:
            rows = np.arange(patch.rows.start, patch.rows.stop)
            if patch.cap != NO_CAP:
                ending = f"cap_{sides[patch.cap]}"
                whole_caps.setdefault(ending, []).append(rows)
            else:
                ending = "outer" if patch.outside is None else f"to_{short[patch.outside]}"
            named.append((f"{short[patch.inside]}_{ending}", rows))
        if with_whole_caps:
            named += [(name, np.concatenate(pieces)) for name, pieces in whole_caps.items()]
        return [Surface(number, namer.new(name), rows) for number, (name, rows) in enumerate(named, start=1)]

    def legend(self) -> str:
        """The labels' exact names and colours as JSON, which is safe inside an XML comment too."""
        entries = [
            {"label": part.label, "name": part.name, "colour": list(colour_of(self.mesh.colours, part.label))}
            for part in self.parts
        ]
        return (
            json.dumps(entries, default=float).replace("--", "-\\u002d").replace("<", "\\u003c").replace(">", "\\u003e")
        )

    def write_rows(self, stream: BinaryIO, template: str, *columns: NDArray[Any]) -> None:
        for block in formatted_rows(template, *columns):
            stream.write(block)
            self.progress.report()

    def write_nodes(self, stream: BinaryIO, template: str) -> None:
        """`template` takes a node's number, counted from 1, and its three coordinates."""
        self.write_rows(stream, template, np.arange(1, len(self.points) + 1), self.points)

    def write_list(self, stream: BinaryIO, numbers: NDArray[Any], line_end: str) -> None:
        """Numbers between commas, ten to a line."""
        whole_lines = (len(numbers) - 1) // 10 * 10
        self.write_rows(stream, slots(10, ",") + line_end, numbers[:whole_lines].reshape(-1, 10))
        write_lines(stream, ",".join(map(str, numbers[whole_lines:])))


def grouped(keys: NDArray[Any]) -> dict[int, NDArray[np.intp]]:
    """The rows that hold each key, by rising key."""
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return {int(keys[rows[0]]): rows for rows in groups}


def slots(count: int, separator: str) -> str:
    return separator.join(["{}"] * count)


def write_lines(stream: BinaryIO, *lines: str) -> None:
    stream.write("".join(line + "\n" for line in lines).encode())


def write_comments(stream: BinaryIO, mark: str, *lines: str) -> None:
    """Cut to the 72 columns of the oldest readers. A line that goes on is indented."""
    for line in lines:
        pieces = [line[first : first + 66] for first in range(0, len(line), 66)]
        write_lines(stream, *(f"{mark} {'  ' * bool(place)}{piece}" for place, piece in enumerate(pieces)))


def described(part: Part, space: str = " ") -> str:
    """The exact name, in ASCII, for formats that cannot hold it."""
    return f"part {part.number} is label {part.label}, {json.dumps(part.name).replace(' ', space)}"

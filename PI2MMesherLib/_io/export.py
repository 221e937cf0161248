"""A mesh as the writers see it: in the file's axes and units, with numbered parts and named surfaces."""

import itertools
import json
from collections.abc import Callable
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.digits import formatted_rows
from PI2MMesherLib._io.formats import MESH_FORMAT_VERSION, UNITS
from PI2MMesherLib._io.names import Namer, abridged, shortened
from PI2MMesherLib._io.readers.checks import RAS_TO_LPS
from PI2MMesherLib._model.materials import Material
from PI2MMesherLib._model.model import Model
from PI2MMesherLib._model.skin import Group, grouped
from PI2MMesherLib._records.case import NEO_HOOKEAN, RIGID
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.naming import colour_of, listed, name_of
from PI2MMesherLib._records.version import VERSION

HIGHEST_NUMBER = 99_999_999  # Nastran's eight columns


class Part(NamedTuple):
    label: int
    number: int  # the label, unless solvers could not take it: they need 1 to 99,999,999
    name: str
    rows: NDArray[np.intp]


class Surface(NamedTuple):
    number: int
    name: str
    former_name: str  # the first release cut long names shorter, and decks may rely on that
    group: Group
    rows: NDArray[np.intp]  # of the skin

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([self.name, self.former_name]))


class Export:
    beside: Callable[[str], BinaryIO]  # opens a file of the same name, with this ending in place of the extension
    stem: str

    def __init__(self, model: Model) -> None:
        self.model, self.mesh, self.warnings, self.progress = model, model.mesh, model.warnings, model.progress
        self.options = options = model.options
        self.tets, self.is_quadratic = self.mesh.tets, self.mesh.tets.shape[1] == 10
        self.units = UNITS[options.units]
        # RAS is LPS turned half round, so elements stay positive.
        self.signs = RAS_TO_LPS if options.coordinates == "RAS" else np.ones(3)
        self.points = self.lengths(self.mesh.points)
        self.title = (
            f"PI2MMesher {VERSION} format={MESH_FORMAT_VERSION} SPACE={options.coordinates} units={options.units}"
        )

    def lengths(self, vectors: NDArray[np.float64]) -> NDArray[np.float64]:
        return vectors * self.signs / self.units.millimetres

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
    def fields(self) -> dict[str, NDArray[np.float64]]:
        """The values that each element has, in the file's units."""
        fields = {} if self.mesh.intensity is None else {"intensity": np.asarray(self.mesh.intensity, np.float64)}
        return fields | {name: values * self.units.of(name) for name, values in self.model.materials.fields.items()}

    @cached_property
    def materials(self) -> tuple[list[Material], NDArray[np.intp]]:
        """The materials, if every label has one, and the place in that list of each element's."""
        materials, places = self.model.materials.binned
        stress, density = self.units.stress, self.units.density
        return [
            each._replace(modulus=each.modulus * stress, density=each.density * density) for each in materials
        ], places

    def linear_sections(self) -> tuple[dict[int, tuple[Part, Material | None]], NDArray[np.int32]]:
        """Each pair of a part and a material by its number, and each element's. A part of one keeps its own number."""
        (materials, places), numbers = self.materials, self.part_numbers()
        for model in (RIGID, NEO_HOOKEAN):
            if names := [part.name for part in self.parts if self.model.materials.model_of(part.label) == model]:
                if model == RIGID:
                    raise InputError(f"only .inp and .feb have rigid materials; give {listed(names)} a modulus")
                self.warnings.append(f"Outside .inp and .feb, the neo-Hookean {listed(names)} is linear elastic.")
        sections, taken = {}, {part.number for part in self.parts}
        spare = (number for number in itertools.count(1001) if number not in taken)
        for part in self.parts:
            for place, rows in (shares := grouped(places[part.rows])).items():
                numbers[part.rows[rows]] = number = part.number if len(shares) == 1 else next(spare)
                sections[number] = part, materials[place] if materials else None
        return sections, numbers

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

    def surfaces(
        self, namer: Namer, parts: list[Part], with_unions: bool = True, ending: str = "_nodes"
    ) -> list[Surface]:
        """The patches of the boundary, then their unions, then the model's sets. Names leave room for `ending`."""
        skin, part_of = self.model.skin, {part.label: part for part in parts}
        groups = [*skin.patches, *skin.unions * with_unions, *self.model.sets]
        short = {part.label: shortened(part.name, namer.most_bytes // 2 - 6) for part in parts}
        wanted = ["_".join(word if isinstance(word, str) else short[word] for word in group.words) for group in groups]
        first = [namer.new(name if namer.spelling(name) else "selection") for name in wanted]
        surfaces = []
        for number, (group, brief, name) in enumerate(zip(groups, wanted, first, strict=True), start=1):
            full = _in_full(group, part_of, namer.most_bytes - len(ending))
            surfaces.append(Surface(number, name if full == brief else namer.new(full), name, group, group.rows))
        return surfaces

    def tiling(self, namer: Namer, parts: list[Part]) -> list[Surface]:
        """For formats in which a triangle has one tag."""
        return self.tiled(self.surfaces(namer, parts, with_unions=False))

    def tiled(self, surfaces: list[Surface]) -> list[Surface]:
        """Each takes its triangles from those before it."""
        skin = self.model.skin
        owners = np.zeros(len(skin.triangles), np.intp)
        for surface in surfaces:
            rows, twins = surface.rows, skin.twins[surface.rows]
            is_welded = (twins >= 0) & (skin.triangles[rows, :3].sum(axis=1) == skin.triangles[twins, :3].sum(axis=1))
            rows_and_twins = np.concatenate([rows, twins[is_welded]])
            if len(lost := np.unique(owners[rows_and_twins][owners[rows_and_twins] > len(skin.patches)])):
                losers = listed([surfaces[number - 1].name for number in lost])
                self.warnings.append(f"In .msh, .mesh and .vtp, {surface.name} takes triangles from {losers}.")
            owners[twins[is_welded]], owners[rows] = 0, surface.number
        for surface in surfaces:
            if not len(surface.rows):
                self.warnings.append(f"{surface.name} has only nodes, so .msh, .mesh and .vtp do not hold it.")
        return [surfaces[number - 1]._replace(rows=rows) for number, rows in grouped(owners).items() if number]

    def legend(self) -> str:
        """The labels' exact names and colours."""
        entries = [
            {"label": part.label, "name": part.name, "colour": list(colour_of(self.mesh.colours, part.label))}
            for part in self.parts
        ]
        return _as_json(entries)

    def keepsakes(self) -> str:
        """What `load_mesh` needs beyond the arrays. Caps lie on the grid's borders, and contacts add nodes."""
        kept: dict[str, Any] = {"selections": self.model.selections} if self.model.selections else {}
        if self.mesh.patches:
            kept["patches"] = {name: len(rows) for name, rows in self.mesh.patches.items()}
        if image := self.mesh.borders:
            kept["grid"] = {key: getattr(image, key) for key in ("spacing", "origin", "direction")}
            kept["grid"]["shape"] = image.voxels.shape
        if len(self.points) > self.model.welded_nodes:
            kept["welded_nodes"] = self.model.welded_nodes
        return f"kept={_as_json(kept)} " * bool(kept) + f"labels={self.legend()}"

    def patch_faces(self) -> NDArray[np.int32]:
        """The nodes of one patch after another, whose names and counts are among the keepsakes."""
        return np.concatenate(list(self.mesh.patches.values()), dtype=np.int32).ravel()

    def write_rows(self, stream: BinaryIO, template: str, *columns: NDArray[Any]) -> None:
        for block in formatted_rows(template, *columns):
            stream.write(block)
            self.progress.report()

    def write_nodes(self, stream: BinaryIO, template: str) -> None:
        """`template` takes a node's number, counted from 1, and its three coordinates."""
        self.write_rows(stream, template, np.arange(1, len(self.points) + 1), self.points)

    def write_list(self, stream: BinaryIO, numbers: NDArray[Any], line_end: str, width: int = 0) -> None:
        """Numbers between commas, ten to a line; or in columns of this width, eight to a line."""
        count, comma = (8, "") if width else (10, ",")
        whole_lines = (len(numbers) - 1) // count * count
        row = comma.join([f"{{{width}}}"] * count) + line_end
        self.write_rows(stream, row, numbers[:whole_lines].reshape(-1, count))
        write_lines(stream, comma.join(str(number).rjust(width) for number in numbers[whole_lines:]))


def _as_json(value: Any) -> str:
    """Safe inside an XML comment too. Without a plain `=`, no name can pass for a key of the title."""
    text = json.dumps(value, default=lambda array: array.tolist())
    return text.replace("--", "-\\u002d").replace("<", "\\u003c").replace(">", "\\u003e").replace("=", "\\u003d")


def _in_full(group: Group, part_of: dict[int, Part], room: int) -> str:
    """The surface's name. Where that is too long, the names of its parts share the room, the shorter first."""
    parts = sorted((part_of[word] for word in group.words if isinstance(word, int)), key=lambda part: len(part.name))
    room -= len("_".join(word if isinstance(word, str) else "" for word in group.words))
    names = {}
    for place, part in enumerate(parts):
        names[part.label] = abridged(part.name, room // (len(parts) - place), part.number)
        room -= len(names[part.label].encode())
    return "_".join(word if isinstance(word, str) else names[word] for word in group.words)


def tags_of(surfaces: list[Surface]) -> NDArray[np.int32]:
    """The number of each triangle's surface, one surface after another."""
    return np.repeat([each.number for each in surfaces], [len(each.rows) for each in surfaces]).astype(np.int32)


def rows_of(surfaces: list[Surface]) -> NDArray[np.intp]:
    return np.concatenate([surface.rows for surface in surfaces])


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

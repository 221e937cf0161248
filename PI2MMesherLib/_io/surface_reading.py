"""Whatever the user gives as surfaces, as a list of labelled `Surface` records. They are not yet welded."""

import dataclasses
import itertools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from PI2MMesherLib._io.readers.checks import RAS_TO_LPS, naming_faults, naming_source
from PI2MMesherLib._io.readers.colour_table import ColourTable
from PI2MMesherLib._io.readers.folder import holds_surfaces, name_from, spelling, surfaces_in
from PI2MMesherLib._io.readers.formats import FORMATS, IMAGE_EXTENSIONS, SURFACE_EXTENSIONS, read_file, split_name
from PI2MMesherLib._io.readers.polygons import Polygons
from PI2MMesherLib._records import checks
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.surface import MOST_SURFACES, Surface

_LARGEST_COORDINATE, _LEAST_EXTENT = 1e12, 1e-9


def read_surfaces(given: Any, table: ColourTable | None = None, progress: Progress | None = None) -> list[Surface]:
    """Surfaces that have no label of their own get the table's for their name, or else the lowest that are free."""
    entries = _entries(given)
    if not 0 < len(entries) <= MOST_SURFACES:
        raise InputError(f"give from 1 to {MOST_SURFACES:,} surfaces, not {len(entries):,}")
    table, progress = table or ColourTable({}, {}, ()), progress or Progress()
    listed = {spelling(name): label for label, name in table.names.items() if name}
    read: list[Surface] = []
    labels: list[int | None] = []
    for place, (key, source) in enumerate(entries):
        surface = _read(source, "the surface" if len(entries) == 1 else f"surface {place + 1}")
        read.append(dataclasses.replace(surface, name=key) if isinstance(key, str) else surface)
        if key is not None and not isinstance(key, str):
            labels.append(checks.whole("each key of the surfaces that is not a name", key))
        else:
            labels.append(source.label if isinstance(source, Surface) else listed.pop(spelling(read[-1].name), None))
        progress.report((place + 1) / len(entries))
    taken = [label for label in labels if label is not None]
    if 0 in taken or len(set(taken)) < len(taken) or max(map(abs, taken), default=0) >= 2**63:
        raise InputError("each surface needs a label of its own, other than 0 and within 64 bits")
    reserved = {*taken, *table.names}
    free = (label for label in itertools.count(1) if label not in reserved)
    return [with_table_entry(surface, label or next(free), table) for surface, label in zip(read, labels, strict=True)]


def with_table_entry(surface: Surface, label: int, table: ColourTable) -> Surface:
    name, colour = table.names.get(label) or surface.name, table.colours.get(label, surface.colour)
    return dataclasses.replace(surface, label=label, name=name, colour=colour)


def _entries(given: Any) -> list[tuple[Any, Any]]:
    """Each surface, with its label or name if it has been given one."""
    if isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, str | os.PathLike) and os.fspath(given) and Path(given).expanduser().is_dir():
        with naming_faults(given):
            if not (files := surfaces_in(Path(given).expanduser())):
                raise InputError("the folder holds no surfaces")
        return [(None, file) for file in files]
    if isinstance(given, list | tuple) and not _is_pair_of_arrays(given):
        return [entry for source in given for entry in _entries(source)]
    return [(None, given)]


def _is_pair_of_arrays(given: Any) -> bool:
    def is_table(rows: Any) -> bool:
        if isinstance(rows, list | tuple):
            return len(rows) > 0 and isinstance(rows[0], list | tuple | np.ndarray) and np.isscalar([*rows[0], ()][0])
        return hasattr(rows, "__array__")

    return isinstance(given, list | tuple) and len(given) == 2 and is_table(given[0])


def _read(source: Any, title: str) -> Surface:
    with naming_source(source, title) as path:
        if path is not None:
            return _read_file(path)
        if isinstance(source, Surface):
            checked = _from_arrays(source.points, source.triangles)
            return dataclasses.replace(source, points=checked.points, triangles=checked.triangles)
        if hasattr(source, "GetPolys"):
            return from_polydata(source)
        if _is_pair_of_arrays(source):
            return _from_arrays(*source)
        raise InputError(f"it must be a path, a vtkPolyData or (points, triangles), not {type(source).__name__}")


def _read_file(path: Path) -> Surface:
    extension = split_name(path)[1]
    if path.exists() and extension not in SURFACE_EXTENSIONS and not holds_surfaces(path):
        hint = "; mesh_image takes images" if extension in IMAGE_EXTENSIONS else "; other formats are not read"
        raise InputError(f"a surface must be {', '.join(SURFACE_EXTENSIONS)} or FreeSurfer's{hint}")
    polygons = read_file(path, [row for row in FORMATS if row.role == "surface"])
    surface = _checked(polygons)
    scale = RAS_TO_LPS if "SPACE=RAS" in polygons.header else np.ones(3)
    is_in_metres = re.search(r"PI2MMesher .* units=m\b", polygons.header)
    return dataclasses.replace(
        surface, points=surface.points * scale * (1e3 if is_in_metres else 1), name=name_from(path)
    )


def from_polydata(polydata: Any) -> Surface:
    from PI2MMesherLib._io.readers.polydata import polygons_of

    return _checked(polygons_of(polydata))


def _from_arrays(points: Any, faces: Any) -> Surface:
    try:
        points = np.asarray(points, float)
        if isinstance(faces, list | tuple):  # of polygons, which may differ in size
            corners, sizes = np.array([*itertools.chain(*faces)], float), np.array([*map(len, faces)], int)
        else:
            corners, sizes = np.asarray(faces, float).ravel(), np.full(len(faces), np.shape(faces)[1])
    except (TypeError, ValueError, IndexError):
        raise InputError("its points must be rows of three numbers, and its triangles rows of point numbers") from None
    if points.shape[1:] != (3,) or (sizes < 3).any():
        raise InputError("its points must be rows of three numbers, and its triangles rows of three point numbers")
    return _checked(Polygons(points, corners, sizes))


def _checked(polygons: Polygons) -> Surface:
    points, corners, sizes, _, patches, patch_names = polygons
    if not (sizes >= 3).any():
        raise InputError("it has no triangles" + ", only points" * (len(points) > 0))
    with np.errstate(invalid="ignore"):
        points, indices = np.array(points, np.float64, order="C"), corners.astype(np.int32)
    if (indices != corners).any() or indices.min() < 0 or indices.max() >= len(points):
        raise InputError(f"its faces name points that are not among the {len(points):,} that it has")
    if not np.abs(points).max() < _LARGEST_COORDINATE:
        raise InputError("it has coordinates that are NaN, infinite or absurdly large")
    if 0 < (extent := np.ptp(points, axis=0).max()) < _LEAST_EXTENT:
        raise InputError(f"it is only {extent:.2g} mm across")
    if (sizes != 3).any():
        from PI2MMesherLib._io.readers.polydata import triangulated

        indices, parents = triangulated(points, indices[np.repeat(sizes >= 3, sizes)], sizes[sizes >= 3])
        patches = None if patches is None else patches[sizes >= 3][parents]
    return Surface(points, indices.reshape(-1, 3), patches=patches, patch_names=patch_names)

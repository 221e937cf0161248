"""The keywords of one call to mesh: checked, matched with the input's labels, and recorded for the report."""

from __future__ import annotations

import dataclasses
import difflib
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from unicodedata import normalize

import numpy as np

from PI2MMesherLib._io.reading import read_values
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.grid import overlap
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress

_LONGEST = 1e100  # mm; its cube must be a number


class Request:
    """Bad parameters are refused at once, before a slow read."""

    def __init__(self, keywords: Mapping[str, Any]) -> None:
        given = dict(keywords)
        self.colour_table, self.intensity = given.pop("colour_table", None), given.pop("intensity", None)
        self.progress = Progress(given.pop("progress", None))
        # An iterator would be spent by the first check.
        self._given = {key: list(value) if isinstance(value, Iterator) else value for key, value in given.items()}
        self.name_labels(None)
        chosen = self.parameters
        for length in filter(None, (chosen.size, chosen.tolerance, chosen.delta, *(chosen.label_sizes or {}).values())):
            if not 1 / _LONGEST <= length <= _LONGEST:
                raise InputError(
                    f"sizes and tolerances must be from {1 / _LONGEST:g} to {_LONGEST:g} mm, not {length:g}"
                )

    def name_labels(self, names: dict[int, str] | None, only: str | None = None) -> None:
        """Until the input's `names` are known, any name of a label passes. So it does in all but the keyword `only`."""
        by_value = {
            key: _by_value(key, self._given.get(key), names if only in (None, key) else None)
            for key in ("labels", "label_sizes", "across")
        }
        self.parameters = Parameters.from_keywords(self._given | by_value)

    def read_images(self, labels: LabelImage | None) -> tuple[Parameters, LabelImage | None]:
        """The parameters with their size image in memory, and the intensity image."""
        sizes, scan = (
            None if source is None else read_values(source, keyword, labels, self.progress)
            for keyword, source in (("size_image", self.parameters.size_image), ("intensity", self.intensity))
        )
        if scan and labels and not overlap(scan, labels):
            raise InputError("the intensity image does not overlap the label map; check the origin of each")
        return dataclasses.replace(self.parameters, size_image=sizes), scan

    def record(self, mesh: Mesh, **source: Any) -> None:
        files = {name: files_among(getattr(self.parameters, name)) for name in ("implants", "cutters")}
        inputs = source | {"colour_table": self.colour_table, "intensity": self.intensity}
        inputs |= {name: paths for name, paths in files.items() if paths}
        for section, values in (("parameters", vars(self.parameters) | files), ("input", inputs)):
            mesh.statistics[section] = {name: _recorded(value) for name, value in values.items()}


def _by_value(keyword: str, given: Any, names: dict[int, str] | None) -> Any:
    """`labels`, `label_sizes` or `across` with each name replaced by the labels that bear it."""

    def values(label: Any) -> list[Any]:
        if not isinstance(label, str):
            return [label]
        if names is None:
            return [1]
        if found := [value for value, name in names.items() if normalize("NFC", name) == normalize("NFC", label)]:
            return found
        close = difflib.get_close_matches(label, list(names.values()), n=1)
        hint = f"; did you mean {close[0]!r}?" if close else "" if names else ", as it has no names at all"
        raise InputError(f"{keyword}: the input has no label named {label!r}{hint}")

    if isinstance(given, Mapping):
        return {value: size for label, size in given.items() for value in values(label)}
    if keyword == "across":
        return given
    if isinstance(given, str):
        return values(given)
    return [value for label in given for value in values(label)] if isinstance(given, Iterable) else given


def files_among(surfaces: Any) -> list[str] | None:
    sources = list(surfaces.values()) if isinstance(surfaces, Mapping) else surfaces
    sources = sources if isinstance(sources, list | tuple) else [sources]
    files = [os.fspath(source) for source in sources if isinstance(source, str | os.PathLike)]
    return None if surfaces is None else files or ["(in memory)"]


def _recorded(value: Any) -> Any:
    """An argument as a report can store it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, LabelImage | np.ndarray) or hasattr(value, "GetSpacing"):
        return "(in memory)"
    if isinstance(value, tuple):
        return [_recorded(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {"shape": type(value).__name__.lower(), **vars(value)}
    return value

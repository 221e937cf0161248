"""Which files each input becomes. All is checked before any meshing starts."""

import glob
import itertools
import os
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from PI2MMesherLib._io.files import check_writable
from PI2MMesherLib._io.formats import MESH_FORMATS, REPORT_FORMATS, extension_among, format_for, side_files
from PI2MMesherLib._io.overwriting import refuse_overwriting
from PI2MMesherLib._io.readers.folder import holds_surfaces
from PI2MMesherLib._io.readers.formats import split_name
from PI2MMesherLib._records.errors import InputError


class Job(NamedTuple):
    source: Any  # a list for the surfaces of one mesh
    meshes: list[Path]
    reports: list[Path]

    @property
    def is_of_surfaces(self) -> bool:
        return isinstance(self.source, list) or (isinstance(self.source, str) and holds_surfaces(self.source))


def plan(inputs: list[str], outputs: list[str], formats: list[str] | None, reports: list[str]) -> list[Job]:
    sources = [match for pattern in inputs for match in _expanded(pattern)]
    is_folder = outputs[0].endswith(("/", os.sep)) or os.path.isdir(os.path.expanduser(outputs[0]))
    is_one_mesh = len(sources) == 1 or (bool(Path(outputs[0]).suffix) and all(map(holds_surfaces, sources)))
    if is_one_mesh and not is_folder and not (formats and not Path(outputs[0]).suffix):
        if formats:
            raise InputError("--format is for an output folder; a file's extension chooses its format")
        return [Job(sources[0] if len(sources) == 1 else sources, [*map(Path, outputs)], [*map(Path, reports)])]
    folder = Path(outputs[0]).expanduser()
    if len(outputs) > 1 or (not is_folder and (folder.exists() or folder.suffix.lower() in MESH_FORMATS)):
        raise InputError(
            "with several inputs that are not all surfaces, -o must be one folder; choose the format with --format"
        )
    extensions = [extension_among(f"{folder / 'NAME'}.{name.lstrip('.')}", MESH_FORMATS) for name in formats or ["vtu"]]
    for report in reports:
        extension_among(report, REPORT_FORMATS)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    return [
        Job(
            source,
            [folder / (name + extension) for extension in extensions],
            [folder / f"{name}_{Path(report).name}" if len(sources) > 1 else Path(report) for report in reports],
        )
        for source, name in zip(sources, _distinct_names(sources), strict=True)
    ]


def check_targets(jobs: list[Job], other_inputs: list[str | None]) -> None:
    sources = [job.source if isinstance(job.source, list) else [job.source] for job in jobs]
    targets = [path for job in jobs for path in (*job.meshes, *job.reports)]
    for job in jobs:
        for path in job.meshes:
            format_for(path)
        for path in job.reports:
            extension_among(path, REPORT_FORMATS)
    refuse_overwriting(targets, [*itertools.chain(*sources), *other_inputs])
    for path in (*targets, *itertools.chain(*map(side_files, targets))):
        check_writable(path)


def _expanded(pattern: str) -> list[str]:
    """Windows's shells leave wildcards to the program."""
    return [pattern] if os.path.exists(pattern) else sorted(glob.glob(os.path.expanduser(pattern))) or [pattern]


def _distinct_names(sources: list[str]) -> list[str]:
    """Inputs of one name, as in case1/seg.nrrd and case2/seg.nrrd, are told apart by their folders."""
    paths = [Path(os.path.abspath(source)) for source in sources]
    stems = [path.name if path.is_dir() else split_name(path)[0] for path in paths]
    names = []
    for path, stem in zip(paths, stems, strict=True):
        namesakes = [other.parent for other, name in zip(paths, stems, strict=True) if name.lower() == stem.lower()]
        shared = len(os.path.commonprefix([folder.parts for folder in namesakes]))
        names.append("_".join([*path.parent.parts[max(1, shared) :], stem]))
    seen: Counter[str] = Counter()
    for place, name in enumerate(names):
        while seen[names[place].lower()]:
            seen[name.lower()] += 1
            names[place] = f"{name}_{seen[name.lower()]}"
        seen[names[place].lower()] += 1
    return names

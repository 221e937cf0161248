"""The record of a run, as JSON or as a web page."""

import json
import math
from typing import Any

import numpy as np

from PI2MMesherLib._io.files import PathLike, replacing
from PI2MMesherLib._io.formats import REPORT_FORMATS, extension_among
from PI2MMesherLib._io.report_page import page
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.quality import Quality
from PI2MMesherLib._records.topology_words import topology_lines
from PI2MMesherLib._records.version import VERSION

REPORT_FORMAT_VERSION = 1


def write_report(mesh: Mesh, path: PathLike, quality: Quality | None) -> None:
    extension = extension_among(path, REPORT_FORMATS)
    with replacing(path) as stream:
        if quality is None:
            from PI2MMesherLib._measure.quality import measure  # it needs numba

            quality = measure(mesh, mesh.has_input, Progress())
        record = report_record(mesh, quality)
        text = json.dumps(record, indent=1, ensure_ascii=False) if extension == ".json" else page(record, quality)
        stream.write(text.encode(errors="backslashreplace") + b"\n")


def report_record(mesh: Mesh, quality: Quality) -> dict[str, Any]:
    statistics = dict(mesh.statistics)
    sections = {name: statistics.pop(name, {}) for name in ("input", "parameters", "outputs", "seconds")}
    return _plain(
        {
            "format": "PI2MMesher report",
            "format_version": REPORT_FORMAT_VERSION,
            "version": VERSION,
            **sections,
            "statistics": statistics,
            "warnings": mesh.warnings,
            "topology": [line.strip() for line in topology_lines(quality.topology, None)],
            "quality": quality.as_dict(),
        }
    )


def _plain(value: Any) -> Any:
    """Strict JSON, which has no infinity: a flat element's radius-edge ratio becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

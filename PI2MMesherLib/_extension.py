"""All that the Slicer extension may use beyond the public names. It loads without numba, which Slicer may lack."""

# ruff: noqa: F401 (the layers' test finds a name here that the extension does not use)
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PI2MMesherLib._api.loading import sample_intensity
from PI2MMesherLib._api.tetmesh import published, record_of
from PI2MMesherLib._cli.arguments import parser
from PI2MMesherLib._cli.commands import checked_jobs
from PI2MMesherLib._cli.commands import mesh as run_mesh_command
from PI2MMesherLib._cli.jobs import Job, check_targets
from PI2MMesherLib._io.case_file import as_case
from PI2MMesherLib._io.files import check_writable, replacing
from PI2MMesherLib._io.formats import MESH_FORMATS, PATCH_FACES, REPORT_FORMATS, extension_among
from PI2MMesherLib._io.labelling import cut_at, with_whole_labels
from PI2MMesherLib._io.readers.formats import IMAGE_EXTENSIONS, SURFACE_EXTENSIONS, split_name
from PI2MMesherLib._io.readers.segments import Segment, merge_segments
from PI2MMesherLib._io.surface_reading import from_polydata, read_surfaces
from PI2MMesherLib._meshers.findings import NOTABLE_VOLUME_ERROR
from PI2MMesherLib._meshers.planning import PRESETS, Survey, make_plan, preset_lengths, survey_image
from PI2MMesherLib._meshers.surface_planning import survey_surfaces
from PI2MMesherLib._model.skin import Group, Skin, labels_named, selections_on, surface_named
from PI2MMesherLib._records.case import checked_entries
from PI2MMesherLib._records.checks import count, positive, whole
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.keywords import keyword
from PI2MMesherLib._records.mesh import Mesh, patches_from
from PI2MMesherLib._records.naming import FreeLabels, colour_of, counted, listed, name_of, one_line
from PI2MMesherLib._records.openings import opening_rows
from PI2MMesherLib._records.parameters import IMAGE, SWITCH, Parameters, unused_by
from PI2MMesherLib._records.phantom import phantom
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._records.progress import Progress, ProgressCallback
from PI2MMesherLib._records.quality import (
    Fidelity,
    Histogram,
    LabelFigures,
    Quality,
    features_by_label,
    headline_figures,
)
from PI2MMesherLib._records.save_options import SaveOptions
from PI2MMesherLib._records.spreads import Spread, spread_figures
from PI2MMesherLib._records.surface import Surface
from PI2MMesherLib._records.topology import Topology
from PI2MMesherLib._records.topology_words import difference_title, topology_lines


def requirement_for(package: str) -> str:
    lines = Path(__file__).with_name("requirements.txt").read_text(encoding="utf-8").splitlines()
    return next(line for line in lines if line.startswith(package))


def two_sided_skin(mesh: Mesh) -> Skin:
    """For a worker: only this function needs numba."""
    from PI2MMesherLib._model.skinning import skin_of

    return skin_of(mesh.checked(), True)


def is_input_name(path: Path) -> bool:
    return split_name(path)[1] in (*IMAGE_EXTENSIONS, *SURFACE_EXTENSIONS)


def quality_from_dict(figures: Mapping[str, Any]) -> Quality:
    """The inverse of `Quality.as_dict`, which leaves out the per-element arrays."""
    parts = {
        "fidelity": figures["fidelity"] and Fidelity(**figures["fidelity"]),
        "labels": [LabelFigures(**each) for each in figures["labels"]],
        "histograms": {name: Histogram(**each) for name, each in figures["histograms"].items()},
        "topology": figures.get("topology") and Topology.from_dict(figures["topology"]),
        "spreads": figures.get("spreads") and {name: Spread(**each) for name, each in figures["spreads"].items()},
    }
    return Quality(**{**figures, **parts}, elements={})

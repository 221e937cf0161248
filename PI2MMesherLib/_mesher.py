"""The pipeline from a label image to a first-order mesh."""

from __future__ import annotations

import functools

import numpy as np

from PI2MMesherLib._domains.frame import is_sheared, straightened
from PI2MMesherLib._domains.image_domain import ImageDomain
from PI2MMesherLib._domains.pieces import Fate
from PI2MMesherLib._domains.projection import project
from PI2MMesherLib._errors import MeshingError
from PI2MMesherLib._image import LabelImage
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._mesh.tetmesh import TetMesh
from PI2MMesherLib._parallel.team import Team, usable_cores
from PI2MMesherLib._parameters import Parameters
from PI2MMesherLib._planning import Plan, make_plan, survey_image
from PI2MMesherLib._progress import Progress
from PI2MMesherLib._refine.extract import extract
from PI2MMesherLib._refine.refinement import Refinement
from PI2MMesherLib._refine.witnesses import tets_at

KERNEL_MODULES = tuple(
    f"PI2MMesherLib.{name}"
    for name in (
        "_refine.loop",
        "_refine.witnesses",
        "_domains.pieces",
        "_domains.margins",
        "_parallel.lattice",
        "_domains.clearance",
        "_domains.projection",
        "_domains.runs",
        "_domains.seeds",
        "_domains.sizing",
        "_refine.extract",
    )
)


def mesh_labels(image: LabelImage, parameters: Parameters, progress: Progress) -> TetMesh:
    square = straightened(image) if is_sheared(image) else image
    plan = make_plan(survey_image(square, parameters.labels), parameters)
    ensure_compiled(progress, *KERNEL_MODULES)
    try:
        with Team(parameters.threads or usable_cores(), progress) as team:
            with progress.phase("Preparing the image"):
                domain = ImageDomain(square, parameters, team)
            mesh = _mesh_domain(domain, parameters, plan, team)
    except MemoryError:
        raise MeshingError("ran out of memory: use a larger size or tolerance, or fewer labels") from None
    present = set(domain.values.tolist())
    mesh.names = {label: name for label, name in image.names.items() if label in present}
    mesh.colours = {label: colour for label, colour in image.colours.items() if label in present}
    mesh.warnings[:0] = square.warnings
    mesh._image, mesh._project = image, functools.partial(project, domain.field, domain.frame)
    return mesh


def _mesh_domain(domain: ImageDomain, parameters: Parameters, plan: Plan, team: Team) -> TetMesh:
    progress = team.progress
    with progress.phase("Refining"):
        refinement = Refinement(domain, parameters, plan, team)
        refinement.run()
        refinement.check_count()
    with progress.phase("Collecting the elements"):
        dropped = _dropped_pieces(refinement)
        out = extract(refinement.mesh, domain.frame.axes, domain.frame.origin, team)
        mesh = TetMesh(out.points, out.tets, domain.values[out.labels])
    mesh.statistics = {"size": plan.size, "tolerance": plan.tolerance, "delta": plan.delta, "threads": team.size}
    mesh.statistics |= refinement.counts() | {"seconds": progress.seconds, "dropped": dropped, "unmended": []}
    mesh.warnings += _describe_dropped(dropped, parameters.min_piece)
    return mesh


def _dropped_pieces(refinement: Refinement) -> list[dict[str, int]]:
    """By label, the pieces that are not in the mesh. Those of label 0 are voids that were filled."""
    domain = refinement.domain
    is_dropped = domain.piece_fates == Fate.ERASED
    unsure = np.flatnonzero((domain.piece_fates == Fate.TOLERATED) & ~np.isnan(domain.piece_seeds[:, 0]))
    holders = tets_at(refinement.mesh, domain.piece_seeds[unsure], refinement.team)
    is_dropped[unsure] = refinement.mesh.labels[holders] != domain.piece_labels[unsure]
    labels = domain.piece_labels[is_dropped]
    pieces, voxels = np.bincount(labels), np.bincount(labels, domain.piece_sizes[is_dropped])
    return [
        {"label": int(domain.values[label]), "pieces": int(pieces[label]), "voxels": int(voxels[label])}
        for label in np.flatnonzero(pieces)
    ]


def _describe_dropped(dropped: list[dict[str, int]], min_piece: int) -> list[str]:
    def amount(entries: list[dict[str, int]], noun: str) -> str:
        pieces, voxels = (sum(entry[key] for entry in entries) for key in ("pieces", "voxels"))
        return f"{pieces:,} {noun}{'s' * (pieces != 1)} of under {min_piece} voxels ({voxels:,} in all)"

    tissue, voids = ([entry for entry in dropped if (entry["label"] == 0) == is_void] for is_void in (False, True))
    listed = ", ".join(str(entry["label"]) for entry in tissue[:8]) + f" and {len(tissue) - 8} more" * (len(tissue) > 8)
    parts = [f"dropped {amount(tissue, 'piece')} from label{'s' * (len(tissue) != 1)} {listed}"] * bool(tissue)
    parts += [f"filled {amount(voids, 'void')}"] * bool(voids)
    return [f"{' and '.join(parts).capitalize()}. Lower min_piece to keep them."] * bool(parts)

"""The pipeline from a label image to a first-order mesh."""

from __future__ import annotations

import functools
from collections.abc import Callable

from PI2MMesherLib import _findings as findings
from PI2MMesherLib._domains.domain import Domain
from PI2MMesherLib._domains.frame import is_sheared, straightened
from PI2MMesherLib._domains.image_domain import ImageDomain
from PI2MMesherLib._domains.projection import project
from PI2MMesherLib._errors import MeshingError
from PI2MMesherLib._image import LabelImage
from PI2MMesherLib._improve.improvement import Improvement
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._mesh.tetmesh import TetMesh
from PI2MMesherLib._parallel.team import Team, usable_cores
from PI2MMesherLib._parameters import Parameters
from PI2MMesherLib._planning import Plan, make_plan, survey_image
from PI2MMesherLib._progress import Progress
from PI2MMesherLib._refine.refinement import Refinement
from PI2MMesherLib._size_search import SizeSearch

NewRefinement = Callable[[Domain, Parameters, Plan, Team], Refinement]

KERNEL_MODULES = tuple(
    f"PI2MMesherLib.{name}"
    for name in (
        "_improve.loop",
        "_refine.loop",
        "_improve.shifting",
        "_improve.volumes",
        "_improve.pressures",
        "_refine.witnesses",
        "_refine.walls",
        "_refine.facets",
        "_domains.pieces",
        "_domains.thin_parts",
        "_domains.details",
        "_domains.margins",
        "_parallel.lattice",
        "_domains.clearance",
        "_domains.projection",
        "_domains.runs",
        "_domains.seeds",
        "_domains.sizing",
        "_refine.extract",
        "_mesh.shapes",
    )
)


def mesh_labels(
    image: LabelImage,
    parameters: Parameters,
    progress: Progress,
    new_refinement: NewRefinement = Refinement,
    machines: int = 1,
) -> TetMesh:
    """With a refinement that several processes share, each gets its piece of the mesh."""
    square = straightened(image) if is_sheared(image) else image
    plan = make_plan(survey_image(square, parameters.labels), parameters, machines)
    ensure_compiled(progress, *KERNEL_MODULES)
    try:
        with Team(parameters.threads or usable_cores(), progress) as team:
            with progress.phase("Preparing the image"):
                domain = ImageDomain(square, parameters, team)
            mesh = mesh_domain(domain, parameters, plan, team, square.names, new_refinement)
    except MemoryError:
        raise MeshingError("ran out of memory: use a larger size or tolerance, or fewer labels") from None
    mesh.colours = {label: image.colours[label] for label in domain.values.tolist() if label in image.colours}
    mesh.warnings[:0] = square.warnings
    mesh._image, mesh._project = image, functools.partial(project, domain.field, domain.frame)
    return mesh


def mesh_domain(
    domain: Domain,
    parameters: Parameters,
    plan: Plan,
    team: Team,
    names: dict[int, str],
    new_refinement: NewRefinement = Refinement,
) -> TetMesh:
    progress = team.progress
    with progress.phase("Refining"):
        refinement = _refine(domain, parameters, plan, team, new_refinement)
    unmended, pinches = [], 0
    if parameters.improve:
        with progress.phase("Improving"):
            improvement = Improvement(refinement)
            improvement.run()
            unmended = improvement.unmended
            pinches = refinement.scheduler.total(len(improvement.pinched))
    with progress.phase("Collecting the elements"):
        dropped = findings.dropped_pieces(refinement, domain) if isinstance(domain, ImageDomain) else []
        out = refinement.extract()
        mesh = TetMesh(out.points, out.tets, domain.values.take(out.labels))
    present = set(domain.values.tolist())
    mesh.names = {label: name for label, name in names.items() if label in present}
    plan = refinement.plan
    mesh.statistics = {"size": plan.size, "tolerance": plan.tolerance, "delta": plan.delta, "threads": team.size}
    mesh.statistics |= refinement.counts() | {"seconds": progress.seconds, "dropped": dropped, "unmended": unmended}
    mesh.warnings += (
        findings.in_words(mesh, pinches, parameters, refinement.scheduler.total(len(mesh.tets)))
        + refinement.scheduler.warnings()
    )
    return mesh


def _refine(
    domain: Domain, parameters: Parameters, plan: Plan, team: Team, new_refinement: NewRefinement
) -> Refinement:
    """The estimate is too rough for `target_tets`, so that is met by refining again with a corrected size."""
    search = SizeSearch(parameters, plan)
    while True:
        refinement = new_refinement(domain, parameters, plan, team)
        refinement.run()
        if not parameters.target_tets:
            return refinement
        better = search.after(plan, refinement.scheduler.total(refinement.element_count()))
        if better is None:
            return refinement
        plan = better

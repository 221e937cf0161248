"""The pipeline from a label image to a first-order mesh."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PI2MMesherLib._domains.domain import InterfaceProjection
from PI2MMesherLib._domains.frame import is_sheared, straightened
from PI2MMesherLib._domains.image.domain import ImageDomain
from PI2MMesherLib._domains.projection import Projection
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._meshers.delaunay_refinement import NewRefinement, mesh_domain
from PI2MMesherLib._meshers.findings import meshed_volumes, volumes_in_words
from PI2MMesherLib._meshers.planning import make_plan, survey_image, with_implants
from PI2MMesherLib._parallel.thread_pool import ThreadPool, usable_cores
from PI2MMesherLib._records.errors import MeshingError
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.overlay import Overlay
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.topology_words import few, label_in_words
from PI2MMesherLib._refine.refinement import Refinement

if TYPE_CHECKING:
    from PI2MMesherLib._domains.implants.domain import ImplantedDomain

_NEGLIGIBLE = 1e-12  # of the largest volume: what rounding leaves


def mesh_labels(
    image: LabelImage,
    parameters: Parameters,
    progress: Progress,
    new_refinement: NewRefinement = Refinement,
    machines: int = 1,
) -> tuple[Mesh, InterfaceProjection]:
    """With a refinement that several processes share, each gets its piece of the mesh."""
    square = straightened(image) if is_sheared(image) else image
    overlay = Overlay(parameters.cutters or (), parameters.implants or ())
    plan = make_plan(with_implants(survey_image(square, parameters.labels), overlay.implants), parameters, machines)
    ensure_compiled(progress, mesh_labels)
    try:
        with ThreadPool(parameters.threads or usable_cores(), progress) as pool:
            domain = _domain_of(square, overlay, parameters, plan, pool)
            mesh = mesh_domain(domain, parameters, plan, pool, square.names, new_refinement)
    except MemoryError:
        raise MeshingError("ran out of memory: use a larger size or tolerance, or fewer labels") from None
    mesh.colours = {label: image.colours[label] for label in domain.values.tolist() if label in image.colours}
    mesh.warnings[:0] = square.warnings
    volumes = dict(zip(domain.values[1:].tolist(), domain.image_volumes[1:].tolist(), strict=True))
    mesh.warnings += _volumes_in_words(mesh, volumes)
    mesh.image, mesh.surfaces = image, overlay.surfaces
    if parameters.adds_parts:
        mesh.statistics |= {"input_volumes": volumes, "implants": sorted(each.label for each in overlay.implants)}
    return mesh, Projection(domain.field, domain.frame, domain.values)


def _domain_of(
    image: LabelImage, overlay: Overlay, parameters: Parameters, plan: Plan, pool: ThreadPool
) -> ImageDomain | ImplantedDomain:
    if not overlay.surfaces:
        with pool.progress.phase("Preparing the image"):
            return ImageDomain(image, parameters, pool, plan.tolerance)
    # An image alone must not wait for the kernels of surfaces.
    from PI2MMesherLib._domains.implants.domain import ImplantedDomain

    ensure_compiled(pool.progress, ImplantedDomain)
    with pool.progress.phase("Preparing the image"):
        return ImplantedDomain(image, overlay, parameters, plan, pool)


def _volumes_in_words(mesh: Mesh, wanted: dict[int, float]) -> list[str]:
    made = meshed_volumes(mesh)
    titles = {label: label_in_words(label, mesh.names.get(label)) for label in wanted}
    least = _NEGLIGIBLE * max(wanted.values())
    gone = [titles[label] for label, volume in wanted.items() if volume <= least and label not in made]
    shares = [(titles[label], made.get(label, 0) / volume) for label, volume in wanted.items() if volume > least]
    return [f"The implants and cutters leave nothing of {few(gone, ', ')}."] * bool(gone) + volumes_in_words(shares)

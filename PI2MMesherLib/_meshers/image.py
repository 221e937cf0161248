"""The pipeline from a label image to a first-order mesh."""

from PI2MMesherLib._domains.domain import InterfaceProjection
from PI2MMesherLib._domains.frame import is_sheared, straightened
from PI2MMesherLib._domains.image.domain import ImageDomain
from PI2MMesherLib._domains.projection import Projection
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._meshers.delaunay_refinement import NewRefinement, mesh_domain
from PI2MMesherLib._meshers.findings import meshed_volumes, volumes_in_words
from PI2MMesherLib._meshers.planning import make_plan, survey_image
from PI2MMesherLib._parallel.thread_pool import ThreadPool, usable_cores
from PI2MMesherLib._records.errors import MeshingError
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.topology_words import label_in_words
from PI2MMesherLib._refine.refinement import Refinement


def mesh_labels(
    image: LabelImage,
    parameters: Parameters,
    progress: Progress,
    new_refinement: NewRefinement = Refinement,
    machines: int = 1,
) -> tuple[Mesh, InterfaceProjection]:
    """With a refinement that several processes share, each gets its piece of the mesh."""
    square = straightened(image) if is_sheared(image) else image
    plan = make_plan(survey_image(square, parameters.labels), parameters, machines)
    ensure_compiled(progress, mesh_labels)
    try:
        with ThreadPool(parameters.threads or usable_cores(), progress) as pool:
            with progress.phase("Preparing the image"):
                domain = ImageDomain(square, parameters, pool, plan.tolerance)
            mesh = mesh_domain(domain, parameters, plan, pool, square.names, new_refinement)
    except MemoryError:
        raise MeshingError("ran out of memory: use a larger size or tolerance, or fewer labels") from None
    mesh.colours = {label: image.colours[label] for label in domain.values.tolist() if label in image.colours}
    mesh.warnings[:0] = square.warnings
    made, wanted = meshed_volumes(mesh), zip(domain.values[1:].tolist(), domain.image_volumes[1:].tolist(), strict=True)
    mesh.warnings += volumes_in_words(
        [(label_in_words(label, mesh.names.get(label)), made.get(label, 0) / volume) for label, volume in wanted]
    )
    mesh.image = image
    return mesh, Projection(domain.field, domain.frame, domain.values)

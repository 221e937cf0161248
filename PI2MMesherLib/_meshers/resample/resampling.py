"""The pipeline from closed surfaces to a mesh that follows them within the tolerance."""

from collections.abc import Callable, Sequence

from PI2MMesherLib._domains.domain import InterfaceProjection
from PI2MMesherLib._domains.projection import Projection
from PI2MMesherLib._domains.surface.domain import SurfaceDomain
from PI2MMesherLib._domains.surface.repair import Repair
from PI2MMesherLib._domains.surface.solids import volumes_by_label
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._meshers.delaunay_refinement import NewRefinement, mesh_domain
from PI2MMesherLib._meshers.resample.findings import resampling_in_words
from PI2MMesherLib._meshers.surface_planning import within_thickness
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan


def mesh_resampling(
    repairs: Sequence[Repair],
    parameters: Parameters,
    plan_for: Callable[[Parameters], Plan],
    pool: ThreadPool,
    new_refinement: NewRefinement,
) -> tuple[Mesh, InterfaceProjection]:
    surfaces = [repair.surface for repair in repairs]
    shells, plan = {repair.surface: repair.shells for repair in repairs}, plan_for(parameters)
    ensure_compiled(pool.progress, mesh_resampling)
    with pool.progress.phase("Preparing the surface"):
        domain = SurfaceDomain(shells, plan, parameters.keep_topology, pool)
        parameters, warnings = (parameters, []) if domain.keeps_topology else within_thickness(surfaces, parameters)
        if warnings:
            plan = plan_for(parameters)
            domain = SurfaceDomain(shells, plan, False, pool)
    mesh = mesh_domain(domain, parameters, plan, pool, {}, new_refinement)
    volumes = mesh.statistics["surface_volumes"] = volumes_by_label(domain.values, domain.volumes)
    mesh.warnings += resampling_in_words(mesh, surfaces, volumes, domain.specks)
    mesh.warnings += warnings
    if parameters.keep_topology and domain.why_unknown:
        mesh.warnings.append(f"The topology was neither kept nor compared, as {domain.why_unknown}.")
    return mesh, Projection(domain.field, domain.frame, domain.values)

"""The pipeline from closed surfaces to a mesh that follows them within the tolerance."""

from collections.abc import Sequence

from PI2MMesherLib._domains.domain import InterfaceProjection
from PI2MMesherLib._domains.projection import Projection
from PI2MMesherLib._domains.surface.domain import SurfaceDomain
from PI2MMesherLib._domains.surface.repair import Repair
from PI2MMesherLib._domains.surface.solids import volumes_by_label
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._meshers.delaunay_refinement import mesh_domain
from PI2MMesherLib._meshers.resample.findings import resampling_in_words
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan


def mesh_resampling(
    repairs: Sequence[Repair], parameters: Parameters, plan: Plan, pool: ThreadPool
) -> tuple[Mesh, InterfaceProjection]:
    surfaces = [repair.surface for repair in repairs]
    ensure_compiled(pool.progress, mesh_resampling)
    with pool.progress.phase("Preparing the surface"):
        domain = SurfaceDomain({repair.surface: repair.shells for repair in repairs}, plan, pool)
    mesh = mesh_domain(domain, parameters, plan, pool, {})
    volumes = mesh.statistics["surface_volumes"] = volumes_by_label(domain.values, domain.volumes)
    mesh.warnings += resampling_in_words(mesh, surfaces, volumes, domain.specks)
    return mesh, Projection(domain.field, domain.frame, domain.values)

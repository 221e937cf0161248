"""Checks and repairs surfaces, and hands them to the pipeline of their mode."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from PI2MMesherLib._domains.domain import InterfaceProjection
from PI2MMesherLib._domains.surface.faults import title_of
from PI2MMesherLib._domains.surface.inside import points_inside
from PI2MMesherLib._domains.surface.intersections import refuse_intersections
from PI2MMesherLib._domains.surface.repair import Repair
from PI2MMesherLib._domains.surface.seams import rounding_of
from PI2MMesherLib._domains.surface.sharing import with_joint_patches, with_shared_faces
from PI2MMesherLib._domains.surface.solids import Solids, volumes_by_label
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._meshers.conform.conforming import mesh_conforming
from PI2MMesherLib._meshers.conform.splitting import NewSplitting, Splitting
from PI2MMesherLib._meshers.delaunay_refinement import NewRefinement
from PI2MMesherLib._meshers.keep.keeping import mesh_keeping
from PI2MMesherLib._meshers.patches import name_patches, with_wanted_patches
from PI2MMesherLib._meshers.planning import make_plan
from PI2MMesherLib._meshers.resample.resampling import mesh_resampling
from PI2MMesherLib._meshers.surface_planning import survey_surfaces
from PI2MMesherLib._parallel.thread_pool import ThreadPool, usable_cores
from PI2MMesherLib._records.errors import InputError, MeshingError
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.surface import Surface
from PI2MMesherLib._refine.refinement import Refinement

MOST_CONFORMED = 2**15 - 1  # each has two labels, of 16 bits


class Processes(NamedTuple):
    """How those that share a mesh work together. Each then gets its piece."""

    new_refinement: NewRefinement = Refinement
    new_splitting: NewSplitting = Splitting
    from_all: Callable[[Any], list[Any]] = lambda value: [value]
    machines: int = 1


_ALONE = Processes()


def mesh_surfaces(
    given: Sequence[Surface], parameters: Parameters, progress: Progress, processes: Processes = _ALONE
) -> tuple[Mesh, InterfaceProjection | None]:
    """The checks are compiled and run first, so that even a first run refuses a bad surface quickly."""
    is_resampled, is_kept = parameters.surface == "resample", parameters.surface == "keep"
    if parameters.surface == "conform" and len(given) > MOST_CONFORMED:
        raise InputError(f"surface=conform takes at most {MOST_CONFORMED:,} surfaces, not {len(given):,}")
    given, warnings = with_wanted_patches(given, parameters.patches)
    ensure_compiled(
        progress, Repair, *[refuse_intersections] * (not is_resampled), *[with_shared_faces] * (len(given) > 1)
    )
    try:
        with ThreadPool(parameters.threads or usable_cores(), progress) as pool:
            with progress.phase("Checking the surface"):
                rounding = rounding_of(np.vstack([surface.points for surface in given]))
                repairs = pool.map(functools.partial(Repair, is_resampled=is_resampled, is_kept=is_kept), given)
                surfaces = [repair.surface for repair in repairs]
                if len(surfaces) > 1:
                    surfaces, replaced = with_shared_faces(surfaces, rounding, is_kept)
                    warnings += replaced
                if not is_resampled:
                    refuse_intersections(surfaces, parameters.surface, pool)
            if is_resampled:
                plan_for = functools.partial(_plan, surfaces, processes.machines)
                pairs = zip(repairs, with_joint_patches(surfaces), strict=True)
                solids = [repair if repair.surface is surface else Repair(surface, True) for repair, surface in pairs]
                mesh, project = mesh_resampling(solids, parameters, plan_for, pool, processes.new_refinement)
            else:
                mesh, project = _fill(surfaces, parameters, rounding, pool, processes), None
    except MemoryError:
        raise MeshingError("ran out of memory: use a larger size") from None
    mesh.names = {surface.label: surface.name for surface in surfaces if surface.name}
    mesh.colours = {surface.label: surface.colour for surface in surfaces if surface.colour}
    mesh.warnings[:0] = warnings + [warning for repair in repairs for warning in repair.in_words()]
    mesh.statistics["repairs"] = [{"label": repair.surface.label, **+repair.done} for repair in repairs if +repair.done]
    mesh.surfaces = surfaces
    if processes is _ALONE:
        name_patches(mesh, progress)
    return mesh, project


def _fill(
    surfaces: Sequence[Surface], parameters: Parameters, rounding: float, pool: ThreadPool, processes: Processes
) -> Mesh:
    """Both exact modes. Without a size, `keep` takes its sizes from the triangles, and has no estimate."""
    has_size = parameters.surface == "conform" or parameters.size
    size = _plan(surfaces, processes.machines, parameters).size if has_size else math.inf
    if parameters.surface == "conform":
        mesh = mesh_conforming(surfaces, parameters, size, rounding, pool, processes.new_splitting)
    else:
        mesh = mesh_keeping(surfaces, parameters, size, pool)
    volumes = {surfaces[0].label: surfaces[0].volume()}
    if len(surfaces) > 1:
        ensure_compiled(pool.progress, Solids)
        solids = Solids(surfaces, surfaces[0].points[0], pool)
        volumes = volumes_by_label(solids.values, solids.volumes())
        made = set(np.concatenate(processes.from_all(np.unique(mesh.labels))).tolist())
        covered = [surface for surface in surfaces if surface.label not in made]
        mesh.warnings += [f"No element has label {each.label}: others cover {title_of(each)}." for each in covered]
    mesh.statistics |= {"size": size} if has_size else {}
    mesh.statistics |= {"threads": pool.size, "seconds": pool.progress.seconds, "surface_volumes": volumes}
    return mesh


def _plan(surfaces: Sequence[Surface], machines: int, parameters: Parameters) -> Plan:
    survey = survey_surfaces(surfaces, parameters.surface)
    if parameters.regions or parameters.size_image is not None:
        survey = survey._replace(points=points_inside(surfaces))
    return make_plan(survey, parameters, machines)

"""The pipeline from surfaces to a first-order mesh."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from PI2MMesherLib._domains.projection import project
from PI2MMesherLib._errors import MeshingError
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._mesh.tetmesh import TetMesh
from PI2MMesherLib._mesher import KERNEL_MODULES, mesh_domain
from PI2MMesherLib._parallel.team import Team, usable_cores
from PI2MMesherLib._parameters import Parameters
from PI2MMesherLib._planning import Plan, make_plan
from PI2MMesherLib._progress import Progress
from PI2MMesherLib._surface import Surface
from PI2MMesherLib._surfaces.domain import SurfaceDomain
from PI2MMesherLib._surfaces.findings import resampling_in_words
from PI2MMesherLib._surfaces.intersections import refuse_intersections
from PI2MMesherLib._surfaces.planning import survey_surfaces, within_thickness
from PI2MMesherLib._surfaces.probes import points_inside
from PI2MMesherLib._surfaces.repair import Repair


def _compile(progress: Progress, *modules: str, others: Sequence[str] = ()) -> None:
    ensure_compiled(progress, *others, *(f"PI2MMesherLib._surfaces.{module}" for module in modules))


def mesh_surfaces(given: Sequence[Surface], parameters: Parameters, progress: Progress) -> TetMesh:
    """The checks are compiled and run first, so that even a first run refuses a bad surface quickly."""
    is_resampled = parameters.surface == "resample"
    _compile(progress, *["intersections"] * (not is_resampled), "cells", "probes", "topology")
    try:
        with Team(parameters.threads or usable_cores(), progress) as team:
            with progress.phase("Checking the surface"):
                repairs = team.map(Repair, given)
                surfaces = [repair.surface for repair in repairs]
                if not is_resampled:
                    refuse_intersections(surfaces, parameters.surface, team)
                parameters, notes = within_thickness(surfaces, parameters)
                plan = _plan(surfaces, parameters)
            mesh = (
                _resample(repairs, parameters, plan, team) if is_resampled else _fill(surfaces, parameters, plan, team)
            )
    except MemoryError:
        raise MeshingError("ran out of memory: use a larger size") from None
    mesh.names = {surface.label: surface.name for surface in surfaces if surface.name}
    mesh.colours = {surface.label: surface.colour for surface in surfaces if surface.colour}
    mesh.warnings[:0] = [warning for repair in repairs for warning in repair.in_words()] + notes
    mesh.statistics["repairs"] = [{"label": repair.surface.label, **+repair.done} for repair in repairs if +repair.done]
    mesh._surfaces = surfaces
    return mesh


def _plan(surfaces: Sequence[Surface], parameters: Parameters) -> Plan:
    survey = survey_surfaces(surfaces, parameters.surface)
    if parameters.regions or parameters.size_image is not None:
        survey = survey._replace(points=points_inside(surfaces))
    return make_plan(survey, parameters)


def _resample(repairs: Sequence[Repair], parameters: Parameters, plan: Plan, team: Team) -> TetMesh:
    _compile(team.progress, "solids", "findings", others=KERNEL_MODULES)
    with team.progress.phase("Preparing the surface"):
        domain = SurfaceDomain({repair.surface: repair.shells for repair in repairs}, plan, team)
    mesh = mesh_domain(domain, parameters, plan, team, {})
    volumes = dict(sorted(zip(domain.values[1:].tolist(), domain.volumes[1:].tolist(), strict=True)))
    mesh.statistics["surface_volumes"] = volumes
    mesh.warnings += resampling_in_words(mesh, [repair.surface for repair in repairs], volumes, domain.specks)
    mesh._project = functools.partial(project, domain.field, domain.frame)
    return mesh


def _fill(surfaces: Sequence[Surface], parameters: Parameters, plan: Plan, team: Team) -> TetMesh:
    raise MeshingError(f"the mode {parameters.surface} is not available")

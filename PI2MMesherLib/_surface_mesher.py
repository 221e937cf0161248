"""The pipeline from surfaces to a first-order mesh."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._conform.conforming import mesh_conforming
from PI2MMesherLib._domains.projection import project
from PI2MMesherLib._errors import MeshingError
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._keep.keeping import mesh_keeping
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
from PI2MMesherLib._surfaces.solids import Solids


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
            mesh = _resample(repairs, parameters, team) if is_resampled else _fill(surfaces, parameters, team)
    except MemoryError:
        raise MeshingError("ran out of memory: use a larger size") from None
    mesh.names = {surface.label: surface.name for surface in surfaces if surface.name}
    mesh.colours = {surface.label: surface.colour for surface in surfaces if surface.colour}
    mesh.warnings[:0] = [warning for repair in repairs for warning in repair.in_words()]
    mesh.statistics["repairs"] = [{"label": repair.surface.label, **+repair.done} for repair in repairs if +repair.done]
    mesh._surfaces = surfaces
    return mesh


def _plan(surfaces: Sequence[Surface], parameters: Parameters) -> Plan:
    survey = survey_surfaces(surfaces, parameters.surface)
    if parameters.regions or parameters.size_image is not None:
        survey = survey._replace(points=points_inside(surfaces))
    return make_plan(survey, parameters)


def _by_label(labels: NDArray[Any], volumes: NDArray[np.float64]) -> dict[int, float]:
    return dict(sorted(zip(labels[1:].tolist(), volumes[1:].tolist(), strict=True)))


def _resample(repairs: Sequence[Repair], parameters: Parameters, team: Team) -> TetMesh:
    surfaces = [repair.surface for repair in repairs]
    parameters, warnings = within_thickness(surfaces, parameters)
    plan = _plan(surfaces, parameters)
    _compile(team.progress, "solids", "findings", others=KERNEL_MODULES)
    with team.progress.phase("Preparing the surface"):
        domain = SurfaceDomain({repair.surface: repair.shells for repair in repairs}, plan, team)
    mesh = mesh_domain(domain, parameters, plan, team, {})
    volumes = mesh.statistics["surface_volumes"] = _by_label(domain.values, domain.volumes)
    mesh.warnings += warnings + resampling_in_words(mesh, surfaces, volumes, domain.specks)
    mesh._project = functools.partial(project, domain.field, domain.frame)
    return mesh


def _fill(surfaces: Sequence[Surface], parameters: Parameters, team: Team) -> TetMesh:
    """Both exact modes. Without a size, `keep` takes its sizes from the triangles, and has no estimate."""
    has_size = parameters.surface == "conform" or parameters.size
    size = _plan(surfaces, parameters).size if has_size else math.inf
    mesh = (mesh_conforming if parameters.surface == "conform" else mesh_keeping)(surfaces, parameters, size, team)
    volumes = {surfaces[0].label: surfaces[0].volume()}
    if len(surfaces) > 1:
        _compile(team.progress, "solids")
        solids = Solids(surfaces, surfaces[0].points[0], team)
        volumes = _by_label(solids.values, solids.volumes())
    mesh.statistics |= {"size": size} if has_size else {}
    mesh.statistics |= {"threads": team.size, "seconds": team.progress.seconds, "surface_volumes": volumes}
    return mesh

"""What images and resampled surfaces share: refine a domain, improve the result and collect it."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from PI2MMesherLib._domains.domain import Domain
from PI2MMesherLib._improve.improvement import Improvement
from PI2MMesherLib._measure.comparison import keeps_seams
from PI2MMesherLib._measure.topology import compared, described
from PI2MMesherLib._meshers import findings
from PI2MMesherLib._meshers.size_search import SizeSearch
from PI2MMesherLib._meshers.topology_keeping import RELABELLING_FLOOR, TopologyKeeping
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._refine.refinement import Refinement

_LOCAL_RETREATS, _NO_EDGES = 3, 180.0

NewRefinement = Callable[[Domain, Parameters, Plan, ThreadPool], Refinement]


def mesh_domain(
    domain: Domain,
    parameters: Parameters,
    plan: Plan,
    pool: ThreadPool,
    names: dict[int, str],
    new_refinement: NewRefinement = Refinement,
) -> Mesh:
    progress = pool.progress
    search = SizeSearch(parameters, plan, math.dist(domain.field.low, domain.field.high))
    next_plan: Plan | None = search.first
    while next_plan:  # the estimate is too rough for `target_tets`, so that is met by trying again
        with progress.phase("Refining"):
            refinement, improvement = _refine(domain, parameters, next_plan, pool, new_refinement), None
        if parameters.improve:
            with progress.phase("Improving"):
                improvement = Improvement(refinement)
                improvement.run()
        elif domain.field.has_features:
            improvement = Improvement(refinement)
            improvement.list_misshapen()
        count = refinement.scheduler.total(refinement.element_count()) if parameters.target_tets else 0
        next_plan = search.after(next_plan, count)
    refinement.finish()
    with progress.phase("Checking the topology"):
        interfaces, reference = refinement.whole(refinement.own_interfaces()), domain.reference
        if reference is None:
            topology = described(interfaces, domain.values, pool)
        else:
            topology = compared(
                interfaces, reference, refinement.plan.tolerance, keeps_seams(reference, parameters), pool
            )
        blunted = refinement.blunted(interfaces)
    with progress.phase("Collecting the elements"):
        out = refinement.extract()
        mesh = Mesh(out.points, out.tets, domain.values.take(out.labels), topology=topology)
    present = set(domain.values.tolist())
    mesh.names = {label: name for label, name in names.items() if label in present}
    plan = refinement.plan
    mesh.statistics = {"size": plan.size, "tolerance": plan.tolerance, "delta": plan.delta, "threads": pool.size}
    mesh.statistics |= refinement.counts() | {
        "seconds": progress.seconds,
        "dropped": domain.dropped,
        "unmended": improvement.unmended if improvement else [],
    }
    nonmanifold = refinement.scheduler.total(len(improvement.nonmanifold)) if improvement else 0
    mesh.warnings += findings.in_words(mesh, nonmanifold, parameters)
    mesh.warnings += findings.blunted_in_words(domain.frame.to_world(blunted))
    if refinement.parameters.feature_angle != parameters.feature_angle:
        mesh.warnings.append("No sharp edge was kept, as that spoilt the topology. surface=conform keeps them exactly.")
    if improvement:
        mesh.warnings += findings.beyond_tolerance_in_words(improvement.beyond_tolerance)
        if not improvement.unmended:
            mesh.warnings += findings.short_of_aim_in_words(improvement.short_of_aim, parameters.effort)
    if parameters.target_tets:
        counts = refinement.scheduler.total(np.bincount(out.labels, minlength=len(domain.values)))
        tets_by_label = dict(zip(domain.values[1:].tolist(), counts[1:].tolist(), strict=True))
        mesh.warnings += findings.missed_target_in_words(mesh, tets_by_label, parameters)
    mesh.warnings += refinement.scheduler.warnings()
    return mesh


def _refine(
    domain: Domain, parameters: Parameters, plan: Plan, pool: ThreadPool, new_refinement: NewRefinement
) -> Refinement:
    """Sharp edges give way to the topology: first where they trouble it, and at last everywhere."""
    field, attempt = domain.field, -1
    while True:
        attempt += 1
        refinement = new_refinement(domain, parameters, plan, pool)
        refinement.run()
        if parameters.keep_topology and domain.reference is not None:
            is_clean = TopologyKeeping(refinement, domain.reference).run()
            if field.has_shells and field.has_features and attempt <= _LOCAL_RETREATS:
                troubles = refinement.troubles()
                if len(troubles) and attempt < _LOCAL_RETREATS:
                    field.troubles = np.vstack([field.troubles, troubles])
                    continue
                if not is_clean and parameters.feature_angle < _NO_EDGES:
                    parameters = dataclasses.replace(parameters, feature_angle=_NO_EDGES)
                    continue
            if not (is_clean or field.has_shells or field.has_radial_junctions or len(domain.values) == 2):
                field.has_radial_junctions = True  # smooth junctions can have specks of their own
                continue
        elif parameters.improve:
            floor = RELABELLING_FLOOR * plan.tolerance
            refinement.watch_faults(floor, floor, np.zeros(0, np.int64))
            refinement.settle()
        return refinement

"""What images and resampled surfaces share: refine a domain, improve the result and collect it."""

from collections.abc import Callable

from PI2MMesherLib._domains.domain import Domain
from PI2MMesherLib._improve.improvement import Improvement
from PI2MMesherLib._meshers import findings
from PI2MMesherLib._meshers.size_search import SizeSearch
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._refine.probes import Probes
from PI2MMesherLib._refine.refinement import Refinement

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
    with progress.phase("Refining"):
        refinement = _refine(domain, parameters, plan, pool, new_refinement)
    unmended, nonmanifold = [], 0
    if parameters.improve:
        with progress.phase("Improving"):
            improvement = Improvement(refinement)
            improvement.run()
            unmended = improvement.unmended
            nonmanifold = refinement.scheduler.total(len(improvement.nonmanifold))
    with progress.phase("Collecting the elements"):
        dropped = domain.dropped(lambda seeds: refinement.missed(Probes(points=seeds[0], labels=seeds[1])))
        out = refinement.extract()
        mesh = Mesh(out.points, out.tets, domain.values.take(out.labels))
    present = set(domain.values.tolist())
    mesh.names = {label: name for label, name in names.items() if label in present}
    plan = refinement.plan
    mesh.statistics = {"size": plan.size, "tolerance": plan.tolerance, "delta": plan.delta, "threads": pool.size}
    mesh.statistics |= refinement.counts() | {"seconds": progress.seconds, "dropped": dropped, "unmended": unmended}
    mesh.warnings += (
        findings.in_words(mesh, nonmanifold, parameters, refinement.scheduler.total(len(mesh.tets)))
        + refinement.scheduler.warnings()
    )
    return mesh


def _refine(
    domain: Domain, parameters: Parameters, plan: Plan, pool: ThreadPool, new_refinement: NewRefinement
) -> Refinement:
    """The estimate is too rough for `target_tets`, so that is met by refining again with a corrected size."""
    search = SizeSearch(parameters, plan)
    while True:
        refinement = new_refinement(domain, parameters, plan, pool)
        refinement.run()
        if not parameters.target_tets:
            return refinement
        better = search.after(plan, refinement.scheduler.total(refinement.element_count()))
        if better is None:
            return refinement
        plan = better

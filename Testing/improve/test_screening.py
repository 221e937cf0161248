import numpy as np
import pytest
from shapes import blotches

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.image.domain import ImageDomain
from PI2MMesherLib._improve.improvement import Improvement
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._improve.mending import poor_elements
from PI2MMesherLib._improve.penalty import facets_penalty, tet_penalty
from PI2MMesherLib._jit import kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._refine.refinement import Refinement


@kernel
def penalty_of(goals: Goals, mesh: Triangulation, tet: int) -> float:
    return tet_penalty(goals, mesh, tet) + facets_penalty(mesh, tet)


@pytest.mark.parametrize(("bounds", "altitude"), [((0.01, 179.99), 0), ((15, 160), 0), ((25, 140), 0.4)])
def test_screening_passes_over_no_element_that_has_a_penalty(bounds, altitude):
    with ThreadPool(2) as pool:
        parameters = Parameters()
        domain = ImageDomain(LabelImage(blotches(1, side=12, blur=1.5), np.ones(3)), parameters, pool)
        refinement = Refinement(domain, parameters, Plan(1.0, 1.0, 1.0, 1000), pool)
        refinement.run()
        mesh, goals = refinement.mesh, Improvement(refinement).goals
        mesh.points[: mesh.vertex_rows] += np.random.default_rng(0).normal(0, 0.1, (mesh.vertex_rows, 3))
        goals.bound_dihedrals(*bounds)
        goals.least_altitude = altitude
        found = poor_elements(refinement.scheduler, goals).tolist()
    elements = np.flatnonzero((mesh.stamps & 1) * mesh.labels).tolist()
    assert 0 < len(found) < 0.9 * len(elements)
    assert found == [tet for tet in elements if penalty_of(goals, mesh, tet) > 0]

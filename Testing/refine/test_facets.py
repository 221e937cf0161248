import checks
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from shapes import blotches

from PI2MMesherLib._domains.image.domain import ImageDomain
from PI2MMesherLib._domains.interfaces import faults_by_vertex
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._refine.refinement import Refinement


def is_nonmanifold(vertex, tets, labels):
    """Some label's faces at the vertex are not one simple loop."""
    is_at = (tets == vertex).any(axis=1)
    for label in np.unique(labels[is_at]):
        faces = checks.surface(tets[is_at & (labels == label)])
        faces = faces[(faces == vertex).any(axis=1)]
        arcs = faces[faces != vertex].reshape(-1, 2)
        if len(arcs) and (np.bincount(arcs.ravel()).max() > 2 or checks.count_components(arcs) > 1):
            return True
    return False


@settings(max_examples=3)
@given(seed=st.integers(0, 99))
def test_the_pass_over_facets_finds_just_the_nonmanifold_vertices(seed):
    parameters = Parameters(improve=False)
    with ThreadPool(2) as pool:
        domain = ImageDomain(LabelImage(blotches(seed, side=12, blur=1.0), np.ones(3)), parameters, pool)
        refinement = Refinement(domain, parameters, Plan(3.0, 2.0, 3.0, 1000), pool)
        refinement.run()
        mesh = refinement.mesh
        found = np.flatnonzero(faults_by_vertex(refinement.own_interfaces(), np.zeros(0, np.int64), pool)).tolist()
    is_alive = mesh.stamps[: mesh.tet_rows] % 2 == 1
    tets, labels = mesh.corners[: mesh.tet_rows][is_alive], mesh.labels[: mesh.tet_rows][is_alive]
    assert found
    assert found == [vertex for vertex in np.unique(tets) if is_nonmanifold(vertex, tets, labels)]

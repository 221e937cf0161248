import checks
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapes import blotches

from PI2MMesherLib._distributed.part import Part
from PI2MMesherLib._domains.image.domain import ImageDomain
from PI2MMesherLib._domains.interfaces import Interfaces, faults_by_vertex
from PI2MMesherLib._measure.shells import shells_of
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._refine.facets import all_facets
from PI2MMesherLib._refine.piercings import PiercedFaces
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


def refined(seed, pool):
    parameters = Parameters(improve=False)
    domain = ImageDomain(LabelImage(blotches(seed, side=12, blur=1.0), np.ones(3)), parameters, pool)
    refinement = Refinement(domain, parameters, Plan(3.0, 2.0, 3.0, 1000), pool)
    refinement.run()
    return refinement


@settings(max_examples=3)
@given(seed=st.integers(0, 99))
def test_the_pass_over_facets_finds_just_the_nonmanifold_vertices(seed):
    with ThreadPool(2) as pool:
        refinement = refined(seed, pool)
        mesh = refinement.mesh
        found = np.flatnonzero(faults_by_vertex(refinement.own_interfaces(), np.zeros(0, np.int64), pool)).tolist()
    is_alive = mesh.stamps[: mesh.tet_rows] % 2 == 1
    tets, labels = mesh.corners[: mesh.tet_rows][is_alive], mesh.labels[: mesh.tet_rows][is_alive]
    assert found
    assert found == [vertex for vertex in np.unique(tets) if is_nonmanifold(vertex, tets, labels)]


@pytest.mark.parametrize("seed", range(8))
def test_insertions_leave_no_fault_unmarked(seed):
    with ThreadPool(2) as pool:
        refinement = refined(seed, pool)
        allowed, before = refinement.domain.reference.contacts.allowed, refinement.element_count()
        refinement.watch_faults(1.0, 1.0, allowed)
        refinement.refine_faults()
        faulty = np.flatnonzero(faults_by_vertex(refinement.own_interfaces(), allowed, pool))
    assert refinement.element_count() > before and len(faulty)
    assert np.isin(faulty, refinement.faulty_vertices()).all()


def test_a_repeated_search_for_pierced_faces_finds_what_a_fresh_one_does():
    def found_by(search):
        found = search.among(np.ones(refinement.mesh.vertex_rows, np.uint8), pool)
        return sorted(zip(found.sides.tolist(), found.labels.tolist(), found.points.tolist(), strict=True))

    with ThreadPool(2) as pool:
        refinement = refined(1, pool)
        repeated, fresh = (PiercedFaces(refinement.criteria, refinement.mesh, 0.1, 1) for _ in range(2))
        first = found_by(repeated)
        refinement.watch_faults(1.5, 1.5, np.zeros(0, np.int64))
        refinement.refine_faults()
        second = found_by(repeated)
        assert second == found_by(fresh) != first
    assert any(each in first for each in second)


def rows_of(interfaces):
    return sorted(np.hstack([interfaces.triangles, interfaces.labels]).tolist())


def test_a_list_of_facets_that_is_made_from_the_last_has_what_a_fresh_one_does():
    with ThreadPool(2) as pool:
        refinement = refined(2, pool)
        first = rows_of(refinement.own_interfaces())
        refinement.watch_faults(0.7, 0.7, np.zeros(0, np.int64))
        refinement.refine_faults()
        assert rows_of(refinement.own_interfaces()) == rows_of(all_facets(refinement.mesh, pool).interfaces) != first


def test_the_list_of_facets_follows_vertices_that_leave_a_process_and_come_back():
    with ThreadPool(2) as pool:
        refinement = refined(2, pool)
        part, whole = Part(refinement.scheduler.workers), rows_of(refinement.own_interfaces())
        vertices = part.own_vertices()
        parcels = part.give_away({1: vertices[refinement.mesh.points[vertices, 0] > 6]})
        assert rows_of(refinement.own_interfaces()) != whole
        part.take_in(parcels[1])
        assert rows_of(refinement.own_interfaces()) == rows_of(all_facets(refinement.mesh, pool).interfaces)


def test_shells_that_are_taken_over_from_earlier_ones_are_those_of_a_fresh_count():
    def figures_of(shells):
        samples = [shells.samples[shells.samples[:, 0] == shell, 1].tolist() for shell in range(len(shells.labels))]
        return sorted(zip(*(column.tolist() for column in shells[:3]), samples, strict=True))

    with ThreadPool(2) as pool:
        now = refined(2, pool).own_interfaces()
        labels = now.labels.copy()
        labels[(labels == (1, 0)).all(axis=1), 0] = 2
        earlier = shells_of(Interfaces(points=now.points, triangles=now.triangles, labels=labels), pool)
        assert figures_of(shells_of(now, pool, earlier)) == figures_of(shells_of(now, pool)) != figures_of(earlier)

import collections

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from PI2MMesherLib._measure.adjacency import face_neighbours


def tets_by_face(tets):
    found = collections.defaultdict(list)
    for tet, corners in enumerate(tets.tolist()):
        for corner in corners:
            found[frozenset(corners) - {corner}].append(tet)
    return found


@given(st.integers(0, 2**32), st.integers(4, 200))
def test_neighbours_are_those_of_qhull(seed, count):
    reference = Delaunay(np.random.default_rng(seed).random((count, 3)))
    assert np.array_equal(face_neighbours(reference.simplices, count), reference.neighbors)


def test_a_node_in_thousands_of_elements():
    ways = np.random.default_rng(0).normal(size=(3000, 3))
    reference = Delaunay(np.concatenate([[(0, 0, 0)], ways / np.linalg.norm(ways, axis=1, keepdims=True)]))
    assert np.array_equal(face_neighbours(reference.simplices, 3001), reference.neighbors)


@given(st.integers(0, 2**32))
def test_a_face_of_many_elements_joins_them_in_pairs(seed):
    dice = np.random.default_rng(seed)
    tets = np.array([dice.permutation(7)[:4] for _ in range(30)], np.int32)
    neighbours = face_neighbours(tets, 7)
    for face, holders in tets_by_face(tets).items():
        across = {tet: neighbours[tet, ~np.isin(tets[tet], list(face))].item() for tet in holders}
        assert list(across.values()).count(-1) == len(holders) % 2
        assert all(other == -1 or across[other] == tet != other for tet, other in across.items())

import numpy as np
import polyhedra
import pytest
from checks import EDGES, assert_finished, surface
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from shapes import axes, radii

import PI2MMesherLib as pi2m

SHELL = ((radii(26) >= 7) & (radii(26) < 11)).astype(np.uint8)


def fewest_edges(mesh, label, is_start, is_end):
    """Between the boundary nodes that the two functions choose."""
    tets = mesh.tets[mesh.labels == label, :4]
    nodes, edges = np.unique(surface(tets)), tets[:, EDGES].reshape(-1, 2)
    graph = coo_matrix((np.ones(len(edges)), edges.T), (len(mesh.points),) * 2)
    steps = dijkstra(graph, False, nodes[is_start(mesh.points[nodes])], unweighted=True, min_only=True)
    return steps[nodes[is_end(mesh.points[nodes])]].min()


def through_shell(mesh):
    def is_inner(points):
        return np.linalg.norm(points - 12.5, axis=1) < 9

    return fewest_edges(mesh, 1, is_inner, lambda points: ~is_inner(points))


@pytest.mark.parametrize("across", [None, 2, 3])
def test_a_shell_gets_the_count_across_and_the_report_gives_it(across):
    mesh = pi2m.mesh_image(SHELL, spacing=1, size=8, across=across)
    assert through_shell(mesh) == mesh.quality().labels[0].across == (across or 1)
    assert mesh.warnings == []
    if across == 2:
        assert_finished(mesh)


def test_only_the_named_label_is_refined_and_its_rim_may_thin_to_nothing():
    x, y, z = axes(30)
    lens = np.abs(z) < 2.5 * (1 - (np.hypot(x, y) / 10) ** 2)
    voxels = np.where(lens, 2, (radii(30) < 14) & (z < 0)).astype(np.uint8)
    plain, mesh = (pi2m.mesh_image(voxels, spacing=1, size=6, across=across) for across in (None, {2: 2}))
    assert [each.quality().labels[1].across for each in (plain, mesh)] == [1, 2] and mesh.warnings == []
    assert fewest_edges(mesh, 2, lambda points: points[:, 2] < 13.7, lambda points: points[:, 2] > 15.3) == 2
    far_counts = [(each.points[:, 2] < 5).sum() for each in (plain, mesh)]
    assert far_counts[1] < 3 * far_counts[0]


@pytest.mark.parametrize("mode", ["resample", "conform"])
def test_a_plate_from_a_surface_gets_the_count_across(mode):
    mesh = pi2m.mesh_surface(polyhedra.box((0, 0, 0), (10, 8, 2)), surface=mode, size=6, across=2)
    assert fewest_edges(mesh, 1, lambda points: points[:, 2] < 0.05, lambda points: points[:, 2] > 1.95) >= 2


@pytest.mark.parametrize(
    ("across", "message"),
    [
        (0, "at least 1"),
        ("3", "finite number"),
        ({1: 2.5}, "whole number"),
        ({5: 2}, "across names label 5"),
        ({"skin": 2}, "no label named"),
        (300, "across needs elements of .* ask for fewer"),
    ],
)
def test_a_bad_count_is_refused(across, message):
    with pytest.raises(pi2m.InputError, match=message):
        pi2m.mesh_image(SHELL, spacing=1, size=8, across=across)

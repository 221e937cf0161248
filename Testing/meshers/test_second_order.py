import checks
import numpy as np
import pytest
from samples import ball_voxels, placed_image, stacked_blocks, volumes
from shapes import ball_in_shell
from vtkmodules.vtkCommonDataModel import vtkQuadraticTetra

import PI2MMesherLib as pi2m
from PI2MMesherLib._api.tetmesh import record_of
from PI2MMesherLib._measure.boundary import NO_CAP, boundary_of
from PI2MMesherLib._meshers.image import mesh_labels
from PI2MMesherLib._meshers.second_order import SAFE_JACOBIAN, add_mid_edge_nodes
from PI2MMesherLib._records.grid import to_index
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.nodes import EDGES, straight_pieces
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress


def sampled_jacobians(mesh):
    """From VTK's shape functions, relative to the straight element."""
    found = []
    for place in np.array([place for place in np.ndindex(5, 5, 5) if sum(place) <= 4]) / 4:
        derivatives = [0.0] * 30
        vtkQuadraticTetra.InterpolationDerivs(place, derivatives)
        found.append(np.linalg.det(np.reshape(derivatives, (3, 10)) @ mesh.points[mesh.tets]))
    return np.min(found, axis=0) / (6 * volumes(mesh.points, mesh.tets))


def test_each_edge_has_one_node_in_its_middle():
    mesh = stacked_blocks(order=2)
    assert len(mesh.points) == len(np.unique(mesh.points, axis=0)) == 5 * 7 * 13
    assert np.allclose(mesh.points[mesh.tets[:, 4:]], mesh.points[mesh.tets[:, EDGES]].mean(axis=2))
    pieces = volumes(mesh.points, straight_pieces(mesh.tets))
    assert np.abs(pieces) == pytest.approx(1 / 24)
    assert (mesh.quality().jacobian_min, mesh.quality().volume) == pytest.approx((1, 72))


def test_nodes_move_onto_a_ball():
    mesh = pi2m.mesh_image(ball_voxels(20, 46), spacing=1, size=10, tolerance=1.2, order=2)
    middles = mesh.points[boundary_of(record_of(mesh)).triangles[:, 3:]]
    chords = mesh.points[boundary_of(record_of(mesh)).triangles[:, [[0, 1], [1, 2], [2, 0]]]].mean(axis=2)
    moved, unmoved = (np.abs(np.linalg.norm(points - 22.5, axis=2) - 20).mean() for points in (middles, chords))
    assert moved < 0.2 and moved < unmoved / 2
    assert sampled_jacobians(mesh).min() >= mesh.quality().jacobian_min - 1e-9 >= SAFE_JACOBIAN - 2e-9


@pytest.mark.parametrize(("below", "layer", "above"), [(1, 0, 1), (1, 0, 2), (0, 1, 0), (-3, 7, 2)])
def test_a_node_goes_to_its_own_side_of_a_gap_or_wall_even_if_the_other_is_nearer(below, layer, above):
    voxels = np.tile(np.repeat([below, layer, above], [5, 1, 5]), (9, 9, 1))
    _, project = mesh_labels(LabelImage(voxels, np.ones(3)), Parameters(size=5, improve=False), Progress())
    starts = np.column_stack([np.linspace(3.1, 6.9, 11), np.full((11, 2), 4.0)])
    for inside, way, side in (below, 1, 4.5), (layer, -1, 4.5), (layer, 1, 5.5), (above, -1, 5.5):
        ends = project(starts, np.tile([way, 0.0, 0], (11, 1)), np.full(11, 3.0), np.full(11, inside))
        assert ends[:, 0] == pytest.approx(side, abs=0.2)


def test_a_gap_of_one_voxel_stays_open_between_ten_node_elements():
    mesh = pi2m.mesh_image(ball_in_shell(), spacing=1, size=20, tolerance=2, order=2)
    assert checks.topology_by_label(mesh) == {1: (2, 0, 1)}
    checks.assert_curved_along_spheres(mesh, 16.5, outward=(10, 15), inward=(11,))


def test_nodes_hold_back_where_they_would_spoil_an_element():
    mesh, random = record_of(stacked_blocks()), np.random.default_rng(0)
    add_mid_edge_nodes(mesh, lambda starts, ways, *_: starts + ways * random.uniform(-2, 2, (len(ways), 1)), Progress())
    assert SAFE_JACOBIAN - 1e-9 <= sampled_jacobians(mesh).min() < 0.9
    assert 0 < mesh.statistics["mid_edge_nodes_held_back"] < mesh.statistics["mid_edge_nodes_on_interfaces"]


def test_caps_stay_flat_while_their_edges_curve():
    cylinder = np.repeat(ball_voxels(12, 29)[14:15], 12, axis=0)
    mesh = pi2m.mesh_image(placed_image(cylinder, spacing=(1, 1, 1)), size=5, tolerance=0.5, order=2)
    boundary = boundary_of(record_of(mesh))
    caps = [boundary.triangles[patch.rows] for patch in boundary.patches if patch.cap != NO_CAP]
    heights = to_index(mesh._image, mesh.points)[:, 2]
    assert len(caps) == 2
    assert heights[caps[0]] == pytest.approx(-0.5, abs=1e-5) and heights[caps[1]] == pytest.approx(11.5, abs=1e-5)
    chords = mesh.points[caps[0][:, :2]].mean(axis=1)
    assert np.linalg.norm(mesh.points[caps[0][:, 3]] - chords, axis=1).max() > 0.02

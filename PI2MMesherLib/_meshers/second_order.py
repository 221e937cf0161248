"""Ten-node elements, with the mid-edge nodes of interfaces moved onto them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.domain import InterfaceProjection
from PI2MMesherLib._jit import Int32Pairs, Int32s, kernel
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._measure.boundary import NO_CAP, Boundary, boundary_of, on_borders
from PI2MMesherLib._measure.jacobians import curved_measures
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.nodes import EDGES
from PI2MMesherLib._records.progress import Progress

PHASE = "Curving the interfaces"
SAFE_JACOBIAN = 0.3  # of the straight element's, everywhere in the element
_REACH = 0.25  # edge lengths
_RETREATS = (0.75, 0.5, 0.25, 0.0)  # the shares of its move that a node tries next, while it spoils an element
_INSIDE_BORDER = 0.01  # voxels


@kernel
def _number_edges(edges: Int32Pairs, first_edge: Int32s, next_edge: Int32s, ends: Int32Pairs, numbers: Int32s) -> int:
    """Each node lists the edges whose lower end it is."""
    count = 0
    for row in range(len(edges)):
        low, high = min(edges[row, 0], edges[row, 1]), max(edges[row, 0], edges[row, 1])
        edge = first_edge[low]
        while edge >= 0 and ends[edge, 1] != high:
            edge = next_edge[edge]
        if edge < 0:
            edge, count = count, count + 1
            ends[edge], next_edge[edge] = (low, high), first_edge[low]
            first_edge[low] = edge
        numbers[row] = edge
    return count


def add_mid_edge_nodes(mesh: Mesh, project: InterfaceProjection | None, progress: Progress) -> None:
    add_straight_nodes(mesh, progress)
    if project is not None:
        with progress.phase(PHASE):
            move_safely(mesh, *moves_onto_interfaces(mesh, boundary_of(mesh), project), progress)


def add_straight_nodes(mesh: Mesh, progress: Progress) -> None:
    ensure_compiled(progress, add_straight_nodes)
    with progress.phase("Adding mid-edge nodes"):
        corner_count = len(mesh.points)
        edges = np.ascontiguousarray(mesh.tets[:, EDGES], np.int32).reshape(-1, 2)
        ends, numbers = np.empty_like(edges), np.empty(len(edges), np.int32)
        ends = ends[: _number_edges(edges, np.full(corner_count, -1, np.int32), np.empty_like(numbers), ends, numbers)]
        progress.report(0.5)
        mesh.points = np.concatenate([mesh.points, (mesh.points[ends[:, 0]] + mesh.points[ends[:, 1]]) / 2])
        mesh.tets = np.hstack([mesh.tets, corner_count + numbers.reshape(-1, 6)], dtype=np.int32)


def moves_onto_interfaces(
    mesh: Mesh, boundary: Boundary, project: InterfaceProjection
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """The mid-edge nodes on interfaces, and the way from each to its own side of the true interface."""
    nodes, directions, insides = _interface_normals(mesh, boundary)
    an_end = np.empty(len(mesh.points), np.int32)
    an_end[boundary.triangles[:, 3:]] = boundary.triangles[:, :3]
    lengths = 2 * np.linalg.norm(mesh.points[nodes] - mesh.points[an_end[nodes]], axis=1)
    directions, starts = _along_caps(mesh, mesh.points[nodes], directions)
    return nodes, project(starts, directions, _REACH * lengths * directions.any(axis=1), insides) - starts


def _interface_normals(mesh: Mesh, boundary: Boundary) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[Any]]:
    """The mid-edge nodes on interfaces, each with a normal and the label behind it. At a junction, one gives both."""
    patches = boundary.patch_numbers()
    is_curved = np.array([patch.cap == NO_CAP for patch in boundary.patches], bool)[patches]
    triangles, patches = boundary.triangles[is_curved], np.repeat(patches[is_curved], 3)
    corners = mesh.points[triangles[:, :3]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals = np.repeat(normals / np.linalg.norm(normals, axis=1)[:, None], 3, axis=0)
    nodes, first, node_of = np.unique(triangles[:, 3:].ravel(), return_index=True, return_inverse=True)
    counts = patches == patches[first][node_of]
    sums = [np.bincount(node_of, counts * component, len(nodes)) for component in normals.T]
    return nodes, np.stack(sums, axis=1, dtype=np.float64), mesh.labels[boundary.elements[is_curved][first // 3]]


def _along_caps(
    mesh: Mesh, points: NDArray[np.float64], directions: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Unit or zero directions that keep a cap's edge in its plane, and starting points just inside the image."""
    if (image := mesh.image) is not None:
        for cap, is_on in enumerate(on_borders(image, points)):
            inwards = image.direction[:, cap // 2] * (-1 if cap % 2 else 1)
            directions[is_on] -= np.outer(directions[is_on] @ inwards, inwards)
            points[is_on] += _INSIDE_BORDER * image.spacing[cap // 2] * inwards
    lengths = np.linalg.norm(directions, axis=1)[:, None]
    return np.divide(directions, lengths, out=np.zeros(points.shape), where=lengths > 1e-3), points


def move_safely(
    mesh: Mesh,
    nodes: NDArray[np.int32],
    moves: NDArray[np.float64],
    progress: Progress,
    any_of: Callable[[NDArray[np.bool_]], Any] = np.any,
) -> None:
    """It ends because a spoilt element always has a node that can retreat, and a straight element is safe.

    `any_of` gets the nodes that must retreat. Where processes share the mesh, it adds those that the others found.
    """
    shares = np.array([1.0, *_RETREATS])
    straight, retreats = mesh.points[nodes], np.zeros(len(nodes), np.intp)
    is_changed = np.zeros(len(mesh.points), bool)
    is_changed[nodes] = True
    near = mesh.tets[is_changed[mesh.tets[:, 4:]].any(axis=1)]
    changing = np.arange(len(nodes))
    while True:
        mesh.points[nodes[changing]] = straight[changing] + moves[changing] * shares[retreats[changing], None]
        is_changed[:] = False
        is_changed[nodes[changing]] = True
        tets = near[is_changed[near[:, 4:]].any(axis=1)]
        is_spoiling, must_retreat = np.zeros((2, len(is_changed)), bool)
        is_spoiling[tets[curved_measures(mesh, tets, progress)[1] < SAFE_JACOBIAN]] = True
        must_retreat[nodes] = is_spoiling[nodes] & (retreats < len(_RETREATS))
        if not any_of(must_retreat):
            break
        changing = np.flatnonzero(must_retreat[nodes])
        retreats[changing] += 1
    mesh.statistics["mid_edge_nodes_on_interfaces"] = len(nodes)
    mesh.statistics["mid_edge_nodes_held_back"] = int(np.count_nonzero(retreats))

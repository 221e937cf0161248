"""A *spike* is an element with three faces on other labels: a saw tooth at a junction, or a barb on an interface."""

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import corner_points, label_beyond
from PI2MMesherLib._domains.field import label_at
from PI2MMesherLib._geometry.simplices import six_volumes
from PI2MMesherLib._geometry.vectors import moved, scaled
from PI2MMesherLib._improve.improver import MOST_SWEPT, Improver
from PI2MMesherLib._improve.reconnection import edge_between, remove_face
from PI2MMesherLib._improve.relabel import commit_label, try_label
from PI2MMesherLib._improve.vertices import split_edge
from PI2MMesherLib._jit import compiled

_SPIKE_ENERGY = 80.0


@compiled
def blunt(improver: Improver, tet: int) -> Status:
    """A spike joins the label that is on two of its faces or three. That leaves fewer facets, so it comes to an end."""
    mesh, own, label = improver.mesh, improver.mesh.labels[tet], -1
    for face in range(4):
        for other in range(face):
            beyond = label_beyond(mesh, tet, face)
            label = beyond if (beyond != own) & (beyond == label_beyond(mesh, tet, other)) else label
    volumes, (a, b, c, d) = improver.goals.volumes, corner_points(mesh, tet)
    if label < 0 or abs(six_volumes(a, b, c, d)) > 6 * MOST_SWEPT * min(volumes[own], volumes[label]):
        return Status.WITHDRAWN
    if label_at(improver.goals.field, scaled(moved(moved(moved(a, b, 1.0), c, 1.0), d, 1.0), 0.25)) == own:
        return Status.WITHDRAWN  # it is the tip of something real
    improver.group[0] = tet, own
    status, faults, _ = try_label(improver, 1, label, True)
    if status != Status.DONE:
        return status
    return Status.WITHDRAWN if faults else commit_label(improver, 1, label)


@compiled
def split_spike(improver: Improver, tet: int) -> Status:
    """A real tip gets more elements: by a flip of its inner face, or a vertex on one of that face's edges."""
    mesh, base = improver.mesh, 0
    for face in range(4):
        base = face if label_beyond(mesh, tet, face) == mesh.labels[tet] else base
    improver.bonus = _SPIKE_ENERGY
    status = remove_face(improver, tet, base)
    for turn in range(1, 4):
        if status == Status.WITHDRAWN:
            status = split_edge(improver, tet, edge_between(base ^ turn, base ^ (turn % 3 + 1)), 0)
    improver.bonus = 0.0
    return status

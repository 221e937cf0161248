import collections

import checks
import numpy as np
import pytest
from shapes import axes, blotches, radii

import PI2MMesherLib as pi2m

SLANT = np.array([0.3, 0.45, 0.84]) / np.linalg.norm([0.3, 0.45, 0.84])


@pytest.fixture(scope="module")
def cut_ball():
    """By effort: a ball of radius 12 that a slanting plane cuts 3 from its centre."""
    voxels = (radii(30) <= 12) * (1 + (np.tensordot(SLANT, axes(30), 1) > 3))
    return {
        effort: pi2m.mesh_image(voxels.astype(np.uint8), spacing=1, size=2.5, tolerance=0.3, effort=effort)
        for effort in ("quick", "standard", "thorough")
    }


def spikes_in(mesh):
    """The elements with three faces or more that no other of their label has."""
    faces = np.column_stack([np.sort(mesh.tets[:, checks.FACES], axis=2).reshape(-1, 3), np.repeat(mesh.labels, 4)])
    _, rows, counts = np.unique(faces, axis=0, return_inverse=True, return_counts=True)
    return np.count_nonzero((counts[rows.reshape(-1, 4)] == 1).sum(axis=1) >= 3)


def hinges_and_junctions(mesh):
    """The turn at each edge between two triangles of an interface, and at each node inside a junction, in degrees."""
    triangles = np.vstack(checks.label_surfaces(mesh))
    by_edge, by_node = collections.defaultdict(list), collections.defaultdict(list)
    for triangle in np.unique(np.sort(triangles), axis=0).tolist():
        for corner in range(3):
            by_edge[(*triangle[:corner], *triangle[corner + 1 :])].append(triangle[corner])
    for edge in (edge for edge, wings in by_edge.items() if len(wings) > 2):
        by_node[edge[0]].append(edge[1])
        by_node[edge[1]].append(edge[0])

    def turns(ways, others):
        cosines = (ways * others).sum(axis=1) / np.linalg.norm(ways, axis=1) / np.linalg.norm(others, axis=1)
        return np.degrees(np.arccos(cosines.clip(-1, 1)))

    a, b, p, q = mesh.points[[(*edge, *wings) for edge, wings in by_edge.items() if len(wings) == 2]].swapaxes(0, 1)
    node, before, after = mesh.points[[(at, *ends) for at, ends in by_node.items() if len(ends) == 2]].swapaxes(0, 1)
    return turns(np.cross(b - a, p - a), np.cross(q - a, b - a)), turns(node - before, after - node)


def junction_length(mesh):
    def edges_of(triangles):
        return set(map(tuple, np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)).tolist()))

    surfaces = [checks.surface(mesh.tets), *checks.label_surfaces(mesh)]
    ends = mesh.points[list(set.intersection(*map(edges_of, surfaces)))]
    return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()


@pytest.mark.parametrize(
    ("effort", "least", "most"), [("quick", 15, 160), ("standard", 20, 150), ("thorough", 25, 140)]
)
def test_each_effort_meets_its_bounds_and_keeps_the_volume(cut_ball, effort, least, most):
    mesh = cut_ball[effort]
    checks.assert_finished(mesh)
    angles = checks.dihedral_angles(mesh)
    assert least <= angles.min() and angles.max() <= most and mesh.warnings == []
    assert checks.volumes(mesh).sum() == pytest.approx((radii(30) <= 12).sum(), rel=0.002)


def test_the_default_improves_every_element(cut_ball):
    quick, standard = (checks.dihedral_angles(cut_ball[effort]).min(axis=0) for effort in ("quick", "standard"))
    assert standard.mean() >= 44 > quick.mean()
    assert (standard < 30).mean() <= 0.05 < (quick < 30).mean()
    assert pi2m.mesh_image(np.ones((3, 3, 3)), spacing=1).statistics["parameters"]["effort"] == "standard"


def test_effort_takes_the_saw_teeth_out_of_a_junction(cut_ball):
    quick, standard, thorough = (
        junction_length(mesh) / (2 * np.pi * np.sqrt(12**2 - 3**2)) for mesh in cut_ball.values()
    )
    assert quick > 1.25 and standard < 1.08 and thorough < 1.06


@pytest.mark.parametrize("seed", range(3))
def test_sweeps_keep_every_labels_topology_and_contacts(seed):
    voxels = blotches(seed, side=14)
    quick, thorough = (
        pi2m.mesh_image(voxels, spacing=1, size=4, tolerance=0.8, min_piece=1, effort=effort)
        for effort in ("quick", "thorough")
    )
    assert len(thorough.tets) < 0.9 * len(quick.tets)
    assert checks.topology_by_label(thorough) == checks.topology_by_label(quick)
    assert thorough.quality().topology.differences == []


def test_a_missed_aim_is_reported_and_the_lower_bounds_hold(monkeypatch):
    monkeypatch.setattr("PI2MMesherLib._improve.improvement._MENDING_ROUNDS", {15: 60, 20: 16, 25: 1})
    mesh = pi2m.mesh_image(blotches(2, side=16), spacing=1, size=3, effort="thorough")
    assert 20 <= checks.dihedral_angles(mesh).min() < 25 and mesh.statistics["unmended"] == []
    assert "could not be brought within the bounds of effort=thorough, 25° to 140°" in " ".join(mesh.warnings)


def test_a_label_of_a_few_voxels_is_not_rounded_away():
    voxels = (radii(20) <= 8).astype(np.uint8)
    voxels[9:12, 9:12, 15:18] = 2
    mesh = pi2m.mesh_image(voxels, spacing=1, size=4, tolerance=0.8)
    assert checks.volumes(mesh)[mesh.labels == 2].sum() == pytest.approx(27, rel=0.03)


def test_the_default_leaves_no_tiny_element_and_few_spikes_folds_or_kinks():
    meshes = [
        pi2m.mesh_image(blotches(4, side=20), spacing=1, size=4, tolerance=0.5, effort=e) for e in ("quick", "standard")
    ]
    assert [mesh.quality().spreads["altitude"].worst >= 0.2 * (1 - 1e-9) for mesh in meshes] == [False, True]
    quick, standard = map(spikes_in, meshes)
    assert standard < quick / 5
    (rough, kinked), (hinges, junctions) = map(hinges_and_junctions, meshes)
    assert (hinges > 90).mean() < (rough > 90).mean() / 2
    assert junctions.mean() < 40 < kinked.mean()


def test_sweeps_raise_the_low_elements_that_mending_leaves(monkeypatch):
    def lowest(**changes):
        for name, value in changes.items():
            monkeypatch.setattr(f"PI2MMesherLib._improve.improvement.{name}", value)
        return pi2m.mesh_image(blotches(4, side=20), spacing=1, size=4, tolerance=0.9).quality().elements["altitude"]

    stuck = lowest(_ROUNDS_FOR_ALTITUDES=1, _FEW_LOW=10**6, _BOOSTS=())
    assert (lowest(_BOOSTS=(1.5,)) < 0.359).sum() < (stuck < 0.359).sum()


def test_a_flat_interface_and_its_straight_junctions_stay_so():
    voxels = np.repeat([1, 2], 10)[:, None, None] * np.ones((10, 10), np.uint8)
    mesh = pi2m.mesh_image(voxels, spacing=1, size=1.5, tolerance=0.25)
    shared = np.intersect1d(mesh.tets[mesh.labels == 1], mesh.tets[mesh.labels == 2])
    assert mesh.points[shared, 2] == pytest.approx(9.5, abs=0.025)


@pytest.mark.parametrize("row", [3, 6, 9, 12])
def test_the_sweeps_do_not_wear_a_vessel_away(row):
    voxels = np.zeros((20, 20, 60), bool)
    voxels[1:19, 1:19, 1:19] = voxels[row, 17 - row, 19:58] = True
    quick, thorough = (
        pi2m.mesh_image(voxels, spacing=1, size=10, tolerance=2, effort=effort).points[:, 0].max()
        for effort in ("quick", "thorough")
    )
    assert thorough > max(quick - 1, 57.5 - 4)

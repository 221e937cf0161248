"""The check of topology, on meshes of whole voxels that are spoilt on purpose, and on the mesher's own."""

import itertools
import json

import numpy as np
import pytest
from samples import placed_image, written
from scipy.spatial.transform import Rotation
from shapes import blotches

import PI2MMesherLib as pi2m
from PI2MMesherLib._cli.main import main
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.topology import Difference, Topology
from PI2MMesherLib._records.topology_words import topology_lines

S = np.s_
TURN = Rotation.from_rotvec([0.3, -0.7, 1.1]).as_matrix()
DIRECTIONS = {"plain": np.eye(3), "rotated": TURN, "mirrored": TURN * [1, -1, 1]}
NAMES = {2: "<b>ring", 5: "rod"}


def painted(*strokes, base=None):
    voxels = np.zeros((14, 30, 44), np.uint8) if base is None else base.copy()
    for where, label in strokes:
        voxels[where] = label
    return voxels


ANATOMY = painted(
    (S[2:5, 2:11, 2:11], 2), (S[2:5, 5:8, 5:8], 0),  # a ring
    (S[2:4, 14:16, 2:40], 5),  # a rod
    (S[2:12, 2:12, 14:24], 7), (S[4:10, 4:10, 16:22], 0),  # a hollow box
    (S[2:9, 19:26, 2:9], 8), (S[2:6, 19:23, 11:15], 8),  # two blocks of one label
    (S[2:6, 19:23, 20:24], 10), (S[2:6, 19:23, 24:28], 11), (S[2:6, 19:23, 30:34], 12),  # two touch, and one is apart
    (S[2:12, 2:12, 28:40], 20), (S[2:12, 2:12, 32:34], 21), (S[2:12, 2:12, 34:40], 22),  # a wall between two labels
)  # fmt: skip
# The strokes that spoil it; a difference that they make; and the [z, y, x] that it must be near.
SPOILT = {
    "cut rod": ([(S[2:4, 14:16, 20:22], 0)], "extra piece", [5], (3, 15, 21)),
    "cut ring": ([(S[2:5, 6:8, 2:5], 0)], "lost tunnel", [2], (3, 6, 3)),
    "weld": ([(S[3:5, 20:22, 9:11], 8)], "lost piece", [8], (4, 21, 10)),
    "pierced block": ([(S[2:9, 22:24, 5:7], 0)], "extra tunnel", [8], (5, 22, 5)),
    "opened box": ([(S[10:12, 6:8, 18:20], 0)], "lost cavity", [7], (11, 7, 19)),
    "pierced wall": ([(S[6:8, 6:8, 32:34], 20)], "false contact", [20, 22], (7, 7, 34)),
    "filled tunnel": ([(S[2:5, 5:8, 5:8], 2)], "lost tunnel", [2], (3, 6, 6)),
    "lost piece": ([(S[2:6, 19:23, 11:15], 0)], "lost piece", [8], (4, 21, 13)),
    "extra piece": ([(S[9:12, 24:27, 36:39], 5)], "extra piece", [5], (10, 25, 37)),
    "lost cavity": ([(S[4:10, 4:10, 16:22], 7)], "lost cavity", [7], (7, 7, 19)),
    "extra cavity": ([(S[4:6, 21:23, 4:6], 0)], "extra cavity", [8], (5, 22, 5)),
    "lost contact": ([(S[2:6, 19:23, 24:25], 0)], "lost contact", [10, 11], (4, 21, 24)),
    "false contact": ([(S[3:5, 20:22, 28:30], 11)], "false contact", [11, 12], (4, 21, 30)),
    "pinch": ([(S[6:8, 23:25, 34:36], 12)], "non-manifold", [0, 12], (5.5, 22.5, 33.5)),
    "unknown label": ([(S[9:11, 24:26, 36:38], 99)], "extra piece", [99], (10, 25, 37)),
}


def image_of(voxels, direction=DIRECTIONS["plain"]):
    return LabelImage(voxels, np.array([0.8, 1.0, 1.2]), np.array([5.0, -7.0, 11.0]), direction, NAMES)


def in_world(image, indices):
    return (np.asarray(indices)[..., ::-1] * image.spacing) @ image.direction.T + image.origin


def voxel_mesh(voxels, image):
    """Six elements for each voxel."""
    steps = [
        np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[[*axes]]], axis=0) for axes in itertools.permutations(range(3))
    ]
    corners = np.argwhere(voxels)[:, None, None] + steps
    shape = np.add(voxels.shape, 1)
    used, tets = np.unique(np.ravel_multi_index(corners.reshape(-1, 3).T, shape), return_inverse=True)
    points, tets = in_world(image, np.column_stack(np.unravel_index(used, shape)) - 0.5), tets.reshape(-1, 4)
    is_inverted = np.linalg.det(points[tets[:, 1:]] - points[tets[:, :1]]) < 0
    tets[is_inverted] = tets[is_inverted][:, [1, 0, 2, 3]]
    return pi2m.TetMesh(points, tets, np.repeat(voxels[voxels != 0], 6), dict(NAMES), _image=image)


def assert_found(topology, image, kind, labels, near):
    places = [each.place for each in topology.differences if (each.kind, each.labels) == (kind, labels)]
    assert places and not topology.is_same, topology
    assert np.linalg.norm(places - in_world(image, near), axis=1).min() < 6, topology


@pytest.mark.parametrize("case", SPOILT)
def test_each_kind_of_difference_is_found_and_placed(case):
    strokes, *expected = SPOILT[case]
    image = image_of(ANATOMY, DIRECTIONS["mirrored"])
    assert_found(voxel_mesh(painted(*strokes, base=ANATOMY), image).quality().topology, image, *expected)


def test_a_hole_in_a_wall_is_found_though_its_two_sides_touch_elsewhere():
    voxels = painted((S[2:12, 2:28, 2:8], 1), (S[2:12, 2:28, 8:16], 3), (S[2:12, 4:28, 8:10], 2))
    image = image_of(voxels)
    topology = voxel_mesh(painted((S[6:8, 20:22, 8:10], 1), base=voxels), image).quality().topology
    assert_found(topology, image, "hole in a wall", [1, 3], (7, 21, 10))


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_sound_mesh_passes_and_is_described(direction):
    quality = voxel_mesh(ANATOMY, image_of(ANATOMY, DIRECTIONS[direction])).quality()
    topology = quality.topology
    assert topology.is_same and "Topology: same as the image\nLoose bodies: 8\n" in str(quality)
    features = {part.label: (part.pieces, part.tunnels, part.cavities) for part in topology.labels}
    assert (features[2], features[7], features[8]) == ((1, 1, 0), (1, 0, 1), (2, 0, 0))
    areas = {tuple(contact.labels): contact.area for contact in topology.contacts}
    assert areas == pytest.approx({(10, 11): 16 * 1.2, (20, 21): 120, (21, 22): 120})
    assert (topology.bodies[0].labels, topology.bodies[0].volume) == ([22, 20, 21], pytest.approx(1200 * 0.96))
    assert ["rod"] in [body.names for body in topology.bodies]


def test_arrays_that_no_mesher_should_make_are_still_judged():
    mesh = voxel_mesh(ANATOMY, image_of(ANATOMY))
    mesh.tets[::3] = mesh.tets[::3, [1, 0, 2, 3]]
    assert mesh.quality().inverted and mesh.quality().topology.is_same
    is_doubled = mesh.labels == 11
    mesh.tets[is_doubled] += len(mesh.points)
    mesh.points = np.vstack([mesh.points] * 2)
    assert [(each.kind, each.labels) for each in mesh.quality().topology.differences][0] == ("lost contact", [10, 11])
    mesh.points += 500
    assert {"lost piece", "extra piece"} <= {each.kind for each in mesh.quality().topology.differences}
    mesh.labels, mesh.statistics = mesh.labels + 100, {"parameters": {"labels": None}}
    assert [102] in [each.labels for each in mesh.quality().topology.differences]


def test_the_command_checks_another_programs_mesh(tmp_path, capsys):
    voxels = painted((S[12, 28, 40:42], 5), base=ANATOMY)
    image = LabelImage(voxels, np.ones(3))
    written(placed_image(voxels, (1, 1, 1), (0, 0, 0), np.eye(3)), tmp_path / "image.nrrd")
    voxel_mesh(ANATOMY * (ANATOMY != 12), image).save(tmp_path / "mesh.vtu")
    command = ["quality", str(tmp_path / "mesh.vtu"), "--image", str(tmp_path / "image.nrrd")]
    assert main(command) == 0
    shown = capsys.readouterr().out
    assert "Topology: same as the image" in shown and "12 (counted as background)" in shown and "16 mm²" in shown
    reports = ["--report", str(tmp_path / "a.html"), "--report", str(tmp_path / "a.json")]
    assert main([*command, "--min-piece", "1", *reports]) == 0
    line, page = "lost piece: rod (5), at (4", (tmp_path / "a.html").read_text("utf-8")
    assert line in capsys.readouterr().out and line in page and "<b>" not in page
    assert json.loads((tmp_path / "a.json").read_bytes())["topology"][1].startswith(line)


@pytest.mark.parametrize("direction", [TURN * [1, -1, 1], np.array([[1, 0, 0.2], [0, 1, 0], [0, 0, 0.98]])])
def test_a_run_passes_until_its_arrays_are_edited(direction):
    mesh = pi2m.mesh_image(image_of(ANATOMY, direction), size=6, labels=[2, 5, 10, 11], order=2)
    assert mesh.quality().topology.is_same
    (warning,) = (warning for warning in mesh.warnings if "loose" in warning)
    assert "3 loose bodies" in warning and "its own support" in warning and "rod (5)" in warning
    mesh.tets, mesh.labels = mesh.tets[mesh.labels != 5], mesh.labels[mesh.labels != 5]
    assert "lost piece: rod (5), at (" in str(mesh.quality())


def test_a_run_warns_of_its_differences_and_of_volumes():
    mesh = pi2m.mesh_image(image_of(ANATOMY), size=40, tolerance=4, keep_topology=False, improve=False)
    assert mesh.quality().topology.real_differences
    assert "The topology is not that of the image: " in " ".join(mesh.warnings)
    figures = max(mesh.quality(fidelity=True).labels, key=lambda part: abs(part.volume / part.image_volume - 1))
    assert f"The mesh has {figures.volume / figures.image_volume:.0%} of the volume of " in " ".join(mesh.warnings)


def test_seams_alone_and_long_lists_in_words():
    seams, cut = Difference("seams", [0], (0, 0, 0), 1200), Difference("lost tunnel", [4], (1, 2, 3))
    assert topology_lines(Topology("image", [seams], [], [])) == [
        "Topology: same as the image, but for 1,200 tunnels and pockets in thin seams of background between tissues; "
        "min_piece=1 keeps those too"
    ]
    first, second, *_, last = topology_lines(Topology("image", [cut] * 25, [], []))
    assert (first, second) == ("Topology: 25 differences from the image", "  lost tunnel: label 4, at (1, 2, 3) mm LPS")
    assert last == "  and 15 more, which a report lists"


def test_a_run_warns_where_a_manifold_cost_the_tolerance():
    keywords = {"spacing": 1, "size": 4, "tolerance": 1, "keep_topology": False, "effort": "quick"}
    meshes = (pi2m.mesh_image(blotches(seed, side=14, blur=0.7), **keywords) for seed in range(16, 48))
    assert any("only by leaving the tolerance, as at (" in " ".join(mesh.warnings) for mesh in meshes)

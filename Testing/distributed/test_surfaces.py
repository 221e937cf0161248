"""Surfaces that real ranks conform to or resample carry the guarantees of one process."""

import json

import checks
import numpy as np
import pytest
from polyhedra import box, cube_in_cube, turned, wedge
from surface_files import binary_stl, sphere, volume_of
from vessels import pipe

from PI2MMesherLib._io.mesh_reader import read_mesh

PARTS = {
    "hollow": cube_in_cube(),
    "wedge": turned(wedge(20)),
    "bone": box(),
    "cement": box((2, 3, 10), (6, 8, 14)),
    "corner": box((10, 10, 10), (12, 12, 12)),
    "ball": sphere(count=200),
    "core": sphere(4, count=100),
    "pipe": pipe(3, 20, 32, 8),
}
COMMANDS = (
    "hollow.stl -o hollow.pvtu --surface conform --size 0.6 --threads 1 --report hollow.json",
    "hollow.stl -o threaded.pvtu --surface conform --size 0.6 --threads 2",
    "wedge.stl -o wedge.pvtu --surface conform --size 0.5 --report wedge.json",
    "bone.stl cement.stl -o joined.pvtu --surface conform --size 0.8 --order 2 --report joined.json",
    "ball.stl core.stl -o ball.pvtu --size 1.5 --report ball.json",
    "pipe.stl -o pipe.vtu --surface conform --size 1 --report pipe.json",
)


@pytest.fixture(scope="module")
def folder(on_ranks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("surfaces")
    for name, part in PARTS.items():
        (folder / f"{name}.stl").write_bytes(binary_stl(part))
    finished = on_ranks(2, folder, *COMMANDS, "bone.stl corner.stl -o pinched.pvtu --surface conform")
    assert finished.stdout.count("Wrote") == len(COMMANDS), finished.stderr
    assert finished.returncode and "solids touch in a single point at (10, 10, 10)" in finished.stderr
    return folder


def report_of(folder, name):
    return json.loads((folder / f"{name}.json").read_bytes())


def test_a_polyhedron_is_filled_exactly_within_the_bounds_whatever_the_threads(folder):
    mesh, report = read_mesh(folder / "hollow.pvtu"), report_of(folder, "hollow")
    area = np.linalg.norm(checks.normals_of(mesh.points[checks.surface(mesh.tets)]), axis=1).sum()
    assert (checks.volumes(mesh).sum(), area) == pytest.approx((936, 696), rel=1e-12)
    assert checks.volumes(mesh).min() > 0 and checks.radius_edge_ratios(mesh).max() < 2
    assert checks.circumspheres(mesh)[1].max() <= 0.6 + 1e-9 and not report["warnings"]
    assert report["topology"] == ["Topology: same as the surfaces"] and report["statistics"]["exchanges"] > 3
    pieces = [sorted((folder / f"{name}_pieces").iterdir()) for name in ("hollow", "threaded")]
    assert [path.read_bytes() for path in pieces[0]] == [path.read_bytes() for path in pieces[1]]
    assert min(len(read_mesh(path).tets) for path in pieces[0]) > len(mesh.tets) / 3


def test_each_element_that_a_sharp_edge_spoils_is_listed_once(folder):
    mesh, unmended = read_mesh(folder / "wedge.pvtu"), report_of(folder, "wedge")["statistics"]["unmended"]
    assert checks.volumes(mesh).sum() == pytest.approx(volume_of(PARTS["wedge"]), rel=1e-5)
    assert len({tuple(each["position"]) for each in unmended}) == len(unmended)
    assert len(unmended) >= np.count_nonzero(checks.radius_edge_ratios(mesh) >= 2)


def test_a_shared_face_is_one_interface(folder):
    quality = report_of(folder, "joined")["quality"]
    assert [part["volume"] for part in quality["labels"]] == pytest.approx([1000, 80]) and quality["order"] == 2
    assert [contact["area"] for contact in quality["topology"]["contacts"]] == pytest.approx([20])


def test_nested_surfaces_are_resampled(folder):
    mesh, (outer, inner) = read_mesh(folder / "ball.pvtu"), (volume_of(PARTS[name]) for name in ("ball", "core"))
    checks.assert_finished(mesh)
    assert np.bincount(mesh.labels, checks.volumes(mesh))[1:] == pytest.approx([outer - inner, inner], rel=0.01)
    assert report_of(folder, "ball")["topology"] == ["Topology: same as the surfaces"]


def test_a_gathered_mesh_has_its_openings(folder):
    openings = report_of(folder, "pipe")["statistics"]["openings"]
    assert [each["area"] for each in openings] == pytest.approx([144 * np.sin(np.pi / 16)] * 2)
    assert list(read_mesh(folder / "pipe.vtu").patches) == ["opening_1", "opening_2"]

"""Openings, named patches, shared faces and split shells, in each mode."""

import json
import pickle
import re

import numpy as np
import pytest
from checks import normals_of, volumes
from polyhedra import blocks, box, cylinder, in_single_precision, joined, tube, turned
from surface_files import binary_stl, sphere, text_stl, volume_of
from vessels import FORK_ENDS, fork, pipe
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import PI2MMesherLib as pi2m
from PI2MMesherLib._cli.main import main

MODES = ["resample", "conform", "keep"]


def surfaces_of(mesh, folder, **keywords):
    """The corners of each named surface's triangles, as a .vtp file has them."""
    mesh.save(folder / "skin.vtp", **keywords)
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(folder / "skin.vtp"))
    reader.Update()
    skin = reader.GetOutput()
    corners = vtk_to_numpy(skin.GetPoints().GetData())[vtk_to_numpy(skin.GetPolys().GetConnectivityArray())]
    names, tags = skin.GetFieldData().GetAbstractArray("surface_names"), skin.GetCellData().GetArray("surface")
    tags = vtk_to_numpy(tags)
    return {names.GetValue(tag - 1): corners.reshape(-1, 3, 3)[tags == tag] for tag in np.unique(tags).tolist()}


def area_of(corners):
    return np.linalg.norm(normals_of(corners), axis=1).sum()


def solids(part, **choices):
    """A text STL with a solid for each test of the triangles' centres, and one for the rest."""
    points, triangles = part
    text = ""
    for name, is_chosen in choices.items():
        chosen = is_chosen(points[triangles].mean(axis=1).T)
        text, triangles = text + text_stl((points, triangles[chosen]), name), triangles[~chosen]
    return text + text_stl((points, triangles), "rest")


@pytest.fixture(scope="module")
def piped():
    return pi2m.mesh_surface({"aorta": pipe(3, 10, 12, 4)}, surface="conform", size=2)


@pytest.mark.parametrize("mode", MODES)
def test_a_branching_tube_gets_a_flat_named_cap_for_each_end(tmp_path, mode):
    mesh = pi2m.mesh_surface({"aorta": fork()}, surface=mode, size=2)
    surfaces = surfaces_of(mesh, tmp_path)
    assert list(surfaces) == ["aorta_outer", "opening_1", "opening_2", "opening_3"]
    assert "capped 3 open ends" in mesh.warnings[0]
    for figures, (radius, centre, normal) in zip(mesh.statistics["openings"], FORK_ENDS, strict=True):
        cap = surfaces[figures["name"]]
        assert area_of(cap) == pytest.approx(figures["area"]) == pytest.approx(np.pi * radius**2, rel=0.01)
        assert np.abs((cap - centre) @ normal).max() < 1e-4
        assert figures["centre"] == pytest.approx(centre, abs=0.02)
        assert figures["normal"] == pytest.approx(normal, abs=1e-4)


@pytest.mark.parametrize(("mode", "is_jagged"), [("conform", False), ("conform", True), ("keep", False)])
def test_a_rough_rim_is_flattened_or_else_extended(tmp_path, mode, is_jagged):
    points, triangles = pipe(6, 10, 32, 10, roughness=0.2 * (not is_jagged))
    if is_jagged:  # cut aslant by deleting triangles
        triangles = triangles[points[triangles].mean(axis=1) @ (0.3, 0, 1) < 7]
    mesh = pi2m.mesh_surface((points, triangles), surface=mode, size=3)
    assert re.search(r"capped 2 open ends, and \w+ the rims by up to", mesh.warnings[0]) and volumes(mesh).min() > 0
    for figures in mesh.statistics["openings"]:
        assert np.ptp(surfaces_of(mesh, tmp_path)[figures["name"]] @ figures["normal"]) < 1e-9
    assert ({*map(tuple, points)} <= {*map(tuple, mesh.points)}) == (mode == "keep")


def test_a_wall_gets_rings_for_caps_or_a_label_for_its_lumen():
    part = joined(pipe(5, 8, 24, 4), pipe(4, 8, 20, 4))
    outer, inner = (sides / 2 * np.sin(2 * np.pi / sides) * radius**2 for radius, sides in ((5, 24), (4, 20)))
    ring = outer - inner
    for split_shells, areas in ((False, [ring] * 2), (True, [inner, inner, ring, ring])):
        mesh = pi2m.mesh_surface(part, surface="conform", size=3, split_shells=split_shells)
        assert [figures["area"] for figures in mesh.statistics["openings"]] == pytest.approx(areas)
        assert volumes(mesh).sum() == pytest.approx(8 * (outer if split_shells else ring))


def test_a_hole_in_a_smooth_wall_is_no_opening():
    points, triangles = sphere(count=300)
    mesh = pi2m.mesh_surface((points, triangles[points[triangles, 2].max(axis=1) < 9.7]), surface="keep")
    assert "filled 1 hole" in mesh.warnings[0] and "openings" not in mesh.statistics


def test_the_command_reports_the_openings(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.stl").write_bytes(binary_stl(pipe(12, 100, 16, 4)))
    assert main("mesh a.stl -o a.inp --surface conform --size 12 --report a.json --report a.html".split()) == 0
    line = r"opening_2.*440.9 mm² at \(0, 0, 100\) mm LPS, facing \(0, 0, 1\)"
    assert re.search(line, capsys.readouterr().out) and re.search(line, (tmp_path / "a.html").read_text("utf-8"))
    first = json.loads((tmp_path / "a.json").read_bytes())["statistics"]["openings"][0]
    assert first["name"] == "opening_1" and first["normal"] == pytest.approx([0, 0, -1])


@pytest.mark.parametrize("extension", ["inp", "feb", "msh", "mesh", "bdf", "cdb", "xdmf"])
def test_each_format_names_the_openings(tmp_path, piped, extension):
    piped.save(tmp_path / f"a.{extension}")
    text = (tmp_path / f"a.{extension}").read_text().lower()
    assert all(name in text for name in ("opening_1", "opening_2", "aorta_outer"))


@pytest.mark.parametrize("way", ["vtu", "vtk", "pickle"])
def test_patches_come_back_and_take_a_case(tmp_path, piped, way):
    if way != "pickle":
        piped.save(tmp_path / f"a.{way}", units="m", coordinates="RAS")
    mesh = pickle.loads(pickle.dumps(piped)) if way == "pickle" else pi2m.load_mesh(tmp_path / f"a.{way}")
    assert surfaces_of(mesh, tmp_path)["opening_2"] == pytest.approx(surfaces_of(piped, tmp_path)["opening_2"])
    case = pi2m.Case({1: {"modulus": 1}}, {}, [{"on": "opening_1"}], [{"on": "opening_2", "pressure": 2}])
    mesh.save(tmp_path / "a.inp", case=case)
    assert (tmp_path / "a.inp").read_text().count("NAME=opening_2,") == 1


def test_an_edit_that_cuts_a_patch_gets_a_warning(tmp_path, piped):
    is_kept = piped.points[piped.tets, 2].max(axis=1) < 9
    mesh = pickle.loads(pickle.dumps(piped))
    mesh.tets, mesh.labels = mesh.tets[is_kept], mesh.labels[is_kept]
    assert list(surfaces_of(mesh, tmp_path)) == ["aorta_outer", "opening_1"]
    assert "lost triangles of opening_2" in mesh.warnings[-1]


@pytest.mark.parametrize("mode", MODES)
def test_named_solids_become_surfaces_with_their_own_borders(tmp_path, mode):
    """The pad ends in the middle of a flat face."""
    part = blocks(np.ones((3, 1, 1), bool), [[0, 3.3, 7, 10], [0, 6], [0, 5]])
    text = solids(part, pad=lambda at: (at[2] == 5) & (at[0] < 3.3), Fuß=lambda at: at[2] == 0)
    (tmp_path / "a.stl").write_text(text, "utf-8")
    mesh = pi2m.mesh_surface(tmp_path / "a.stl", surface=mode, size=2)
    areas = {name: area_of(corners) for name, corners in surfaces_of(mesh, tmp_path).items()}
    assert areas == pytest.approx({"pad": 19.8, "Fuß": 60, "rest": 200.2}, rel=1e-5)
    mesh.save(tmp_path / "a.inp")
    assert "NAME=a_outer," in (tmp_path / "a.inp").read_text()
    plain = pi2m.mesh_surface(tmp_path / "a.stl", surface=mode, size=4, patches=False)
    assert list(surfaces_of(plain, tmp_path)) == ["a_outer"]


def test_patches_on_a_shared_face_look_out_of_their_own_parts(tmp_path):
    for name, low in (("bone", 0), ("cement", 4)):
        text = solids(box((0, 0, low), (6, 6, low + 4)), **{f"{name}_seat": lambda at: at[2] == 4})
        (tmp_path / f"{name}.stl").write_text(text)
    mesh = pi2m.mesh_surface([tmp_path / "bone.stl", tmp_path / "cement.stl"], surface="conform", size=3)
    assert {"bone_rest", "cement_rest"} < surfaces_of(mesh, tmp_path).keys()
    for name, way in (("bone_seat", 1), ("cement_seat", -1)):
        seat = surfaces_of(mesh, tmp_path, case={"selections": {"chosen": {"surface": name}}})["chosen"]
        assert normals_of(seat).sum(axis=0) == pytest.approx([0, 0, 36 * way])


def cell(*place):
    filled = np.zeros((2, 2, 1), bool)
    filled[place] = True
    return blocks(filled, [[0, 5, 10], [0, 5, 10], [0, 5]])


PEG = cylinder(6, 3, 14)[0] - (0, 0, 2), cylinder(6, 3, 14)[1]
SHARING = {  # the parts, their volumes, and the area that they share
    "four round an edge": ([cell(0, 0), cell(1, 0), cell(0, 1), cell(1, 1)], [125] * 4, 100),
    "standing on": ([box(), box((2, 3, 10), (6, 8, 14))], [1000, 80], 20),
    "overhanging": ([box(), box((5, 5, 10), (15, 15, 14))], [1000, 400], 25),
    "flush in a corner": ([box(), box((0, 0, 0), (4, 5, 6))], [880, 120], 74),
    "peg in a bore": ([tube(6), PEG], np.sqrt(3) * np.array([105, 189]), 180),
}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", SHARING)
def test_parts_that_share_faces_have_one_interface(name, mode):
    parts, wanted, shared = SHARING[name]
    mesh = pi2m.mesh_surface([in_single_precision(turned(part, 3)) for part in parts], surface=mode, size=2.5)
    quality = mesh.quality()
    assert [part.volume for part in quality.labels] == pytest.approx(wanted, rel=1e-4) and not quality.inverted
    assert sum(contact.area for contact in quality.topology.contacts) == pytest.approx(shared, rel=1e-4)
    assert len(quality.topology.bodies) == 1
    assert any("were replaced" in warning for warning in mesh.warnings) == (mode == "keep")
    assert mode == "keep" or quality.radius_edge_max < 2


@pytest.mark.parametrize("mode", MODES[1:])
def test_a_curved_interface_with_the_same_triangles_is_kept(mode):
    points, triangles = core = sphere(5, count=60)
    shell = joined(box((-8, -8, -8), (8, 8, 8)), (points + 1e-7, triangles[:, ::-1]))
    mesh = pi2m.mesh_surface([shell, core], surface=mode, size=4)
    assert volumes(mesh)[mesh.labels == 2].sum() == pytest.approx(volume_of(core), rel=1e-6)
    assert volumes(mesh).sum() == pytest.approx(16**3) and not any("replaced" in each for each in mesh.warnings)


def test_a_gap_in_the_last_of_six_digits_is_closed_with_a_warning():
    mesh = pi2m.mesh_surface([box(), box((2, 3, 10.0001), (6, 8, 14))], surface="conform", size=4)
    assert mesh.warnings == ["Gaps of up to 0.0001 mm between the surfaces were taken for rounding, and closed."]


def test_conform_refuses_parts_that_share_only_an_edge():
    with pytest.raises(pi2m.InputError, match=r"meet in the edge at \(5, 5, "):
        pi2m.mesh_surface([cell(0, 0), cell(1, 1)], surface="conform", size=3)


@pytest.mark.parametrize("mode", MODES)
def test_nested_shells_can_be_labels(mode):
    shells = [sphere(radius, count=80) for radius in (6, 10, 3)]
    mesh = pi2m.mesh_surface({"head": joined(*shells)}, surface=mode, size=4, split_shells=True, label_sizes={3: 2})
    assert mesh.names == {1: "head_1", 2: "head_2", 3: "head_3"}
    middle, outer, inner = map(volume_of, shells)
    made = np.bincount(mesh.labels, volumes(mesh))[1:]
    assert made == pytest.approx([outer - middle, middle - inner, inner], rel=0.01)


def test_closed_solids_of_one_file_keep_their_names_and_their_shared_face(tmp_path):
    (tmp_path / "a.stl").write_text(text_stl(box((0, 0, 10), (10, 10, 12)), "cement") + text_stl(box(), "bone"))
    mesh = pi2m.mesh_surface(tmp_path / "a.stl", surface="conform", size=4, split_shells=True)
    areas = {name: area_of(corners) for name, corners in surfaces_of(mesh, tmp_path).items()}
    assert areas == pytest.approx({"bone_outer": 500, "bone_to_cement": 100, "cement_outer": 180})

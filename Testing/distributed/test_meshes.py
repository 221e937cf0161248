"""Meshes made by real ranks carry the guarantees of one process."""

import importlib
import json
import shlex

import checks
import meshio
import numpy as np
import polyhedra
import pytest
import SimpleITK as sitk
from samples import placed_image, written
from scipy.spatial import cKDTree
from shapes import axes, ball_in_shell, ball_in_socket, blotches, coil, quartered_ball, radii
from surface_files import binary_stl
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

import PI2MMesherLib as pi2m
from PI2MMesherLib._api.tetmesh import published
from PI2MMesherLib._io.mesh_reader import read_mesh
from PI2MMesherLib._records.nodes import EDGES

IMAGES = {
    "ball": quartered_ball(),
    "rough": blotches(1, side=30, blur=2),
    "shell": np.select([radii(28) < 9.5, radii(28) < 10.5], [0, 1]).astype(np.uint8),
    "specks": np.tile(np.pad(radii(5) < 2.1, 4), (2, 5, 5)).astype(np.uint8),
    "voxel": np.pad(np.ones((1, 1, 1), np.uint8), 1),
    "coil": coil(),
    "socket": ball_in_socket(),
    "gap": ball_in_shell(),
    "tangle": blotches(5, side=14, labels=3, blur=1),
    "ramp": axes(26)[0].astype(np.float32),
}
ODD_NAME = 'a "b" & <é>'
COMMANDS = (
    "ball.nrrd -o ball.pvtu -o ball.vtu --size 1 --threads 1",
    "ball.nrrd -o threaded.pvtu --size 1 --threads 3 --report threaded.json --report threaded.html",
    "ball.nrrd -o refined.vtu --size 1 --no-improve",
    "ball.nrrd -o curved.pvtu --size 2 --order 2 --intensity ramp.nrrd -o curved.vtu --report curved.json",
    f"ball.nrrd -o {shlex.quote(ODD_NAME)}.pvtu --target-tets 20000 --coordinates RAS --units m --colour-table t.ctbl"
    " --effort quick",
    "ball.nrrd -o graded.pvtu --size 100 --tolerance 0.05 --report graded.json",
    "rough.nrrd -o rough.pvtu --size 1.5",
    "shell.nrrd -o shell.pvtu --size 5",
    "specks.nrrd -o specks.pvtu --size 10 --tolerance 2 --report specks.json --ball 999 0 0 1 9 --ball 0 0 0 999 99",
    "voxel.nrrd -o voxel.pvtu --order 2 --size 5",
    "shell.nrrd -o coarse_shell.pvtu --size 20 --tolerance 3",
    "coil.nrrd -o coil.pvtu --size 20 --tolerance 3",
    "socket.nrrd -o socket.pvtu --size 20 --tolerance 3",
    "gap.nrrd -o gap.pvtu --size 20 --tolerance 2 --order 2",
    "tangle.nrrd -o tangle.pvtu --size 5 --tolerance 2",
    "ball.nrrd -o added.pvtu --size 3 --implant pin.stl --surround 4",
)


@pytest.fixture(scope="module", params=[2, 3])
def ranks(request):
    return request.param


@pytest.fixture(scope="module")
def folder(on_ranks, ranks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    for name, voxels in IMAGES.items():
        written(placed_image(voxels, spacing=(1, 1, 1)), folder / f"{name}.nrrd")
    middle = placed_image(IMAGES["ball"], spacing=(1, 1, 1)).TransformIndexToPhysicalPoint((12, 12, 12))
    (folder / "pin.stl").write_bytes(binary_stl(polyhedra.box(middle, np.add(middle, (3, 4, 16)))))
    (folder / "t.ctbl").write_text("".join(f"{label} part_{label} 255 0 0 255\n" for label in range(1, 5)))
    finished = on_ranks(ranks, folder, *COMMANDS)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.count("Wrote") == len(COMMANDS)
    return folder


def pieces_of(folder, name):
    return [meshio.read(path) for path in sorted((folder / f"{name}_pieces").iterdir())]


@pytest.mark.parametrize("name", ["ball", "rough", "shell", "specks"])
def test_the_bounds_hold_across_borders(folder, name):
    mesh = read_mesh(folder / f"{name}.pvtu")
    checks.assert_finished(mesh)
    assert set(mesh.labels) == set(np.unique(IMAGES[name])) - {0}


def test_the_topology_and_the_bodies_are_those_of_the_whole_mesh(folder):
    ball, specks = (json.loads((folder / f"{name}.json").read_bytes()) for name in ("threaded", "specks"))
    assert ball["topology"] == specks["topology"] == ["Topology: same as the image"]
    (body,) = ball["quality"]["topology"]["bodies"]
    assert sorted(body["labels"]) == [1, 2, 3, 4] and body["volume"] == pytest.approx(ball["quality"]["volume"])
    assert len(specks["quality"]["topology"]["bodies"]) == 50
    assert sum("50 loose bodies" in warning for warning in specks["warnings"]) == 1


def test_the_ball_has_no_crack_and_each_label_its_volume(folder):
    mesh = read_mesh(folder / "ball.vtu")
    assert checks.shells_and_euler_number(checks.surface(mesh.tets)) == (1, 2)
    volumes = np.bincount(mesh.labels, checks.volumes(mesh))
    assert volumes[1:] == pytest.approx(np.bincount(IMAGES["ball"].ravel())[1:], rel=0.005)


def test_an_implant_and_a_surround_are_shared_among_the_ranks(folder):
    mesh = read_mesh(folder / "added.pvtu")
    checks.assert_finished(mesh)
    assert mesh.names[6] == "surround" and checks.volumes(mesh)[mesh.labels == 5].sum() == pytest.approx(192, rel=1e-3)


def test_thin_and_small_parts_are_kept(folder):
    shell, specks = (read_mesh(folder / f"{name}.pvtu") for name in ("shell", "specks"))
    assert checks.shells_and_euler_number(checks.surface(shell.tets)) == (2, 4)
    assert checks.count_components(specks.tets[:, checks.EDGES].reshape(-1, 2)) == 50


@pytest.mark.parametrize(
    ("name", "expected"),
    [("coarse_shell", {1: (1, 0, 1)}), ("coil", {1: (1, 0, 0)}), ("socket", {1: (1, 0, 0), 2: (1, 0, 0)})],
)
def test_coarse_meshes_keep_their_topology_across_borders(folder, name, expected):
    mesh = read_mesh(folder / f"{name}.pvtu")
    checks.assert_finished(mesh)
    assert checks.topology_by_label(mesh) == expected
    assert not checks.share_a_node(mesh, 1, 2)


def test_a_rough_image_gets_the_topology_that_one_process_gives_it(folder):
    alone = pi2m.mesh_image(IMAGES["tangle"], spacing=1, size=3)
    assert checks.topology_by_label(read_mesh(folder / "tangle.pvtu")) == checks.topology_by_label(alone)


def test_mid_edge_nodes_keep_to_their_own_side_of_a_gap(folder):
    centre = sitk.ReadImage(folder / "gap.nrrd").TransformContinuousIndexToPhysicalPoint((16.5, 16.5, 16.5))
    checks.assert_curved_along_spheres(read_mesh(folder / "gap.pvtu"), centre, outward=(10, 15), inward=(11,))


def test_the_refined_mesh_is_delaunay_so_borders_constrained_nothing(folder):
    mesh = read_mesh(folder / "refined.vtu")
    checks.assert_refined(mesh)
    centres, sizes = checks.circumspheres(mesh)
    assert sizes.max() <= 1
    assert (cKDTree(mesh.points).query(centres)[0] > sizes * (1 - 1e-6)).all()


def test_the_pieces_are_level_and_their_ids_name_the_gathered_nodes(folder, ranks):
    whole, pieces = read_mesh(folder / "ball.vtu"), pieces_of(folder, "ball")
    ids, owners = ([piece.point_data[name] for piece in pieces] for name in ("global_node_ids", "node_ranks"))
    tets = [rows[piece.cells_dict["tetra"]] for piece, rows in zip(pieces, ids, strict=True)]
    assert np.array_equal(np.concatenate(tets), whole.tets)
    assert [*map(len, tets)] == pytest.approx([len(whole.tets) / ranks] * ranks, rel=0.15)
    own_ids = [ids[rank][owners[rank] == rank] for rank in range(ranks)]
    assert np.array_equal(np.concatenate(own_ids), np.arange(len(whole.points)))
    for rank, piece in enumerate(pieces):
        assert np.array_equal(piece.points, whole.points[ids[rank]])
        assert np.array_equal(np.searchsorted([own[-1] for own in own_ids], ids[rank]), owners[rank])


def test_threads_do_not_change_the_bytes(folder):
    for piece in (folder / "ball_pieces").iterdir():
        assert piece.read_bytes() == (folder / "threaded_pieces" / piece.name).read_bytes()


def test_the_report_on_pieces_is_that_of_the_whole(folder, ranks):
    report = json.loads((folder / "threaded.json").read_text())
    reported, expected = (
        report["quality"],
        json.loads(json.dumps(published(read_mesh(folder / "ball.vtu")).quality().as_dict())),
    )
    assert reported.pop("histograms") == expected.pop("histograms")
    for one, other in zip(reported.pop("labels"), expected.pop("labels"), strict=True):
        assert one == other | {"volume": pytest.approx(other["volume"]), "across": None}  # a path may span ranks
    for name, spread in expected.pop("spreads").items():
        assert reported["spreads"].pop(name) == spread | {"mean": pytest.approx(spread["mean"])}
    assert reported.pop("spreads") == {}
    topology, whole = reported.pop("topology"), expected.pop("topology")
    assert topology["reference"] == "image" and topology["differences"] == []
    for name, figure in (("labels", "volume"), ("contacts", "area")):
        assert topology[name] == [each | {figure: pytest.approx(each[figure])} for each in whole[name]]
    assert [body["labels"] for body in topology["bodies"]] == [body["labels"] for body in whole["bodies"]]
    assert reported == pytest.approx(expected)
    assert report["statistics"]["ranks"] == ranks and report["statistics"]["tets_sent"] > 0


def test_the_work_is_shared_when_only_the_tolerance_asks_for_it(folder):
    assert json.loads((folder / "graded.json").read_text())["statistics"]["exchanges"] > 5


def test_ten_node_pieces_agree_on_their_shared_nodes(folder):
    whole = read_mesh(folder / "curved.vtu")
    for piece in pieces_of(folder, "curved"):
        assert np.array_equal(piece.points, whole.points[piece.point_data["global_node_ids"]])
    edges = np.sort(whole.tets[:, EDGES], axis=2).reshape(-1, 2)
    assert len(np.unique(edges, axis=0)) == len(np.unique(whole.tets[:, 4:]))
    bends = np.linalg.norm(whole.points[whole.tets[:, 4:].ravel()] - whole.points[edges].mean(axis=1), axis=1)
    on_interfaces = np.concatenate([checks.surface(whole.tets[whole.labels == label, :4]) for label in range(1, 5)])
    assert (bends > 1e-9).any() and np.isin(edges[bends > 1e-9], on_interfaces).all()
    assert published(whole).quality().jacobian_min >= 0.3


def test_each_element_has_its_intensity(folder):
    image = sitk.ReadImage(folder / "ramp.nrrd")
    for mesh in (meshio.read(folder / "curved.vtu"), *pieces_of(folder, "curved")):
        centres = mesh.points[mesh.cells_dict["tetra10"][:, :4]].mean(axis=1)
        along = (centres - image.GetOrigin()) @ np.reshape(image.GetDirection(), (3, 3))[:, 0]
        assert mesh.cell_data["intensity"][0] == pytest.approx(along - 12.5, abs=1e-3)


def test_vtk_reads_the_index_whatever_its_name_and_options(folder):
    path, reader = folder / f"{ODD_NAME}.pvtu", vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid, mesh = reader.GetOutput(), read_mesh(path)
    assert grid.GetNumberOfCells() == len(mesh.tets) == pytest.approx(20_000, rel=0.1)
    ids = vtk_to_numpy(grid.GetPointData().GetGlobalIds())
    assert vtk_to_numpy(grid.GetPoints().GetData()) * (-1e3, -1e3, 1e3) == pytest.approx(mesh.points[ids])
    assert mesh.names == {label: f"part_{label}" for label in range(1, 5)}


def test_a_region_misses_only_if_it_misses_every_piece(folder):
    warnings = json.loads((folder / "specks.json").read_text("utf-8"))["warnings"]
    assert [text for text in warnings if "misses" in text] == ["The ball at (999, 0, 0) mm LPS misses the object."]


def test_a_mesh_may_be_too_small_to_share(folder):
    quality = published(read_mesh(folder / "voxel.pvtu")).quality()
    assert quality.order == 2 and quality.inverted == 0 and quality.volume == pytest.approx(1, rel=0.5)


@pytest.mark.parametrize(("count", "file"), [(2, "totalseg_ct.nii.gz"), (3, "brain_tumour.nii.gz")])
def test_gathered_anatomy_meets_the_scoreboards_targets(on_ranks, count, file, shared, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(shared / "judge")
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    scoreboard = importlib.import_module("scoreboard")
    case = json.loads((shared / "data" / "cases.json").read_text())[file]
    image = shared / "data" / "anatomy" / file
    line = f"{shlex.quote(str(image))} -o whole.vtu --size {case['size']} --tolerance {case['tolerance']}"
    finished = on_ranks(count, tmp_path, line)
    assert finished.returncode == 0, finished.stderr
    figures = scoreboard.judge(sitk.ReadImage(image), *scoreboard.read_mesh(tmp_path / "whole.vtu"))
    least, most = scoreboard.bounds("finished", case)
    assert {name: figures[name] for name, bound in least.items() if not figures[name] >= bound} == {}
    assert {name: figures[name] for name, bound in most.items() if not figures[name] <= bound} == {}

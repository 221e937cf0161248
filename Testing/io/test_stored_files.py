"""The files of the first release open whole, and the writers still give them."""

import json
import pickle

import numpy as np
import pytest
from samples import volumes
from stored.make import FIRST_FORMAT, digests_of

from PI2MMesherLib import InputError, load_mesh
from PI2MMesherLib._io.mesh_reader import read_mesh


@pytest.mark.parametrize("name", ["image", "surface"])
def test_the_writers_give_the_same_bytes(tmp_path, name):
    mesh = pickle.loads((FIRST_FORMAT / f"{name}.pickle").read_bytes())
    digests = json.loads((FIRST_FORMAT / "digests.json").read_bytes())
    assert digests_of(name, mesh, tmp_path) == {file: each for file, each in digests.items() if file.startswith(name)}


@pytest.mark.parametrize("file", ["image.vtu", "surface.vtk"])
def test_a_mesh_file_holds_the_pickled_mesh(file):
    mesh, made = read_mesh(FIRST_FORMAT / file), pickle.loads((FIRST_FORMAT / file).with_suffix(".pickle").read_bytes())
    assert mesh.points == pytest.approx(made.points, rel=1e-11)  # text holds twelve digits
    assert np.array_equal(mesh.tets, made.tets) and np.array_equal(mesh.labels, made.labels)
    assert mesh.names == made.names and mesh.colours == made.colours


def test_pieces_join_into_the_mesh_of_their_report():
    mesh = read_mesh(FIRST_FORMAT / "pieces.pvtu")
    quality = json.loads((FIRST_FORMAT / "pieces.json").read_bytes())["quality"]
    assert (len(mesh.points), len(mesh.tets)) == (quality["points"], quality["tets"])
    assert mesh.names == {3: "bone", 17: "Bandscheibe_ä"} and mesh.colours == {3: (1, 1, 0), 17: (0, 0, 1)}
    for part in quality["labels"]:
        assert volumes(mesh.points, mesh.tets[mesh.labels == part["label"]]).sum() == pytest.approx(part["volume"])


@pytest.mark.parametrize("extension", ["vtu", "vtk"])
def test_a_second_format_file_has_its_fields_caps_and_selections(tmp_path, extension):
    """Two voxels, written in metres with a contact between them."""
    mesh = load_mesh(FIRST_FORMAT.with_name("second_format") / f"blocks.{extension}")
    assert mesh.names == {3: "bone", 17: "Bandscheibe ä"} and mesh.colours == {3: (1, 1, 0), 17: (0, 0, 1)}
    assert len(mesh.points) == 12 and volumes(mesh.points, mesh.tets).sum() == pytest.approx(12)
    fields = np.column_stack([mesh.fields[name] for name in ("density", "modulus", "poisson")])
    assert fields[[0, -1]] == pytest.approx(np.array([[2, 1000, 0.3], [1, 4, 0.45]]))
    mesh.save(tmp_path / "a.inp")
    assert all(f"NAME={name}," in (tmp_path / "a.inp").read_text() for name in ("side", "bone_cap_inferior"))


def test_saving_spares_the_file_that_the_mesh_came_from(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "a.vtu").write_bytes(content := (FIRST_FORMAT / "image.vtu").read_bytes())
    monkeypatch.chdir(tmp_path)
    mesh = load_mesh("a.vtu")
    monkeypatch.chdir("elsewhere")
    with pytest.raises(InputError, match="it is one of the inputs"):
        mesh.save("../a.vtu")
    mesh.save("a.vtu")
    assert (tmp_path / "a.vtu").read_bytes() == content


@pytest.mark.parametrize("file", ["third_format/pipe.vtu", "third_format/pipe.vtk", "fourth_format/pipe.pickle"])
def test_a_stored_mesh_has_its_openings(tmp_path, file):
    """A square pipe, 2 mm across its corners and 3 mm long."""
    path = FIRST_FORMAT.parent / file
    mesh = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else load_mesh(path)
    mesh.save(tmp_path / "a.elem")
    nodes = np.loadtxt(tmp_path / "a.opening_2.vtx", int, skiprows=2)
    assert sorted(nodes) == np.flatnonzero(mesh.points[:, 2] == 3).tolist() and len(nodes) >= 4

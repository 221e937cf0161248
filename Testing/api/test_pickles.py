import copy
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from stored.make import FIRST_FORMAT, REGIONS

from PI2MMesherLib import Cancelled, Case, InputError, MeshingError, TetMesh, load_mesh


def stored(name):
    return pickle.loads((FIRST_FORMAT / f"{name}.pickle").read_bytes())


def leaves_of(value, path=""):
    """`pytest.approx` takes no nested values."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {where: leaf for key, item in items for where, leaf in leaves_of(item, f"{path}/{key}").items()}


def classes_named_by(value):
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    named = set()
    Recorder(io.BytesIO(pickle.dumps(value))).load()
    return {name for name in named if not name.startswith("numpy.")}


@pytest.mark.parametrize("name", ["image", "surface"])
def test_a_first_format_mesh_opens_in_a_fresh_process_without_numba(name):
    script = "import pickle, sys; sys.modules['numba'] = None; print(pickle.load(sys.stdin.buffer))"
    with (FIRST_FORMAT / f"{name}.pickle").open("rb") as stream:
        shown = subprocess.check_output([sys.executable, "-c", script], stdin=stream, cwd=Path(__file__).parents[2])
    assert shown.decode().strip() == repr(stored(name))


@pytest.mark.parametrize("is_pickled_again", [False, True])
@pytest.mark.parametrize("name", ["image", "surface"])
def test_a_first_format_mesh_gives_the_report_that_it_gave(tmp_path, name, is_pickled_again):
    mesh = pickle.loads(pickle.dumps(stored(name))) if is_pickled_again else stored(name)
    assert type(mesh) is TetMesh
    mesh.save_report(tmp_path / f"{name}.json")
    now, then = (leaves_of(json.loads((folder / f"{name}.json").read_bytes())) for folder in (tmp_path, FIRST_FORMAT))
    del then["/version"]
    assert then["/quality/fidelity/reference"] == name
    assert {path: now[path] for path in then} == pytest.approx(then)


def test_a_first_format_mesh_names_its_caps(tmp_path):
    stored("image").save(tmp_path / "a.inp")
    text = (tmp_path / "a.inp").read_text().lower()
    assert "cap_superior" in text and "cap_inferior" in text


def test_the_first_formats_other_objects_open():
    others = stored("others")
    assert others["regions"] == REGIONS
    assert [type(error) for error in others["errors"]] == [MeshingError, Cancelled, InputError]
    assert len(others["errors"][-1].places) > 0
    assert others["quality"].fidelity.reference == "surface" and "Dice" in str(others["quality"])
    assert others["quality"].elements["volume"].sum() == pytest.approx(8 * 6 * 5)
    others["flat"].insert((0, 0, 0))
    assert np.sort(others["flat"].tets).tolist() == [[0, 1, 2, 3]]


def test_a_first_format_quality_is_reported_without_the_figures_that_it_lacks(tmp_path):
    quality = stored("others")["quality"]
    assert quality.spreads is None and quality.as_dict()["spreads"] is None
    stored("surface").save_report(tmp_path / "a.html", quality)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Dice" in page and "Element shapes" not in page


def test_new_pickles_name_only_public_classes():
    named = classes_named_by([stored("image"), stored("surface"), REGIONS, stored("others")["errors"]])
    assert named == {f"PI2MMesherLib.{name}" for name in "Ball Box Cancelled InputError MeshingError TetMesh".split()}


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("PI2MMesherLib._api.tetmesh.PICKLE_FORMAT_VERSION", 99)
        later = pickle.dumps(stored("surface"))
    with pytest.raises(InputError, match="a later version"):
        pickle.loads(later)


def test_copies_keep_a_users_attributes_and_the_voxels_alive():
    mesh = stored("image")
    mesh.patient = 7
    assert copy.copy(mesh)._image is mesh._image
    assert copy.copy(mesh).patient == copy.deepcopy(mesh).patient == 7
    assert not np.shares_memory(copy.deepcopy(mesh)._image.voxels, mesh._image.voxels)


def test_a_second_format_mesh_has_no_fields_and_a_third_keeps_its_scan(tmp_path):
    mesh = stored("image")
    state = {
        name: value for name, value in mesh.__getstate__().items() if name not in ("fields", "_scan", "_selections")
    }
    (second := object.__new__(TetMesh)).__setstate__(state | {"_format_version": 2})
    second.save(tmp_path / "a.vtu")
    third = load_mesh(tmp_path / "a.vtu", intensity=np.full(mesh._image.voxels.shape, 2.0))
    case = Case({"others": {"density": [0, 1], "modulus": [1, 3], "average": "modulus"}})
    pickle.loads(pickle.dumps(third)).save(tmp_path / "b.vtu", case=case)
    assert second.fields == {} and load_mesh(tmp_path / "b.vtu").fields["modulus"] == pytest.approx(8)


def test_third_format_meshes_have_their_fields_scan_caps_and_selections(tmp_path):
    """The second format's `blocks.vtu`, loaded as it is and with an intensity of 2."""
    meshes = pickle.loads((FIRST_FORMAT.with_name("third_format") / "blocks.pickle").read_bytes())
    assert meshes["fields"].fields["modulus"][[0, -1]] == pytest.approx([1000, 4])
    case = Case({"others": {"density": [0, 1], "modulus": [1, 3], "average": "modulus"}})
    meshes["scan"].save(tmp_path / "a.vtu", case=case)
    assert load_mesh(tmp_path / "a.vtu").fields["modulus"] == pytest.approx(8)
    meshes["fields"].save(tmp_path / "a.inp")
    assert all(f"NAME={name}," in (tmp_path / "a.inp").read_text() for name in ("side", "bone_cap_inferior"))

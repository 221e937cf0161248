"""The names and numbers that files give to their faces."""

import numpy as np
import pytest
from polyhedra import box
from surface_files import text_stl
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkFiltersSources import vtkCubeSource
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from PI2MMesherLib import InputError
from PI2MMesherLib._io.surface_reading import read_surfaces

POINTS, TRIANGLES = box()


def names_in(source):
    surface = read_surfaces(source)[0]
    return [surface.patch_names[patch] for patch in surface.patch_numbers()]


def cube_with(name, ids):
    """Six quadrilaterals."""
    source, array = vtkCubeSource(), numpy_to_vtk(np.array(ids), deep=True)
    source.Update()
    array.SetName(name)
    source.GetOutput().GetCellData().AddArray(array)
    return source.GetOutput()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_solids_of_an_stl(tmp_path, encoding):
    parts = {"Fuß links": slice(2), "": slice(2, 4), '"solid wall"': slice(4, 11), "Fuß links \0": slice(11, 12)}
    text = "".join(text_stl((POINTS, TRIANGLES[rows]), name) for name, rows in parts.items())
    (tmp_path / "a.stl").write_text(text, encoding, newline="\r\n")
    assert names_in(tmp_path / "a.stl") == ["Fuß links"] * 2 + [""] * 2 + ["solid wall"] * 7 + ["Fuß links"]


def test_one_name_for_all_makes_no_patch(tmp_path):
    (tmp_path / "a.stl").write_text(text_stl((POINTS, TRIANGLES[:4])) + text_stl((POINTS, TRIANGLES[4:])))
    assert read_surfaces(tmp_path / "a.stl")[0].patches is None


def test_the_groups_of_an_obj_or_else_its_objects(tmp_path):
    lines = ["g unused", *(f"v {x} {y} {z}" for x, y, z in POINTS), "g default", "f 1 2 3", "o lid", "f 5 6 7 8"]
    (tmp_path / "a.obj").write_text("\n".join([*lines, "g left side # of it", "f 1 2 6", "o base", "f 1 3 4"]))
    assert names_in(tmp_path / "a.obj") == ["", "lid", "lid", "left side", "base"]


@pytest.mark.parametrize("form", ["vtp", "text", "binary", "scalars"])
@pytest.mark.parametrize(("name", "kind"), [("ModelFaceID", np.int32), ("CellEntityIds", np.int64), ("face_id", float)])
def test_an_array_of_face_ids(tmp_path, form, name, kind):
    cube, path = cube_with(name, np.array([7, 7, 2, 2, 2, 0], kind)), tmp_path / ("a.vtp" if form == "vtp" else "a.vtk")
    writer = vtkXMLPolyDataWriter() if form == "vtp" else vtkPolyDataWriter()
    if form == "binary":
        writer.SetFileTypeToBinary()
    if form == "scalars":
        cube.GetCellData().SetActiveScalars(name)
    writer.SetInputData(cube)
    writer.SetFileName(str(path))
    writer.Write()
    assert names_in(path) == names_in(cube) == ["face_7"] * 4 + ["face_2"] * 6 + ["face_0"] * 2


def test_other_arrays_are_passed_over_and_fractions_refused():
    assert set(names_in(cube_with("thickness", range(6)))) == {""}
    with pytest.raises(InputError, match="one whole number for each cell"):
        names_in(cube_with("FaceID", np.arange(6) / 2))

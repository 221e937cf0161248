import os
import runpy
import sys

import meshio
import pytest
import SimpleITK as sitk
import vtk

from slicer_extension.nodes import REPOSITORY, ball_voxels

SCRIPT = REPOSITORY / "PI2MMesher/PI2MMesherSlicer/batch.py"


@pytest.fixture
def batch(application, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("scans")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", [str(SCRIPT), *arguments])
        runpy.run_path(str(SCRIPT), run_name="__main__")
        return application.exit_status

    return run


def test_a_folder_is_meshed_past_a_bad_file(batch, tmp_path, capsys):
    (tmp_path / "scans/a broken.nrrd").write_text("no image")
    (tmp_path / "scans/notes.txt").write_text("not an image either")
    sitk.WriteImage(sitk.GetImageFromArray(ball_voxels()), "scans/good.nii.gz")

    assert batch("scans", "-o", "meshes", "--size", "3", "--labels", "300") == 1

    assert os.listdir("meshes") == ["good.vtu"]
    assert set(meshio.read("meshes/good.vtu").cell_data["labels"][0]) == {300}
    printed = capsys.readouterr()
    assert "Meshed 1 of 2 inputs. Failed: scans/a broken.nrrd" in printed.out
    assert "a broken.nrrd" in printed.err and "Traceback" not in printed.err


def test_a_folder_of_masks_is_one_input(batch, tmp_path):
    for name, label in (("kidney", 3), ("cyst", 300)):
        sitk.WriteImage(sitk.GetImageFromArray((ball_voxels() == label).astype("u1")), f"scans/{name}.nrrd")
    assert batch("scans", "--masks", "-o", "patient.inp") == 0
    text = (tmp_path / "patient.inp").read_text()
    assert "kidney" in text and "cyst" in text


def test_a_folder_of_surfaces_is_meshed_one_by_one_or_together(batch):
    for name, radius in (("shell", 6), ("core", 3)):
        sphere = vtk.vtkSphereSource(radius=radius, theta_resolution=16, phi_resolution=16).update().output
        vtk.vtkSTLWriter(file_name=f"scans/{name}.stl", input_data=sphere).Write()
    assert batch("scans", "-o", "meshes", "--surface", "keep") == 0
    assert sorted(os.listdir("meshes")) == ["core.vtu", "shell.vtu"]
    for inputs in (["scans", "--masks"], ["scans/shell.stl", "scans/core.stl"]):
        assert batch(*inputs, "-o", "both.vtu", "--size", "2") == 0
        assert set(meshio.read("both.vtu").cell_data["labels"][0]) == {1, 2}
        os.remove("both.vtu")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "required"),
        (("scans", "-o", "meshes"), "holds no images"),
        (("a.nrrd", "-o", "a.vtu", "--size", "-1"), "size must be greater than zero"),
        (("a.nrrd", "-o", "a.vtu", "--sise", "1"), "did you mean --size"),
        (("a.nrrd", "-o", "a.vtu", "--distributed"), "not for Slicer"),
        (("a.nrrd", "-o", "a.doc"), "not a known format"),
    ],
)
def test_a_fault_in_the_options_ends_slicer_with_status_2(batch, capsys, arguments, message):
    assert batch(*arguments) == 2
    assert message in capsys.readouterr().err


def test_the_script_is_ascii():
    assert SCRIPT.read_bytes().isascii()

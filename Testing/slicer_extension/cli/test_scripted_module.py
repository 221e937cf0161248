import dataclasses
import re
import subprocess
import sys
import types

import ctk_cli
import numpy as np
import pytest
import slicer

from PI2MMesherLib import load_mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherSlicer._cli import scripted_module
from PI2MMesherSlicer._cli.scripted_output import finish_output
from PI2MMesherSlicer._inputs.world import box_in_world
from slicer_extension.nodes import (
    REPOSITORY,
    add_segmentation,
    add_sphere,
    add_volume,
    affine,
    assert_balls_at,
    cells,
    elements,
    put_under,
)

SCRIPT = REPOSITORY / "PI2MMesher/CLI/PI2MMeshLabelMap.py"


def described():
    with SCRIPT.with_suffix(".xml").open() as stream:
        return [each for each in ctk_cli.CLIModule(stream=stream).parameters() if each.longflag]


def slicers_defaults():
    """The flags that Slicer passes when the user has changed nothing."""
    always = [each for each in described() if each.typ != "boolean" and each.default not in (None, "", [])]
    return [word for each in always for word in (each.longflag, str(each.default))]


def test_the_description_is_current():
    advice = "run: python PI2MMesher/CLI/PI2MMeshLabelMap.py --xml > PI2MMesher/CLI/PI2MMeshLabelMap.xml"
    assert SCRIPT.with_suffix(".xml").read_text(encoding="utf-8") == scripted_module.description() + "\n", advice
    assert SCRIPT.read_text().startswith("#!")


def test_it_offers_every_parameter_with_the_librarys_default():
    names = {each.name.removeprefix("no_").replace("region_size", "regions") for each in described()}
    assert names >= {field.name for field in dataclasses.fields(Parameters)}
    keywords = scripted_module._keywords([*slicers_defaults(), "in.nrrd", "out.vtu"])
    assert (
        Parameters(**{key: keywords[key] for key in keywords.keys() - {"input", "model", "output", "intensity"}})
        == Parameters()
    )


def test_only_a_fraction_has_a_slider_and_no_box_cuts_its_default_short():
    sliders = {each.name: each.constraints.maximum for each in described() if each.constraints}
    assert {name: float(most) for name, most in sliders.items()} == {"smoothing": 1}
    by_name = {each.name: each for each in described()}
    assert by_name["order"].elements == [1, 2]
    assert all(each.default < 2**31 / 100 for each in described() if each.typ == "integer")


def test_a_rotated_region_is_the_box_that_the_panel_makes(scene):
    roi = scene.AddNewNodeByClass("vtkMRMLMarkupsROINode")
    roi.SetSize(2, 4, 6)
    roi.SetAndObserveObjectToNodeMatrix(slicer.util.vtkMatrixFromArray(affine(turn=40, shift=(5, 6, 7))))
    in_lps = np.diag([-1, -1, 1]) @ affine(turn=40)[:3, :3]
    numbers = ",".join(f"{number:g}" for number in (-5, -6, 7, 1, 2, 3, *in_lps.flat))  # as Slicer writes them

    (box,) = scripted_module._keywords(["--region", numbers, "in.nrrd", "out.vtu"])["regions"]

    expected = box_in_world(roi, 2)
    for part in ("centre", "sides", "axes"):
        np.testing.assert_allclose(getattr(box, part), getattr(expected, part), atol=1e-5)


@pytest.mark.parametrize("kind", ["segmentation", "model"])
def test_the_output_has_the_inputs_names_and_colours(core, scene, tmp_path, kind):
    if kind == "model":
        node, name, path = add_sphere(scene, "small ball", colour=(0, 0.4, 1)), "model", tmp_path / "in.vtp"
    else:
        node, name, path = add_segmentation(scene), "input", tmp_path / "in.nrrd"
    parent, storage = put_under(node, affine(shift=(9, 0, 0))), node.CreateDefaultStorageNode()
    storage.SetFileName(str(path))
    assert storage.WriteData(node)
    assert scripted_module.main([*slicers_defaults(), "--size=3", f"--{name}", str(path), f"{tmp_path}/o.vtu"]) == 0
    model = core.logics["Models"].AddModel(str(tmp_path / "o.vtu"))
    model.SetAttribute("PI2MMesher.Result", "of an earlier mesh")
    values = {"input": "", "model": "", name: node.GetID(), "output": model.GetID()}

    finish_output(types.SimpleNamespace(GetScene=lambda: scene, GetParameterAsString=values.get))

    display, label, colour = model.GetDisplayNode(), int(cells(model).max()), [0.0] * 4
    display.GetColorNode().GetColor(label, colour)
    assert display.GetColorNode().GetColorName(label) == "small ball" and colour == pytest.approx([0, 0.4, 1, 1])
    assert display.GetScalarVisibility() and display.GetActiveScalarName() == "labels"
    assert model.GetParentTransformNode() is parent and not model.GetAttribute("PI2MMesher.Result")


def test_a_choice_reaches_the_library():
    assert scripted_module._keywords(["--contention", "global", "in.nrrd", "out.vtu"])["contention"] == "global"


def test_a_node_goes_through_it_and_comes_back_in_place(core, scene, tmp_path):
    matrix = affine((-1, 1, 1), shift=(40, 0, 0))
    node = add_volume(scene, matrix=matrix)
    node.AddDefaultStorageNode(str(tmp_path / "in.nrrd"))
    node.GetStorageNode().SetFileName(str(tmp_path / "in.nrrd"))
    assert node.GetStorageNode().WriteData(node)
    flags = ["--size", "2.5", "--label_sizes", "300=1.5", "--region", "-34,-10,9,3,10,10", "--region_size", "0.8"]

    command = [sys.executable, SCRIPT, *slicers_defaults(), *flags, "in.nrrd", "out.vtu"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert (run.returncode, run.stderr) == (0, "")
    assert "<filter-comment>Refining</filter-comment>" in run.stdout
    assert {0, 1} <= set(map(float, re.findall("<filter-progress>(.*)</filter-progress>", run.stdout)))
    model = core.logics["Models"].AddModel(str(tmp_path / "out.vtu"))
    assert_balls_at(model, matrix)
    centres, volumes = (each[cells(model) == 3] for each in elements(model))
    assert np.median(volumes[centres[:, 0] > 32]) < np.median(volumes[centres[:, 0] < 28]) / 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.nrrd", "out.vtu"], "no such file"),
        (["missing.nrrd", "out.doc"], "not a known format"),
        (["--region", "1,2", "missing.nrrd", "out.vtu"], "six numbers"),
        (["--model", "a.stl", "./a.stl"], "it is one of the inputs"),
        (["out.vtu"], "choose one input"),
        (["--input", "a.nrrd", "--model", "b.vtp", "out.vtu"], "choose one input"),
    ],
)
def test_a_fault_gives_one_line_and_a_status(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert scripted_module.main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_model_is_an_implant_and_counts_across_go_by_label(scene, tmp_path):
    image, pin, output = (str(tmp_path / name) for name in ("in.nrrd", "AB_vtkMRMLModelNodeE.vtp", "out.vtu"))
    volume = add_volume(scene, np.pad(np.ones((12, 12, 12), np.uint8), 2))
    for node, path in ((volume, image), (add_sphere(scene, "pin", (8, 8, 8), 3), pin)):
        storage = node.CreateDefaultStorageNode()
        storage.SetFileName(path)
        assert storage.WriteData(node)

    assert scripted_module.main([*slicers_defaults(), "--implants", pin, "--across", "2=4", image, output]) == 0

    mesh = load_mesh(output)
    assert mesh.names[2] == "implant" and mesh.quality().labels[1].across >= 4
    assert mesh.points[mesh.tets[mesh.labels == 2]].mean(axis=(0, 1)) == pytest.approx((-8, -8, 8), abs=0.3)

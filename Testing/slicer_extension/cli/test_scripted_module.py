import dataclasses
import re
import subprocess
import sys

import ctk_cli
import numpy as np
import pytest

from PI2MMesherLib._records.parameters import Parameters, unused_by
from PI2MMesherSlicer._cli import scripted_module
from slicer_extension.nodes import REPOSITORY, add_volume, affine, assert_balls_at, cells, elements

SCRIPT = REPOSITORY / "PI2MMesher/CLI/PI2MMeshLabelMap.py"


def described():
    with SCRIPT.with_suffix(".xml").open() as stream:
        return [each for each in ctk_cli.CLIModule(stream=stream).parameters() if each.longflag]


def slicers_defaults():
    """The flags that Slicer passes when the user has changed nothing."""
    always = [each for each in described() if each.typ in ("integer", "double", "string-enumeration")]
    return [word for each in always for word in (each.longflag, str(each.default))]


def test_the_description_is_current():
    advice = "run: python PI2MMesher/CLI/PI2MMeshLabelMap.py --xml > PI2MMesher/CLI/PI2MMeshLabelMap.xml"
    assert SCRIPT.with_suffix(".xml").read_text(encoding="utf-8") == scripted_module.description() + "\n", advice
    assert SCRIPT.read_text().startswith("#!")


def test_it_offers_every_parameter_with_the_librarys_default():
    names = {each.name.removeprefix("no_").replace("region_size", "regions") for each in described()}
    assert names >= {field.name for field in dataclasses.fields(Parameters)} - set(unused_by("image"))
    keywords = scripted_module._keywords([*slicers_defaults(), "in.nrrd", "out.vtu"])
    assert (
        Parameters(**{key: keywords[key] for key in keywords.keys() - {"input", "output", "intensity"}}) == Parameters()
    )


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
    ],
)
def test_a_fault_gives_one_line_and_a_status(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert scripted_module.main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line

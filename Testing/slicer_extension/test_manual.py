"""The manual's examples for Slicer. Testing/docs runs the others."""

import runpy
import sys
import types

import ctk_cli
import pytest
import SimpleITK as sitk
import slicer
from manual import PAGES, ROOT, commands, examples, needs_slicer

from slicer_extension.nodes import add_segmentation, add_sphere, add_volume, ball_voxels

EXAMPLES = [example for page in PAGES for example in examples(page)]
SCRIPTS = [text for language, text in EXAMPLES if language == "python" and needs_slicer(text)]
COMMANDS = [
    words for language, text in EXAMPLES if language == "sh" for words in commands(text) if words[0] == "Slicer"
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_scripts_run(application, scene, monkeypatch, tmp_path):
    """Only the application can start a CLI module, so that call is checked against the module's description."""
    add_segmentation(scene, ("femur", "tibia")).SetName("Segmentation")
    add_sphere(scene, "Femur", radius=6)
    add_sphere(scene, "Stem", radius=3)
    calls = []
    monkeypatch.setattr(slicer, "cli", types.SimpleNamespace(runSync=lambda *call: calls.append(call)), raising=False)
    for description in (ROOT / "PI2MMesher/CLI").glob("*.xml"):
        with description.open() as stream:
            setattr(slicer.modules, description.stem.lower(), ctk_cli.CLIModule(stream=stream))

    names = {"slicer": slicer, "label_map": add_volume(scene)}
    for script in SCRIPTS:
        exec(script, names)

    assert "tibia" in (tmp_path / "knee.inp").read_text("utf-8") and calls
    for module, _, parameters in calls:
        assert set(parameters) <= {parameter.name for parameter in module.parameters()}


def test_the_commands_run(application, monkeypatch, tmp_path):
    (tmp_path / "scans").mkdir()
    sitk.WriteImage(sitk.GetImageFromArray(ball_voxels()), "scans/knee.nrrd")
    for words in COMMANDS:
        script, *arguments = words[words.index("--python-script") + 1 :]
        monkeypatch.setattr(sys, "argv", [str(ROOT / script), *arguments])
        runpy.run_path(sys.argv[0], run_name="__main__")
        assert application.exit_status == 0
    assert (tmp_path / "meshes/knee.vtu").exists()

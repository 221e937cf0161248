"""Real label maps, against the shared judge's targets."""

import importlib
import json

import numpy as np
import pytest
import SimpleITK as sitk

import PI2MMesherLib as pi2m


@pytest.mark.parametrize("stage", ["refined", "finished"])
@pytest.mark.parametrize("name", ["brain_tumour.nii.gz", "trabecular_bone.nrrd", "totalseg_ct.nii.gz"])
def test_the_scoreboards_targets_are_met(shared, monkeypatch, name, stage):
    monkeypatch.syspath_prepend(shared / "judge")
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    scoreboard = importlib.import_module("scoreboard")
    case = json.loads((shared / "data" / "cases.json").read_text())[name]
    image = sitk.ReadImage(shared / "data" / "anatomy" / name)
    mesh = pi2m.mesh_image(image, size=case["size"], tolerance=case["tolerance"], improve=stage == "finished")
    figures = scoreboard.judge(image, mesh.points, mesh.tets.astype(np.int64), mesh.labels.astype(np.int64))
    least, most = scoreboard.bounds(stage, case)
    assert {name: figures[name] for name, bound in least.items() if not figures[name] >= bound} == {}
    assert {name: figures[name] for name, bound in most.items() if not figures[name] <= bound} == {}

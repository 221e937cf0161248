"""What the front adds to the meshes of the exact modes."""

import numpy as np
import pytest
from checks import circumspheres, volumes
from polyhedra import box
from samples import placed_image
from surface_files import binary_stl

import PI2MMesherLib as pi2m
from PI2MMesherLib._cli.main import main

MODES = ["conform", "keep"]


@pytest.mark.parametrize("mode", MODES)
def test_nested_parts_are_repaired_filled_and_measured(mode):
    (points, triangles), core = box(), box((3, 3, 3), (6, 6, 6))
    parts = {"case": (points, triangles[1:, ::-1]), "core": core}
    mesh = pi2m.mesh_surface(parts, surface=mode, size=4, order=2)
    assert mesh.names == {1: "case", 2: "core"} and "filled 1 hole" in mesh.warnings[0]
    assert mesh.statistics["surface_volumes"] == pytest.approx({1: 973, 2: 27})
    quality = mesh.quality(fidelity=True)
    assert [part.volume for part in quality.labels] == pytest.approx([973, 27]) and quality.order == 2
    assert quality.fidelity.hausdorff < 1e-9
    mesh.tets = mesh.tets[:, :4]
    assert np.all(volumes(mesh) > 0)


@pytest.mark.parametrize("mode", ["resample", *MODES])
def test_a_size_image_makes_its_place_finer(mode):
    sizes = placed_image(np.pad(np.full((3, 3, 3), 0.6), 5), (1, 1, 1), (-1, -1, -1), np.eye(3))
    centres, radii = circumspheres(pi2m.mesh_surface(box(), surface=mode, size=4, size_image=sizes, grading=0.5))
    assert radii[np.abs(centres - 5).max(axis=1) < 1].max() < 0.8 and radii.max() > 1.2


@pytest.mark.parametrize("mode", MODES)
def test_the_command_names_the_mode(tmp_path, monkeypatch, capsys, mode):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.stl").write_bytes(binary_stl(box()))
    assert main(f"mesh a.stl -o a.vtu --surface {mode} --size 3 --report a.html".split()) == 0
    assert f"size 3 mm, surface {mode}" in capsys.readouterr().out
    assert main(f"mesh a.stl -o a.vtu --surface {mode} --size 0.001".split()) == 1
    assert "mm fits" in capsys.readouterr().err

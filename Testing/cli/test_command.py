import dataclasses
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from samples import ball_voxels, lopsided_voxels, placed_image, written

from PI2MMesherLib import Ball, Box
from PI2MMesherLib._api.tetmesh import published
from PI2MMesherLib._cli import arguments, commands, terminal
from PI2MMesherLib._cli.main import main
from PI2MMesherLib._io.files import check_writable, new_draft_name, replacing
from PI2MMesherLib._io.mesh_reader import read_mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.save_options import SaveOptions

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = [sys.executable, "-m", "PI2MMesherLib"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(placed_image(ball_voxels(6, 16), spacing=(1, 1, 1)), "ball.nrrd")


@pytest.fixture
def pi2m(capsys):
    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_the_demo_needs_no_data(pi2m):
    status, out, err = pi2m("demo")
    mesh = read_mesh("pi2m_demo.vtu")
    assert status == 0 and f"{len(mesh.tets):,} four-node" in out and "warning" not in err
    assert len(np.unique(mesh.labels)) == 10 and "femur" in mesh.names.values()
    assert all(word in out for word in ("insertions", "removals", "rollbacks", "refining", "Scaled Jacobian"))


def test_mesh_then_quality_agree(pi2m):
    assert pi2m("mesh ball.nrrd -o a.vtu -o a.inp --size 3 --order 2 --units m --report a.json --report a.html")[0] == 0
    status, out, _ = pi2m("quality a.vtu --image ball.nrrd --json")
    first, second = json.loads(Path("a.json").read_text("utf-8"))["quality"], json.loads(out)["quality"]
    assert status == 0 and (second["tets"], second["order"]) == (first["tets"], 2)
    assert second["fidelity"]["hausdorff"] == pytest.approx(first["fidelity"]["hausdorff"])
    assert "Dihedral angles" in pi2m("quality a.vtu")[1]
    assert sorted(os.listdir()) == ["a.html", "a.inp", "a.json", "a.vtu", "ball.nrrd"]


def test_flags_become_keywords():
    line = (
        "mesh a -o b --no-improve --labels 3,-17 rib --label-sizes 3=1.5,-17=2 rib=1 --max-tets 1e6 --spacing 2"
        " --ball -1 -2e-1 3 4 5 --box 1 2 3 4 5 6 7 --size-image s.nrrd --color-table t.txt"
    )
    given = arguments.parser().parse_args(line.split())
    keywords = arguments.input_keywords(given) | arguments.meshing_keywords(given)
    assert {name: value for name, value in keywords.items() if value is not None} == {
        "improve": False,
        "labels": [3, -17, "rib"],
        "label_sizes": {3: 1.5, -17: 2, "rib": 1},
        "max_tets": 1_000_000,
        "spacing": 2,
        "regions": [Ball((-1, -0.2, 3), 4, 5), Box((1, 2, 3), (4, 5, 6), 7)],
        "size_image": "s.nrrd",
        "colour_table": "t.txt",
    }


def test_every_keyword_is_in_the_help_and_the_manual(pi2m):
    text, manual = pi2m("mesh --help")[1], (ROOT / "docs/reference/command-line.md").read_text("utf-8")
    for field in (*dataclasses.fields(Parameters), *dataclasses.fields(SaveOptions)):
        repeated = {"regions": "ball", "implants": "implant", "cutters": "cutter"}
        flag = "--" + repeated.get(field.name, field.name).replace("_", "-")
        assert flag in text and flag in manual


def test_a_size_image_reaches_the_mesher(pi2m):
    written(placed_image(np.full((16, 16, 16), 1.5), spacing=(1, 1, 1)), "sizes.nrrd")
    assert pi2m("mesh ball.nrrd -o a.vtu --size 5 --no-improve --size-image sizes.nrrd")[0] == 0
    assert published(read_mesh("a.vtu")).quality().elements["size"].max() <= 1.500001


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mesh nowhere.nrrd -o old.vtu", "no such file"),
        ("mesh ball.nrrd -o old.vtu --size 0", "size must be greater than zero"),
        ("mesh ball.nrrd -o old.vtu --size big", "'big' is not a number"),
        ("mesh ball.nrrd -o old.vtu --size 0.001", "size"),
        ("mesh ball.nrrd -o old.vtu --size 1e-30", "give over 10^15 elements"),
        ("mesh ball.nrrd -o old.vtu --tolerance 1e300", "to 1e+100 mm, not 1e+300"),
        ("mesh ball.nrrd -o old.vtu --max-tets 1", "no size is likely to give so few"),
        ("mesh ball.nrrd -o old.vtu --size 2,5", "not a comma"),
        ("mesh ball.nrrd -o old.vtu --label-sizes 1=2,5", "not a comma"),
        ("mesh ball.nrrd -o old.vtu --spacing 2,5", "not a comma"),
        ("mesh ball.nrrd -o old.vtu --spacing 1 2,5", "not a comma"),
        ("mesh ball.nrrd -o old.vtu --spacing 1e100", "from 1e-09 to 1e+09 mm"),
        ("mesh ball.nrrd -o old.vtu --spacing 1 1 1e-6", "times as long as they are wide"),
        ("mesh ball.nrrd -o old.vtu --tolerence 1", "did you mean --tolerance?"),
        ("mesh ball.nrrd -o old.vtu --labels 5", "5"),
        ("mesh ball.nrrd -o old.vtu --label-sizes 1", "LABEL=SIZE"),
        ("mesh ball.nrrd -o old.vtu --density 0 1", "--intensity"),
        ("mesh ball.nrrd ball.nrrd -o old.vtu", "one folder"),
        ("mesh ball.nrrd ball.nrrd -o out --order 3", "order must be 1 or 2"),
        ("mesh ball.nrrd ball.nrrd -o out --label-sizes 1=-2", "greater than zero"),
        ("mesh ball.nrrd", "-o"),
        ("quality old.vtu", "not an unstructured grid"),
        ("quality ball.nrrd", "only .vtu, .pvtu and .vtk"),
        ("", "required"),
    ],
)
def test_bad_input_gets_one_line_and_spoils_nothing(pi2m, line, cause):
    Path("old.vtu").write_text("old")
    status, out, err = pi2m(line)
    assert status in (1, 2) and not out and err.count("\n") == 1
    assert err.startswith("pi2m: error: ") and cause in err and "unexpected" not in err
    assert sorted(os.listdir()) == ["ball.nrrd", "old.vtu"] and Path("old.vtu").read_text() == "old"


@pytest.mark.parametrize("outputs", ["-o a.xyz", "-o nowhere/a.vtu", "-o a.vtu --report a.txt", "-o image.vtk"])
def test_a_bad_output_is_refused_before_meshing(pi2m, monkeypatch, outputs):
    written(placed_image(lopsided_voxels()), "image.vtk")
    monkeypatch.setattr(commands, "image_to_mesh", lambda *_, **__: pytest.fail("it meshed"))
    status, _, err = pi2m(f"mesh image.vtk {outputs}")
    assert status == 1 and "cannot write" in err


@pytest.mark.parametrize(
    "line",
    [
        "mesh parts -o parts/a.stl",
        "mesh parts/a.stl -o ~/parts/a.stl",
        "mesh ~/parts -o link.stl",
        "mesh parts/a.stl parts/b.stl -o parts --format stl",
        "mesh a.mhd -o voxels.msh",
        "mesh ball.nrrd --intensity a.mhd -o voxels.msh",
        "convert a.pvtu -o piece.vtu",
        "quality piece.vtu --colour-table table.json --report table.json",
    ],
)
def test_no_output_replaces_a_file_that_is_read(pi2m, monkeypatch, line):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, os.getcwd())
    os.mkdir("parts")
    for name in ("parts/a.stl", "parts/b.stl", "voxels.msh", "piece.vtu", "table.json"):
        Path(name).write_text("precious")
    os.link("parts/b.stl", "link.stl")
    Path("a.mhd").write_text("ElementDataFile = voxels.msh")
    Path("a.pvtu").write_text('<VTKFile><PUnstructuredGrid><Piece Source="piece.vtu"/></PUnstructuredGrid></VTKFile>')
    status, _, err = pi2m(line)
    assert status == 1 and "it is one of the inputs" in err


def test_a_surface_beside_masks_is_not_read_and_may_be_replaced(pi2m):
    Path("old.stl").write_text("old")
    assert pi2m("mesh . -o old.stl --size 4")[0] == 0 and Path("old.stl").stat().st_size > 999


def test_a_soft_mask_is_meshed_and_compared_at_a_threshold(pi2m):
    np.save("soft.npy", (6 - np.linalg.norm(np.indices((14,) * 3) - 6.5, axis=0)).clip(0, 3) / 3)
    assert "--threshold" in pi2m("mesh soft.npy -o a.vtu")[2]
    assert pi2m("mesh soft.npy -o a.vtu --threshold 0.5")[0] == 0
    figures = json.loads(pi2m("quality a.vtu --image soft.npy --threshold 0.5 --json")[1])["quality"]
    assert figures["fidelity"]["dice_mean"] > 0.95


def test_a_region_that_misses_is_told_with_the_place_that_would_hit(pi2m):
    x, y, z = placed_image(ball_voxels(6, 16), spacing=(1, 1, 1)).TransformIndexToPhysicalPoint((8, 8, 8))
    regions = f"--ball {x} {y} {z} 0.01 4 --ball {-x} {-y} {z} 3 1 --box 0 0 99 5 5 5 1"
    assert pi2m(f"mesh ball.nrrd -o a.vtu --size 4 {regions}")[2].splitlines() == [
        "pi2m: warning: The ball at (-18, 12, 38) mm LPS misses the object. "
        "If that is in RAS, give (18, -12, 38) mm LPS.",
        "pi2m: warning: The box at (0, 0, 99) mm LPS misses the object.",
    ]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_a_full_standard_output_is_an_error_like_any_other():
    with open("/dev/full", "w") as full:
        run = subprocess.run([*PROGRAM, "--version"], stdout=full, stderr=subprocess.PIPE, text=True, env=ENVIRONMENT)
    assert (run.returncode, run.stderr) == (
        1,
        "pi2m: error: cannot write to standard output: No space left on device\n",
    )


def test_only_abandoned_drafts_are_cleared():
    drafts = {name: Path(new_draft_name()) for name in ("old", "new", "folder")}
    drafts["old"].touch(), drafts["new"].touch(), drafts["folder"].mkdir(), Path(".pi2m-mine.part").touch()
    with replacing("slow.vtu"):
        for path in set(Path().iterdir()) - {drafts["new"]}:
            os.utime(path, (0, 0))
        check_writable("a.vtu")
    assert sorted(os.listdir()) == [drafts["new"].name, ".pi2m-mine.part", "ball.nrrd", "slow.vtu"]


def test_a_batch_goes_on_past_a_bad_file(pi2m):
    for case in ("one", "two"):
        os.mkdir(case)
        written(placed_image(ball_voxels(5, 12)), f"{case}/seg.nii.gz")
    Path("bad.nrrd").write_text("not an image")
    status, out, err = pi2m("mesh one/seg.nii.gz bad.nrrd t*/seg.nii.gz -o out --format inp --report report.json")
    assert status == 1 and out.endswith("Meshed 2 of 3 inputs. Failed: bad.nrrd\n") and "cannot read bad.nrrd" in err
    assert sorted(os.listdir("out")) == ["one_seg.inp", "one_seg_report.json", "two_seg.inp", "two_seg_report.json"]
    assert pi2m("mesh ball.nrrd ball.nrrd -o again -q")[:2] == (0, "")
    assert sorted(os.listdir("again")) == ["ball.vtu", "ball_2.vtu"]


def test_a_format_without_a_place_for_intensities_says_so(pi2m):
    assert "Give --density and --modulus" in pi2m("mesh ball.nrrd -o a.inp --intensity ball.nrrd --size 3")[2]


@pytest.mark.parametrize("is_terminal", [False, True])
def test_compiling_is_announced_with_or_without_a_terminal(capsys, monkeypatch, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    with terminal.ProgressBar(is_quiet=False) as bar:
        for phase in ("Compiling (first run only)", "Refining"):
            bar(phase, 0.5)
    shown = capsys.readouterr().err
    assert "Compiling (first run only)" in shown and (" 50%  Refining" in shown) == is_terminal


def test_native_libraries_add_nothing_to_the_one_line():
    path = Path(written(placed_image(ball_voxels(6, 16)), "cut.mha"))
    path.write_bytes(path.read_bytes()[:-999])
    run = subprocess.run([*PROGRAM, "mesh", path, "-o", "a.vtu"], capture_output=True, text=True, env=ENVIRONMENT)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (1, "", 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_ctrl_c_while_writing_leaves_the_old_file(stop):
    Path("old.feb").write_text("old")
    screen, its_stderr = os.openpty()
    command = [*PROGRAM, "mesh", "ball.nrrd", "-o", "old.feb", "--size", "0.3", "--order", "2", "--no-improve"]
    with subprocess.Popen(command, stderr=its_stderr, env=ENVIRONMENT) as process:
        os.close(its_stderr)
        shown = b""
        while b"Writing" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(getattr(signal, stop))
    os.close(screen)
    assert process.returncode == 130
    assert sorted(os.listdir()) == ["ball.nrrd", "old.feb"] and Path("old.feb").read_text() == "old"


def test_what_slicers_process_imports_needs_no_numba():
    modules = ["_extension", "_api.meshing"]
    code = "".join(f"import PI2MMesherLib.{module};" for module in modules) + "import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, env=ENVIRONMENT).split()
    assert "numpy" in loaded and not {"numba", "vtkmodules", "SimpleITK"} & set(loaded)

"""Whatever goes wrong ends all ranks with one message, and leaves an older result as it was."""

import shutil
import sys

import pytest
from samples import placed_image, written
from shapes import ball

from PI2MMesherLib._cli.main import main


@pytest.fixture(scope="module")
def earlier(on_ranks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    written(placed_image(ball(6), spacing=(1, 1, 1)), folder / "ball.nrrd")
    assert on_ranks(3, folder, "ball.nrrd -o ball.pvtu --size 2").returncode == 0
    return folder


@pytest.fixture
def folder(earlier, tmp_path):
    return shutil.copytree(earlier, tmp_path / "copy")


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("line", "mishap", "message"),
    [
        ("ball.nrrd -o ball.pvtu --size 1", "no memory", "out of memory"),
        ("ball.nrrd -o ball.pvtu -o whole.vtu", "disk full", "cannot write ball.pvtu: No space left"),
        ("ball.nrrd -o ball.pvtu", "interrupted", "interrupted"),
        ("absent.nrrd -o ball.pvtu", "", "absent.nrrd"),
        ("ball.nrrd -o absent/ball.pvtu", "", "does not exist"),
        ("ball.nrrd -o ball.pvtu --fidelity", "", "needs the whole mesh"),
    ],
)
def test_an_error_is_told_once_and_changes_no_file(on_ranks, earlier, folder, line, mishap, message):
    ended = on_ranks(2, folder, line, mishap=mishap)
    assert ended.returncode != 0 and ended.stdout == ""
    assert message in ended.stderr and len(ended.stderr.splitlines()) == 1
    assert contents(folder) == contents(earlier)


def test_a_killed_rank_ends_the_job_and_leaves_only_hidden_drafts(on_ranks, earlier, folder):
    ended = on_ranks(2, folder, "ball.nrrd -o ball.pvtu -o whole.vtu", mishap="killed")
    assert ended.returncode != 0 and "Killed" in ended.stdout + ended.stderr
    assert {name: content for name, content in contents(folder).items() if name[0] != "."} == contents(earlier)


def test_a_new_result_replaces_all_the_old_pieces_and_nothing_else(on_ranks, folder):
    (folder / "ball_pieces" / "notes.txt").write_text("mine")
    assert on_ranks(2, folder, "ball.nrrd -o ball.pvtu").returncode == 0
    assert {path.name for path in (folder / "ball_pieces").iterdir()} == {"notes.txt", "piece_0.vtu", "piece_1.vtu"}
    assert main(["quality", str(folder / "ball.pvtu"), "--image", str(folder / "ball.nrrd")]) == 0


def test_without_mpi_the_message_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert main(["mesh", "ball.nrrd", "-o", "ball.pvtu", "--distributed"]) == 1
    assert 'pip install ".[mpi]"' in capsys.readouterr().err


def test_pieces_need_the_flag(folder, capsys):
    assert main(["mesh", str(folder / "ball.nrrd"), "-o", str(folder / "ball.pvtu")]) == 1
    assert "--distributed" in capsys.readouterr().err

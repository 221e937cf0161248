import os
import shutil
import subprocess
import sys

import pytest

from PI2MMesherLib._jit import cache
from PI2MMesherLib._jit.cache import PACKAGE_FOLDER
from PI2MMesherLib._jit.warmup import _kernel_modules

MODULES = {
    "callee": "from PI2MMesherLib._jit import compiled\n@compiled\ndef step():\n    return 1\n",
    "caller": "from PI2MMesherLib._jit import kernel, rare_kernel\nfrom PI2MMesherLib.callee import step\n"
    "@kernel\ndef advance(start: int) -> int:\n    return start + step()\n"
    "@rare_kernel\ndef retreat(start: int) -> int:\n    return start - step()\n",
    "stranger": "from PI2MMesherLib._jit import kernel\n@kernel\ndef idle() -> int:\n    return 0\n",
    "user": "from PI2MMesherLib.caller import advance\ndef use():\n    return advance(10)\n",
}
PROGRAM = """
from PI2MMesherLib._jit import compiler
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib.user import use
ensure_compiled(Progress(), use)
translate, compiler.translated = compiler.translated, None
print(use())
compiler.translated = translate
"""


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "PI2MMesherLib"
    for layer in ("_jit", "_records"):
        shutil.copytree(PACKAGE_FOLDER / layer, package / layer)
    for name, source in (MODULES | {"__init__": ""}).items():
        (package / f"{name}.py").write_text(source)
    return package


def run(package, before="", after=""):
    """The result, which must come from the cache, and whether anything had to be compiled first."""
    folder = package.parent
    places = {"PI2M_CACHE_DIR": folder / "cache", "XDG_CACHE_HOME": folder / "home", "PYTHONPATH": folder}
    command = [sys.executable, "-B", "-c", before + PROGRAM + after]
    done = subprocess.run(command, cwd=folder, env=os.environ | places, capture_output=True, text=True, check=True)
    return int(done.stdout), "compiling" in done.stderr


def test_kernels_are_found_through_imports_and_compiled_again_after_an_edit_to_a_callee_or_damage(tmp_path, package):
    assert run(package) == (11, True)
    (file,) = (tmp_path / "cache").glob("*/*.kernel")
    assert file.name.startswith("advance.")
    (package / "stranger.py").write_text("")
    read_only = "from PI2MMesherLib._jit import cache; cache._is_writable = lambda folder: folder.name != 'cache'"
    assert run(package, before=read_only) == (11, False)
    whole = file.read_bytes()
    for damaged in (b"", whole[:-1], bytes(len(whole)), whole[:900] + bytes(900) + whole[1800:]):
        file.write_bytes(damaged)
        assert not cache.sound_content(file)
    assert run(package) == (11, True)
    assert cache.sound_content(file)
    (package / "callee.py").write_text(MODULES["callee"].replace("1", "200"))
    assert run(package) == (210, True)


def test_a_rare_kernel_waits_for_its_first_call_and_no_function_is_compiled_twice(tmp_path, package):
    def compiled_files(function):
        return {file.suffix: file.stat().st_ino for file in (tmp_path / "cache").glob(f"*/{function}.*")}

    assert run(package) == (11, True)
    before = compiled_files("step")
    assert before.keys() == {".ir", ".o"} and not compiled_files("retreat")
    assert run(package, after="from PI2MMesherLib.caller import retreat; assert retreat(10) == 9") == (11, False)
    assert compiled_files("step") == before and compiled_files("retreat")


def test_runs_with_no_writable_cache_share_one_temporary_folder_if_it_is_private(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for name in ("PI2M_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file" / name))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    first, second = (cache.cache_roots.__wrapped__()[-1] for _ in range(2))
    assert first == second and first.parent == tmp_path
    first.chmod(0o777)
    assert cache.cache_roots.__wrapped__()[-1] != first


@pytest.mark.parametrize(
    ("pipeline", "own", "others"),
    [
        ("image", "_refine.loop", ("_triangulator", "_domains.surface", "_meshers")),
        ("conform.conforming", "_meshers.conform.loop", ("_triangulator.loop", "_refine.loop", "_refine.probes")),
        ("keep.keeping", "_meshers.keep.loop", ("_refine.loop", "_refine.probes", "_domains.distance_transform")),
    ],
)
def test_a_pipeline_does_not_wait_for_kernels_that_it_never_runs(pipeline, own, others):
    found = [name.removeprefix("PI2MMesherLib.") for name in _kernel_modules(f"PI2MMesherLib._meshers.{pipeline}")]
    assert own in found
    assert [name for name in found if name.startswith(others)] == []

import os
import shutil
import subprocess
import sys

import pytest

from PI2MMesherLib._jit.cache import PACKAGE_FOLDER
from PI2MMesherLib._jit.warmup import _kernel_modules

MODULES = {
    "callee": "from PI2MMesherLib._jit import inlined\n@inlined\ndef step():\n    return 1\n",
    "caller": "from PI2MMesherLib._jit import kernel\nfrom PI2MMesherLib.callee import step\n"
    "@kernel\ndef advance(start: int) -> int:\n    return start + step()\n",
    "stranger": "from PI2MMesherLib._jit import kernel\n@kernel\ndef idle() -> int:\n    return 0\n",
    "user": "from PI2MMesherLib.caller import advance\ndef use():\n    return advance(10)\n",
}
PROGRAM = """
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib.user import advance, use
ensure_compiled(Progress(), use)
print(use(), advance._dispatcher.stats.cache_hits.total())
"""


def test_kernels_are_found_through_imports_and_compiled_again_after_an_edit_to_a_callee(tmp_path):
    package, cache = tmp_path / "PI2MMesherLib", tmp_path / "cache"
    for layer in ("_jit", "_records"):
        shutil.copytree(PACKAGE_FOLDER / layer, package / layer)
    for name, source in (MODULES | {"__init__": ""}).items():
        (package / f"{name}.py").write_text(source)

    def run():
        """The result, which must come from the cache, and whether anything had to be compiled first."""
        environment = os.environ | {"PI2M_CACHE_DIR": str(cache), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        result, hits = map(int, done.stdout.split())
        assert hits == 1
        return result, "compiling" in done.stderr

    assert run() == (11, True)
    assert [index.name.split("-")[0] for index in cache.rglob("*.nbi")] == ["caller.advance"]
    (package / "stranger.py").write_text("")
    assert run() == (11, False)
    (package / "callee.py").write_text(MODULES["callee"].replace("1", "200"))
    assert run() == (210, True)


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

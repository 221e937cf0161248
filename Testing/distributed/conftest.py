import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent


@pytest.fixture(scope="session")
def on_ranks(lacking):
    """Call it with a number of ranks, a folder to work in, and the arguments of each `pi2m mesh --distributed`."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not mpiexec or not importlib.util.find_spec("mpi4py"):
        lacking('MPI: pip install ".[mpi]"')

    def run(ranks, folder, *lines, mishap=""):
        command = [mpiexec, "-n", str(ranks), sys.executable, HERE / "rank_program.py", mishap, *lines]
        environment = os.environ | {"PYTHONPATH": str(HERE.parents[1])}
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)

    return run

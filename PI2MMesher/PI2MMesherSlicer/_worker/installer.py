"""numba, installed for the meshing processes alone."""

from __future__ import annotations

import importlib.metadata
import re
import sys

import numpy as np
import slicer

from PI2MMesherLib import MeshingError
from PI2MMesherLib._extension import ProgressCallback, requirement_for
from PI2MMesherSlicer._folders import private_packages
from PI2MMesherSlicer._worker.job import Job

_NUMBA = requirement_for("numba")


def has_numba() -> bool:
    """Whether the one that a worker would load is within the library's bounds."""
    found = next(iter(importlib.metadata.distributions(name="numba", path=[str(private_packages()), *sys.path])), None)
    oldest, too_new = (_release(_NUMBA.partition(sign)[2]) for sign in (">=", "<"))
    return found is not None and oldest <= _release(found.version) < too_new


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:2]]


def require_numba() -> None:
    if not has_numba():
        raise MeshingError(f"meshing needs {_NUMBA}; call PI2MMesherSlicer.install_numba() once to install it")


def confirm_install() -> bool:
    """Asks the user, so it needs the application."""
    return slicer.util.confirmOkCancelDisplay(
        "PI2MMesher needs the Python package numba, a download of about 80 MB.\n\n"
        f"It goes into {private_packages()}, and none of Slicer's own packages is changed.\n\nInstall it now?"
    )


def start_install() -> Job:
    target = private_packages()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MeshingError(f"cannot install numba into {target}: {error.strerror}") from error
    # Slicer's other packages are known to work with its version of numpy, but not every platform has a numba for it.
    attempts = [[_NUMBA, f"numpy=={np.__version__}"], [_NUMBA]]
    return Job("install", {"attempts": attempts, "target": target}, staging_in=target.parent)


def install_numba(*, progress: ProgressCallback | None = None) -> None:
    """Download numba into a folder of PI2MMesher's own. No package of Slicer's is changed."""
    start_install().wait(progress)

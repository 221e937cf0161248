"""numba, installed for the meshing processes alone."""

from __future__ import annotations

import importlib.metadata
import re

import numpy as np
import slicer

from PI2MMesherLib import MeshingError
from PI2MMesherLib._records.progress import ProgressCallback
from PI2MMesherSlicer._folders import private_packages
from PI2MMesherSlicer._job import Job

_OLDEST_NUMBA = (0, 62)


def has_numba() -> bool:
    if (private_packages() / "numba").is_dir():
        return True
    try:
        version = importlib.metadata.version("numba")
    except importlib.metadata.PackageNotFoundError:
        return False
    return tuple(map(int, re.findall(r"\d+", version)[:2])) >= _OLDEST_NUMBA


def require_numba() -> None:
    if not has_numba():
        raise MeshingError("meshing needs the package numba; call PI2MMesherSlicer.install_numba() once to install it")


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
    numba = "numba>={}.{}".format(*_OLDEST_NUMBA)
    # Slicer's other packages are known to work with its version of numpy, but not every platform has a numba for it.
    attempts = [[numba, f"numpy=={np.__version__}"], [numba]]
    return Job("install", {"attempts": attempts, "target": target}, staging_in=target.parent)


def install_numba(*, progress: ProgressCallback | None = None) -> None:
    """Download numba into a folder of PI2MMesher's own. No package of Slicer's is changed."""
    start_install().wait(progress)

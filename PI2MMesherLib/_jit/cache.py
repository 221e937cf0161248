"""Where compiled kernels are kept.

numba notices a change to a kernel's own file but not to the files of what it calls, and the install folder
may be read-only. So each module's kernels live in the user's cache, under a hash of all that it imports.
"""

from __future__ import annotations

import functools
import hashlib
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numba

settings: Any = numba.config  # numba makes its attributes at run time
PACKAGE_FOLDER = Path(__file__).resolve().parent.parent
_OWN_IMPORT = re.compile(rb"^from (PI2MMesherLib\.[\w.]+) import", re.MULTILINE)


@functools.cache
def cache_root() -> Path:
    """`PI2M_CACHE_DIR`, else the platform's cache folder, else a temporary one: the first that is writable."""
    for choice in (os.environ.get("PI2M_CACHE_DIR"), _platform_cache()):
        if choice and _is_writable(Path(choice)):
            return Path(choice)
    return Path(tempfile.mkdtemp(prefix="pi2m-cache-"))


def _platform_cache() -> str:
    if sys.platform == "win32":
        base = os.environ.get("LOCALAPPDATA", "~/AppData/Local")
    elif sys.platform == "darwin":
        base = "~/Library/Caches"
    else:
        base = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return os.path.join(os.path.expanduser(base), "pi2m")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _source(module: str) -> tuple[bytes, int]:
    """A module's text and its time stamp. Modules outside the package, such as tests, count as empty."""
    path = PACKAGE_FOLDER.joinpath(*module.split(".")[1:])
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if module.startswith("PI2MMesherLib.") and file.is_file():
            return file.read_bytes(), file.stat().st_mtime_ns
    return b"", 0


@functools.cache
def cache_folder(module: str) -> Path:
    imported, unread = {module}, [module]
    while unread:
        found = {name.decode() for name in _OWN_IMPORT.findall(_source(unread.pop())[0])} - imported
        imported |= found
        unread += found
    # numba also recompiles when the kernel's file is moved or touched.
    build = (sys.version, numba.__version__, settings.BOUNDSCHECK, PACKAGE_FOLDER, _source(module)[1])
    digest = hashlib.sha256(repr(build).encode())
    for name in sorted(imported):
        digest.update(_source(name)[0])
    return cache_root() / digest.hexdigest()[:16]

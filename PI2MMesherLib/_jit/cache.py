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
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

settings: Any = numba.config  # numba makes its attributes at run time
PACKAGE_FOLDER = Path(__file__).resolve().parent.parent
_OWN_IMPORT = re.compile(rb"^from (PI2MMesherLib\.[\w.]+) import (\w*)", re.MULTILINE)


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
def source_of(module: str) -> bytes:
    """Empty for a name that is no module. The package's own are read without importing them."""
    path = PACKAGE_FOLDER.parent.joinpath(*module.split("."))
    files = [path.with_suffix(".py"), path / "__init__.py"]
    if not module.startswith("PI2MMesherLib."):
        files = [Path(getattr(sys.modules.get(module), "__file__", None) or "")]
    return next((file.read_bytes() for file in files if file.is_file()), b"")


@functools.cache
def _imports_of(module: str) -> set[str]:
    statements = [(source.decode(), name.decode()) for source, name in _OWN_IMPORT.findall(source_of(module))]
    names = {source for source, _ in statements} | {f"{source}.{member}" for source, member in statements if member}
    return set(filter(source_of, names))


@functools.cache
def modules_behind(module: str) -> list[str]:
    """It, and the package's modules that importing it brings in."""
    imported, unread = {module}, [module]
    while unread:
        found = _imports_of(unread.pop()) - imported
        imported |= found
        unread += found
    return sorted(imported)


@functools.cache
def cache_folder(module: str) -> Path:
    digest = hashlib.sha256(repr((sys.version, numba.__version__, settings.BOUNDSCHECK, module)).encode())
    for name in modules_behind(module):
        digest.update(source_of(name))
    return cache_root() / digest.hexdigest()[:16]


class _Locator(caching._CacheLocator):
    """The folder's name vouches for the source, so copies of the package share their kernels."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function, self._py_file = function, file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> _Locator:
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_folder(self._function.__module__))

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class KernelCache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = [_Locator]

"""Where compiled kernels are kept.

numba notices a change to a kernel's own file but not to the files of what it calls, and the install folder
may be read-only. So each module's compiled functions live in the user's cache, under a hash of all that it imports.
"""

from __future__ import annotations

import atexit
import functools
import hashlib
import os
import pickle
import re
import secrets
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numba
from numba.core.registry import cpu_target

Value = TypeVar("Value")

settings: Any = numba.config  # numba makes its attributes at run time
PACKAGE_FOLDER = Path(__file__).resolve().parent.parent
_OWN_IMPORT = re.compile(rb"^from (PI2MMesherLib\.[\w.]+) import (\w*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def cache_roots() -> list[Path]:
    """`PI2M_CACHE_DIR`, the platform's cache folder and a temporary one, up to the first that is writable.

    All of these are read, so a cache that was filled and then made read-only still serves.
    """
    roots = []
    for choice in filter(None, (os.environ.get("PI2M_CACHE_DIR"), _platform_cache())):
        roots.append(Path(choice).expanduser())
        if _is_writable(roots[-1]):
            return roots
    return [*roots, _temporary_cache()]


def _temporary_cache() -> Path:
    """The same for each run, unless another user could put code in it."""
    user = os.getuid() if sys.platform != "win32" else 0  # there each user has a temporary folder
    folder = Path(tempfile.gettempdir(), f"pi2m-cache-{user}")
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        is_private = status.st_uid == user and stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o022
        if (is_private or sys.platform == "win32") and _is_writable(folder):
            return folder
    folder = Path(tempfile.mkdtemp(prefix="pi2m-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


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
def fingerprint(module: str) -> str:
    """It vouches for the source and the processor."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((sys.version, numba.__version__, processor, settings.BOUNDSCHECK, module)).encode())
    for name in modules_behind(module):
        digest.update(source_of(name))
    return digest.hexdigest()[:16]


def cache_folders(module: str) -> list[Path]:
    """One in each root, so the last is the one to write to."""
    return [root / fingerprint(module) for root in cache_roots()]


def sound_content(file: Path) -> bytes:
    """Empty for a file that is missing or damaged. Damaged machine code would crash the process."""
    try:
        content = file.read_bytes()
    except OSError:
        return b""
    checksum, content = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else b""


class Entry(NamedTuple):
    """A function's place in the cache. It has a file for each stage: a checksum and a pickle."""

    module: str
    symbol: str

    def files(self, stage: str) -> list[Path]:
        return [folder / f"{self.symbol}.{stage}" for folder in cache_folders(self.module)]


def stored(entry: Entry, stage: str) -> Any:
    """None if there is nothing sound."""
    return next(map(pickle.loads, filter(None, map(sound_content, entry.files(stage)))), None)


def kept(entry: Entry, stage: str, value: Value) -> Value:
    """Store it, and pass it on."""
    content, file = pickle.dumps(value), entry.files(stage)[-1]
    draft = file.with_suffix(f".{secrets.token_hex(6)}")
    with suppress(OSError):  # a full disk only costs the next run a compile
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    return value

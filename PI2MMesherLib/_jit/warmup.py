"""The one-time compile. It runs in other processes, so that it can use several cores and be cancelled at once."""

import functools
import gc
import importlib
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from PI2MMesherLib._jit.cache import (
    PACKAGE_FOLDER,
    cache_folders,
    cache_roots,
    modules_behind,
    sound_content,
    source_of,
)
from PI2MMesherLib._jit.compiler import Kernel
from PI2MMesherLib._records.progress import Progress

PHASE = "Compiling (first run only)"
_TYPICAL_SECONDS = 25
_KERNEL = b"\n@kernel"
_HELPER = re.compile(rb"^@(?:compiled|inlined)", re.MULTILINE)
_COMMAND = (
    f"import sys; sys.path[:] = sys.argv[1].split({os.pathsep!r});"
    "from PI2MMesherLib._jit.warmup import compile_modules; compile_modules(sys.argv[2:])"
)
_ready: set[str] = set()  # modules that this process has found in the cache, or has compiled


def _claim(module: str, ticket: str) -> bool:
    """True for the first process to ask."""
    try:
        (cache_folders(module)[-1] / ticket).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _is_compiled(module: str) -> bool:
    if module not in _ready:
        files = [file for folder in cache_folders(module) if os.path.isdir(folder) for file in folder.glob("*.kernel")]
        if len({file.name for file in files if sound_content(file)}) == source_of(module).count(_KERNEL):
            _ready.add(module)
    return module in _ready


def _compile(module: str) -> None:
    for member in list(vars(importlib.import_module(module)).values()):
        if isinstance(member, Kernel) and member.__module__ == module and not member.is_rare:
            member.load()
    _ready.add(module)


def compile_modules(modules: list[str]) -> None:
    """Run by each child. They share the list out, and stop if the parent has gone."""
    gc.disable()  # it costs a fifth of the time, and the process ends soon
    parent = os.getppid()
    for module in modules[1:]:
        if os.getppid() == parent and _claim(module, modules[0]):
            _compile(module)


@functools.cache
def _kernel_modules(*roots: str) -> list[str]:
    """Slowest first, as judged by how much compiled code each can call."""
    found = {module for root in roots for module in modules_behind(root) if _KERNEL in source_of(module)}
    helpers = {
        module: sum(len(_HELPER.findall(source_of(name))) for name in modules_behind(module)) for module in found
    }
    return sorted(found, key=lambda module: (-helpers[module], module))


def ensure_compiled(progress: Progress, *users: Callable[..., object]) -> None:
    """Fill the cache with every kernel that the modules of these functions or classes import."""
    missing = [module for module in _kernel_modules(*(user.__module__ for user in users)) if not _is_compiled(module)]
    if not missing:
        return
    if progress.callback is None and sys.stderr is not None:
        print(f"PI2MMesherLib: {PHASE.lower()}; this takes a minute or two", file=sys.stderr, flush=True)
    ticket = f"taken-for-{os.getpid()}-{time.time_ns()}"
    with progress.phase(PHASE):
        try:
            _run_children(progress, ticket, missing)
        finally:
            for module in missing:
                with suppress(OSError):
                    (cache_folders(module)[-1] / ticket).unlink()
        # Where no child could run, compile here.
        for module in missing:
            if not _is_compiled(module):
                _compile(module)
                progress.report()


def _run_children(progress: Progress, ticket: str, modules: list[str]) -> None:
    if not os.path.basename(sys.executable or "").lower().startswith(("python", "pypy")):
        return  # an application that embeds Python would open another window
    path = os.pathsep.join([str(PACKAGE_FOLDER.parent), *filter(None, map(str, sys.path))])
    environment = os.environ | {"PI2M_CACHE_DIR": str(cache_roots()[-1])}
    quiet = subprocess.DEVNULL
    children: list[subprocess.Popen[bytes]] = []
    start = time.monotonic()
    try:
        for module in modules:
            cache_folders(module)[-1].mkdir(parents=True, exist_ok=True)
        for _ in range(min(os.cpu_count() or 1, len(modules), 4)):
            command = [sys.executable, "-c", _COMMAND, path, ticket, *modules]
            children.append(subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet))
        while any(child.poll() is None for child in children):
            time.sleep(0.1)
            progress.report(1 - 0.1 ** ((time.monotonic() - start) / _TYPICAL_SECONDS))
    except OSError:
        pass
    finally:
        for child in children:
            child.kill()
            child.wait()

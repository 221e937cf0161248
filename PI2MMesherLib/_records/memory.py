"""How much memory is free, so that work which cannot fit is refused before it starts."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from PI2MMesherLib._records.errors import InputError

_CONTAINER_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def _field(path: Path, name: str) -> int:
    words = path.read_text().split()
    return int(words[words.index(name) + 1])


def _linux_limits() -> list[int]:
    limits = []
    with suppress(OSError, ValueError):
        limits.append(1024 * _field(Path("/proc/meminfo"), "MemAvailable:"))
    for limit, usage, name in _CONTAINER_FILES:
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", limit).read_text()) - _field(Path("/sys/fs/cgroup", usage), name))
    with suppress(OSError, ValueError):  # `ulimit -v`, as batch systems set it
        limits.append(_field(Path("/proc/self/limits"), "space") - 1024 * _field(Path("/proc/self/status"), "VmSize:"))
    return limits


def free_memory() -> int:
    """In bytes. Where the system does not say, all of its memory."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which begins with its own size
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return status[2]
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_linux_limits()])


def gigabytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB"


def require_memory(needed: float, purpose: str) -> None:
    if needed > (free := free_memory()):
        raise InputError(
            f"not enough memory for {purpose}: it needs {gigabytes(needed)}, and {gigabytes(free)} is free"
        )

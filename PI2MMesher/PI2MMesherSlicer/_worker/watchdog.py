"""Ends a worker that nobody waits for any more, as after a crash of Slicer."""

from __future__ import annotations

import ctypes
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

_SYNCHRONIZE, _STILL_RUNNING = 0x00100000, 0x102


def watch(owner: int, folders: Sequence[Path]) -> None:
    """Once the process `owner` or one of the job's folders is gone, removes the folders and ends this process."""
    threading.Thread(target=_watch, args=(owner, folders), daemon=True).start()


def _watch(owner: int, folders: Sequence[Path]) -> None:
    while _is_running(owner) and all(folder.is_dir() for folder in folders):
        time.sleep(0.2)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)  # the worker has a process group to itself and its compilers
    os._exit(1)


def _is_running(process: int) -> bool:
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        handle = kernel.OpenProcess(_SYNCHRONIZE, False, process)
        running = bool(handle) and kernel.WaitForSingleObject(handle, 0) == _STILL_RUNNING
        kernel.CloseHandle(handle)
        return running
    try:
        os.kill(process, 0)
    except OSError:
        return False
    return True

"""A Python process that Slicer can watch without waiting for it, and end together with all that it started."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from PI2MMesherLib import MeshingError


class Process:
    """Prints to `log.txt` in `folder`, and keeps its temporary files there."""

    def __init__(self, arguments: Sequence[str], folder: Path) -> None:
        self._log = folder / "log.txt"
        python = shutil.which("PythonSlicer") or sys.executable
        environment = {**os.environ, **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder)), "PYTHONUTF8": "1"}
        try:
            with self._log.open("wb") as log:
                self._child = subprocess.Popen(
                    [python, *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=subprocess.STDOUT,
                    env=environment,
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
        except OSError as error:
            raise MeshingError(f"cannot start {python}: {error.strerror}") from error

    def status(self) -> int | None:
        """The exit status, or None while it runs."""
        return self._child.poll()

    def output(self) -> str:
        with contextlib.suppress(OSError):
            return self._log.read_text(encoding="utf-8", errors="replace").strip()
        return ""

    def end(self) -> None:
        """PythonSlicer only launches the interpreter, and the interpreter launches compilers: end them all."""
        if sys.platform == "win32":
            if self.status() is None:
                command = ["taskkill", "/T", "/F", "/PID", str(self._child.pid)]
                subprocess.run(command, capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW)
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.SIGKILL)
        self._child.kill()
        self._child.wait()

"""One task of `tasks`, run by a worker process.

The two sides talk through a private folder: `request` goes in, `progress` grows by a line at each step,
and `outcome` comes out. Files cannot fill up and stall the worker as a pipe can.
"""

from __future__ import annotations

import json
import os
import pickle
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from PI2MMesherLib import Cancelled, MeshingError
from PI2MMesherLib._extension import ProgressCallback
from PI2MMesherSlicer._worker.main import PICKLE_PROTOCOL
from PI2MMesherSlicer._worker.process import Process

_WORKER = str(Path(__file__).with_name("main.py"))
_KILLED = (-9, 137)  # SIGKILL, as Python and as a launcher report it


class Job:
    """Starts at once. `finish` turns the task's result into the job's, in Slicer's process.

    With `staging_in`, the task gets a folder there to write in, from which one rename publishes its work.
    """

    def __init__(
        self,
        task: str,
        request: dict[str, Any],
        finish: Callable[[Any], Any] = lambda result: result,
        staging_in: Path | None = None,
    ) -> None:
        self._finish = finish
        self._cleanup = ExitStack()
        weakref.finalize(self, self._cleanup.close)  # which also runs when Python exits
        try:
            self._folder = self._new_folder(None)
            folders = [self._folder]
            if staging_in is not None:
                folders.append(self._new_folder(staging_in))
                request = {**request, "staging": folders[-1]}
            with (self._folder / "request").open("wb") as file:
                pickle.dump(request, file, PICKLE_PROTOCOL)
            (self._folder / "progress").touch()
            self._process = Process([_WORKER, task, str(os.getpid()), *map(str, folders)], self._folder)
            self._cleanup.callback(self._process.end)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                place = error.filename or tempfile.gettempdir()
                raise MeshingError(f"cannot write temporary files to {place}: {error.strerror}") from error
            raise

    def _new_folder(self, parent: Path | None) -> Path:
        folder = tempfile.mkdtemp(prefix=".pi2m-" if parent else "pi2m-", dir=parent)
        self._cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    def is_running(self) -> bool:
        return self._process.status() is None

    def progress(self) -> tuple[str, float]:
        """The phase, and the fraction of it that is done."""
        try:
            *_, line, _unfinished = (self._folder / "progress").read_bytes().split(b"\n")
        except (OSError, ValueError):
            return "Starting", 0.0
        phase, fraction = json.loads(line)
        return phase, fraction

    def result(self) -> Any:
        """For a job that has stopped running. Cleans up, and raises what the task raised."""
        try:
            error, value = self._outcome()
        finally:
            self.close()
        if error:
            raise error
        return self._finish(value)

    def _outcome(self) -> tuple[MeshingError | None, Any]:
        status = self._process.status()
        if (self._folder / "outcome").is_file():
            with (self._folder / "outcome").open("rb") as file:
                return pickle.load(file)
        if status in _KILLED:
            raise MeshingError("the worker process was killed, most likely for lack of memory; try larger elements")
        last_words = self._process.output().splitlines()[-1:]
        raise MeshingError(": ".join([f"the worker process stopped unexpectedly, with status {status}", *last_words]))

    def wait(self, progress: ProgressCallback | None = None) -> Any:
        """The result, once there is one. `progress` is called as in the library, and cancels by returning False."""
        try:
            while self.is_running():
                if progress is not None and progress(*self.progress()) is False:
                    raise Cancelled("cancelled")
                time.sleep(0.05)
            return self.result()
        finally:
            self.close()

    def close(self) -> None:
        """Ends the worker if it runs, and removes its files."""
        self._cleanup.close()

"""The work of the batch script. Each input gets a worker of its own, so that even a crash costs only that input."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from PI2MMesherLib import InputError, MeshingError
from PI2MMesherLib._extension import checked_jobs, is_input_name, one_line, parser
from PI2MMesherSlicer._worker.installer import has_numba, install_numba
from PI2MMesherSlicer._worker.job import Job

_MASKS, _INSTALL = "--masks", "--install-numba"


def run(arguments: Sequence[str]) -> int:
    try:
        given = parser().parse_args(["mesh", *(word for word in arguments if word not in (_MASKS, _INSTALL))])
        if given.distributed:
            raise InputError("--distributed is for the command pi2m under mpiexec, not for Slicer")
        if _MASKS not in arguments:
            _expand_folders(given)
        work = checked_jobs(given)
        if not has_numba():
            if _INSTALL not in arguments:
                raise MeshingError(f"meshing needs the package numba; add {_INSTALL} to download it")
            install_numba()
    except SystemExit as stop:
        return 2 if stop.code else 0
    except MeshingError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1

    failed = []
    for number, job in enumerate(work, start=1):
        inputs = job.source if isinstance(job.source, list) else [job.source]
        title = " + ".join(inputs)
        print(one_line(f"[{number}/{len(work)}] {title}"), flush=True)
        files = {"inputs": inputs, "output": [*map(str, job.meshes)], "report": [*map(str, job.reports)]}
        try:
            print(Job("command", {"given": argparse.Namespace(**vars(given) | files | {"format": None})}).wait())
        except MeshingError as error:
            print(one_line(f"Error: {error}"), file=sys.stderr, flush=True)
            failed.append(title)
    listed = f" Failed: {', '.join(failed)}" if failed else ""
    print(one_line(f"Meshed {len(work) - len(failed)} of {len(work)} inputs.{listed}"), flush=True)
    return 1 if failed else 0


def _expand_folders(given: argparse.Namespace) -> None:
    if any(Path(each).is_dir() for each in given.inputs):
        given.inputs = [file for each in given.inputs for file in (_inputs_in(each) if Path(each).is_dir() else [each])]
        given.format = given.format or ["vtu"]  # so that the output is a folder even if there is one file


def _inputs_in(folder: str) -> list[str]:
    inputs = sorted(filter(is_input_name, Path(folder).glob("[!.]*")))
    if not inputs:
        raise InputError(f"the folder {folder} holds no images or surfaces")
    return list(map(str, inputs))

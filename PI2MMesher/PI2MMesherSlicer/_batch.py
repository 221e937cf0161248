"""The work of batch.py. Each input gets a worker of its own, so that even a crash costs only that input."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from PI2MMesherLib import InputError, MeshingError
from PI2MMesherLib._cli import jobs
from PI2MMesherLib._cli.arguments import parser, save_options
from PI2MMesherLib._cli.commands import check_parameters
from PI2MMesherLib._io.readers.image_file import IMAGE_EXTENSIONS, split_name
from PI2MMesherLib._io.surface_reading import SURFACE_EXTENSIONS
from PI2MMesherLib._records.naming import one_line
from PI2MMesherSlicer._installer import has_numba, install_numba
from PI2MMesherSlicer._job import Job

_MASKS, _INSTALL = "--masks", "--install-numba"


def run(arguments: Sequence[str]) -> int:
    try:
        given = parser().parse_args(["mesh", *(word for word in arguments if word not in (_MASKS, _INSTALL))])
        work = _plan(given, _MASKS in arguments)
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


def _plan(given: argparse.Namespace, folders_hold_masks: bool) -> list[jobs.Job]:
    """Refuses once what would be wrong for every input."""
    if given.distributed:
        raise InputError("--distributed is for the command pi2m under mpiexec, not for Slicer")
    save_options(given)
    check_parameters(given)
    inputs, formats = given.inputs, given.format
    if not folders_hold_masks and any(Path(each).is_dir() for each in inputs):
        inputs = [file for each in inputs for file in (_inputs_in(each) if Path(each).is_dir() else [each])]
        formats = formats or ["vtu"]  # so that the output is a folder even if there is one file
    work = jobs.plan(inputs, given.output, formats, given.report)
    jobs.check_targets(work, [given.intensity, given.size_image, given.colour_table])
    return work


def _inputs_in(folder: str) -> list[str]:
    paths = sorted(Path(folder).glob("[!.]*"))
    inputs = [path for path in paths if split_name(path)[1] in (*IMAGE_EXTENSIONS, *SURFACE_EXTENSIONS)]
    if not inputs:
        raise InputError(f"the folder {folder} holds no images or surfaces")
    return list(map(str, inputs))

"""Keeps outputs from replacing the files that a mesh was made from."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from PI2MMesherLib._io.files import PathLike
from PI2MMesherLib._io.formats import PIECES, side_files
from PI2MMesherLib._io.readers.folder import files_read_from
from PI2MMesherLib._records.errors import InputError


def refuse_overwriting(targets: Iterable[PathLike], inputs: Iterable[Any]) -> None:
    """Inputs that are not paths are passed over."""
    paths = [os.fspath(each) for each in inputs if isinstance(each, str | os.PathLike)]
    protected = {_identity(file) for path in paths for file in _files_read(path)}
    for target in map(Path, targets):
        for path in (target, *side_files(target)):
            if _identity(path) in protected:
                raise InputError(f"cannot write {path}: it is one of the inputs")


def _files_read(source: str) -> list[Path]:
    if not source.lower().endswith(PIECES):
        return files_read_from(source)
    from PI2MMesherLib._io.mesh_reader import pieces_of

    index = Path(source).expanduser()
    with suppress(InputError, OSError):  # the reader will say what is wrong
        return [index, *pieces_of(index)]
    return [index]


def _identity(path: Path) -> object:
    """One file has many names: through links, through ~, and on some systems in another case."""
    with suppress(OSError):
        status = os.stat(os.path.expanduser(path))
        if status.st_ino:  # some network drives give none
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(os.path.expanduser(path)))

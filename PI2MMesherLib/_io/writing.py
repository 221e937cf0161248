"""Chooses the writer for a mesh file."""

import importlib

from PI2MMesherLib._io.export import Export
from PI2MMesherLib._io.files import PathLike, replacing
from PI2MMesherLib._io.formats import MESH_FORMATS, extension_among
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.save_options import SaveOptions


def write_mesh(mesh: Mesh, path: PathLike, options: SaveOptions, progress: Progress) -> None:
    mesh = mesh.checked()
    chosen = MESH_FORMATS[extension_among(path, MESH_FORMATS)]
    writer = importlib.import_module(f"PI2MMesherLib._io.writers.{chosen.writer}")
    ensure_compiled(progress, Export)
    # The phase ends first, so that a cancel at its very end still leaves the old file.
    with replacing(path) as stream, progress.phase("Writing"):
        writer.write(stream, Export(mesh, options, progress))

"""Work on a mesh's rows, on as many threads as made the mesh."""

from collections.abc import Callable
from typing import TypeVar

from PI2MMesherLib._parallel.thread_pool import ThreadPool, usable_cores
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.progress import Progress

Result = TypeVar("Result")


def on_threads(
    work: Callable[[slice], Result], rows: int, at_once: int, mesh: Mesh, progress: Progress
) -> list[Result]:
    """`at_once` rows should take well under a second, so that a cancel is heard."""
    pieces = [slice(first, first + at_once) for first in range(0, rows, at_once)]
    finished: list[slice] = []

    def counted(piece: slice) -> Result:
        result = work(piece)
        finished.append(piece)
        return result

    with ThreadPool(mesh.statistics.get("threads") or usable_cores(), progress) as pool:
        return pool.map(counted, pieces, lambda: len(finished) / max(1, len(pieces)))

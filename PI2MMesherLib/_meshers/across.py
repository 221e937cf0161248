"""Meshes again, with smaller elements in the walls, until no path of too few edges crosses one.

No edge is longer than twice the size. So at a size under t / 2(N - 1), a wall of thickness t takes N edges or more.
"""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.size_images import size_image_of
from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._measure.boundary import boundary_of
from PI2MMesherLib._measure.crossings import Crossings, crossings_by_label
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import counted, listed
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.topology_words import few, label_in_words

_MOST_MESHES = 8  # a finer mesh shows thinner ridges and rims, down to a voxel
_SAFETY = 0.95  # the next mesh finds the wall a little thinner somewhere
_HOPE = 1.15  # until a place proves it wrong: few paths of several edges are straight and of the longest
_REACH = 0.6  # of a crossing's length, around its middle

_Rest = TypeVar("_Rest")


def mesh_with_layers(
    mesher: Callable[[Parameters], tuple[Mesh, _Rest]], parameters: Parameters, progress: Progress, surround: int = 0
) -> tuple[Mesh, _Rest]:
    assert parameters.across is not None
    ensure_compiled(progress, mesh_with_layers)
    (mesh, rest), balls = mesher(parameters), np.zeros((0, 5))
    wanted = _counts_by_label(parameters.across, mesh, surround)
    for attempt in range(1, _MOST_MESHES + 1):
        with progress.phase("Counting across the walls"):
            checked = mesh.checked()
            found = crossings_by_label(checked, boundary_of(checked), wanted)
        short = {label: each for label, each in found.items() if (each.fewest or np.inf) < wanted[label]}
        if not short or attempt == _MOST_MESHES:
            break
        balls = np.vstack([balls, *(_balls_for(each, wanted[label], attempt) for label, each in found.items())])
        sizes = size_image_of(balls[:, :3], balls[:, 3], balls[:, 4].copy(), bounds_of(mesh.points))
        try:
            mesh, rest = mesher(parameters.with_size_image(sizes))
        except InputError as error:
            cause = f"across needs elements of {balls[:, 4].min():.2g} mm in the thinnest walls"
            raise InputError(
                f"{cause}, and {str(error).partition(';')[0]}; ask for fewer, or for fewer labels"
            ) from None
    phrases = [
        f"{counted(each.fewest or 0, 'element')} across {label_in_words(label, mesh.names.get(label))} at "
        f"{place_in_words(each.place, 4)}"
        for label, each in short.items()
    ]
    mesh.warnings += [f"The mesh has only {few(phrases, '; ')}."] * bool(phrases)
    mesh.statistics["meshes_for_across"] = attempt
    return mesh, rest


def _counts_by_label(across: int | Mapping[int, int], mesh: Mesh, surround: int) -> dict[int, int]:
    """One count for all leaves out the surround, whose thin places are gaps in the anatomy."""
    present = np.unique(mesh.labels).tolist()
    if isinstance(across, int):
        across = {label: across for label in present if label != surround}
    if unknown := sorted(across.keys() - present):
        raise InputError(f"across names label {unknown[0]}, which is not among those to mesh ({listed(present)})")
    return {label: count for label, count in across.items() if count > 1}


def _balls_for(crossings: Crossings, count: int, attempt: int) -> NDArray[np.float64]:
    """Rows of a centre, a radius and a size. Crossings of just enough edges count, as the next mesh may have fewer."""
    share = np.where((count > 2) & ~(crossings.is_short & (attempt > 1)), _HOPE, _SAFETY)
    ends, sizes = crossings.ends, share * crossings.thicknesses.clip(min=crossings.rim) / (2 * (count - 1))
    return np.column_stack([ends.mean(axis=1), _REACH * np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1), sizes])

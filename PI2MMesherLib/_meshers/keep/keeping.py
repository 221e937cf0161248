"""The pipeline from closed surfaces to a mesh whose boundary is their triangles."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.frame import WORLD
from PI2MMesherLib._domains.sizing import MOST_RADIUS_EDGE, Sizing
from PI2MMesherLib._improve.mending import unmended_elements
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._measure.shapes import shapes_of
from PI2MMesherLib._meshers import findings
from PI2MMesherLib._meshers.keep.filling import Filling
from PI2MMesherLib._meshers.keep.mending import mend_around
from PI2MMesherLib._meshers.keep.recovery import Recovery, Unrecovered
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.surface import Surface
from PI2MMesherLib._refine.extract import extract

_JITTER = 1e-6  # in spacings: far above rounding, and far below the height of the thinnest triangle
_ROUNDING = 1e-5  # more than the jitter can do to a bound
_SPACINGS_IN_A_SIZE = 1.5  # elements on triangles with longer edges cannot have that size


def mesh_keeping(surfaces: Sequence[Surface], parameters: Parameters, size: float, pool: ThreadPool) -> Mesh:
    """Sizes come from the surfaces. `size`, which may be infinite, caps them."""
    ensure_compiled(pool.progress, mesh_keeping)
    try:
        return _mesh(surfaces, parameters, size, _JITTER, pool)
    except Unrecovered:  # the surface has gaps as narrow as the jitter
        return _mesh(surfaces, parameters, size, 0.0, pool)


def _mesh(surfaces: Sequence[Surface], parameters: Parameters, size: float, jitter: float, pool: ThreadPool) -> Mesh:
    progress = pool.progress
    with progress.phase("Recovering the triangles"):
        recovery = Recovery(surfaces, jitter, pool)
        recovery.run()
    values = np.array([0, *_innermost_labels(surfaces, recovery.compartments[1:])])
    sizes = [(parameters.label_sizes or {}).get(value, size) for value in values[1:].tolist()]
    sizing = Sizing(sizes, parameters)
    is_outgrown = recovery.spacings.max() > _SPACINGS_IN_A_SIZE * sizing.by_label.min()
    with progress.phase("Refining"):
        filling = Filling(recovery, sizing, parameters, pool)
        filling.run()
        recovery.settle()
        is_sound = filling.inflate()
    if parameters.improve:
        with progress.phase("Improving"):
            poor = mend_around(surfaces, filling.scheduler, sizing, is_outgrown)
    if not is_sound and filling.count_unsound():
        raise Unrecovered.near(filling.flat_place())
    with progress.phase("Collecting the elements"):
        if not parameters.improve:
            poor = _out_of_bounds(recovery.mesh, sizes)
        unmended = unmended_elements(recovery.mesh, WORLD, values, poor)
        out = extract(recovery.mesh, WORLD.axes, WORLD.origin, pool)
        mesh = Mesh(out.points, out.tets, values.take(out.labels))
    mesh.statistics = {"insertions": filling.insertions, "removals": 0, **filling.scheduler.counts()}
    mesh.statistics |= {"dropped": [], "unmended": unmended, "split_triangles": recovery.split_places().tolist()}
    mesh.warnings = _splits_in_words(mesh, surfaces) + _outgrown_in_words(sizing) * int(is_outgrown)
    mesh.warnings += findings.in_words(mesh, 0, parameters) + filling.scheduler.warnings()
    return mesh


def _out_of_bounds(mesh: Triangulation, sizes: list[float]) -> NDArray[np.int64]:
    """The elements over their label's size or the bound on the radius-edge ratio."""
    tets = np.flatnonzero((mesh.labels[: mesh.tet_rows] != 0) & (mesh.stamps[: mesh.tet_rows] & 1 == 1))
    shapes = shapes_of(mesh.points, mesh.corners[tets])
    excess = np.maximum(
        shapes["radius_edge"] / MOST_RADIUS_EDGE, shapes["size"] / np.take(sizes, mesh.labels[tets] - 1)
    )
    return tets[excess > 1 + _ROUNDING]


def _outgrown_in_words(sizing: Sizing) -> list[str]:
    return [
        f"The triangles are too large for a size of {sizing.by_label.min():g} mm, so the elements near them are "
        'larger. The mode conform would split them: use surface="conform", or --surface conform.'
    ]


def _innermost_labels(surfaces: Sequence[Surface], compartments: Sequence[frozenset[int]]) -> list[int]:
    volumes = [surface.volume() for surface in surfaces] if len(surfaces) > 1 else [0.0]
    return [surfaces[min(compartment, key=volumes.__getitem__)].label for compartment in compartments]


def _splits_in_words(mesh: Mesh, surfaces: Sequence[Surface]) -> list[str]:
    if not (places := mesh.statistics["split_triangles"]):
        return []
    return [
        f"{len(places):,} of the {sum(len(surface.triangles) for surface in surfaces):,} triangles could not be kept "
        f"whole, and were split without changing the shape. The first is at {place_in_words(places[0])}."
    ]

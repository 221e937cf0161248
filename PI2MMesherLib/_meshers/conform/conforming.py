"""The pipeline from closed surfaces to a mesh that keeps their corners, edges and facets."""

import itertools
from collections.abc import Sequence

import numpy as np

from PI2MMesherLib._domains.frame import WORLD
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._domains.surface.welding import Welded
from PI2MMesherLib._improve.interior import mend_interior
from PI2MMesherLib._improve.mending import unmended_elements
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._meshers.conform.carving import by_label, carved
from PI2MMesherLib._meshers.conform.facets import merged_skin
from PI2MMesherLib._meshers.conform.recovery import recover
from PI2MMesherLib._meshers.conform.skin import MUTE
from PI2MMesherLib._meshers.conform.splitter import OUTSIDE, Demands
from PI2MMesherLib._meshers.conform.splitting import NewSplitting
from PI2MMesherLib._meshers.findings import bounds_in_words, unmended_in_words
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import TETS_PER_CUBE, ElementLimit
from PI2MMesherLib._records.surface import Surface
from PI2MMesherLib._refine.extract import extract

_ADVICE = (
    'try a larger size, or surface="resample" if thin walls or narrow facets ask for elements as small as they are'
)


def mesh_conforming(
    surfaces: Sequence[Surface],
    parameters: Parameters,
    size: float,
    rounding: float,
    pool: ThreadPool,
    new_splitting: NewSplitting,
) -> Mesh:
    """The surfaces are closed, face out of their solids, and do not cross. The innermost gives the label."""
    progress = pool.progress
    surfaces = sorted(surfaces, key=lambda surface: -surface.volume())
    sizes = np.array([(parameters.label_sizes or {}).get(surface.label, size) for surface in surfaces])
    limit, volumes = ElementLimit(parameters, _ADVICE), np.array([surface.volume() for surface in surfaces])
    expected_tets = int(min(TETS_PER_CUBE * (volumes / sizes**3).sum(), limit.tets)) + 1000
    ensure_compiled(progress, mesh_conforming)

    with progress.phase("Recovering the facets"):
        skin = merged_skin(welded := Welded(surfaces), rounding)
        search = recover(skin, len(surfaces) == 1, limit, pool)
        mesh = carved(search, welded, expected_tets // 3, 2 * expected_tets)
    with progress.phase("Refining"):
        sizing = Sizing(by_label(sizes)[1:].tolist(), parameters)
        demands = Demands(features=search.features, sizing=sizing, least_gap=search.least_gap)
        splitting = new_splitting(mesh, demands, parameters, limit, pool)
        splitting.scheduler.fraction = lambda: 1 - 0.1 ** (mesh.tet_rows / expected_tets)
        poor = splitting.run(min([*sizes, *(region.size for region in parameters.regions or ())]))
    if parameters.improve:
        with progress.phase("Improving"):
            splitting.scheduler.fraction = float
            # Once sharp angles have broken the bounds, holding them would only keep the slivers there.
            poor = mend_interior(splitting.scheduler, sizing, holds_bounds=not splitting.scheduler.total(len(poor)))
    with progress.phase("Collecting the elements"):
        values = by_label(np.array([surface.label for surface in surfaces]))
        splitting.drop_copies()
        out = extract(mesh, WORLD.axes, WORLD.origin, pool)
        result = Mesh(out.points, out.tets, values.take(out.labels))
        own = unmended_elements(mesh, WORLD, values, poor[mesh.labels[poor] != OUTSIDE])
        unmended = sorted(itertools.chain(*splitting.scheduler.from_all(own)), key=lambda each: each["dihedral"])
    result.statistics = splitting.counts()
    result.statistics["insertions"] += search.vertex_count - search.features.corner_end
    result.statistics |= {"facets": len(np.setdiff1d(skin.facets[: skin.triangle_count], MUTE)), "unmended": unmended}
    bounds = bounds_in_words(parameters)
    result.warnings += unmended_in_words(unmended, f"{bounds} with the surface kept exactly", digits=5)
    result.warnings += splitting.scheduler.warnings()
    return result

"""How well a mesh matches the surfaces that it was made from."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.inside import paint_solids
from PI2MMesherLib._domains.surface.solids import Solids, spread_over
from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._measure.boundary import Boundary
from PI2MMesherLib._measure.distances import distances_to
from PI2MMesherLib._measure.fidelity import Comparison, boundary_samples, judged
from PI2MMesherLib._parallel.thread_pool import ThreadPool, usable_cores
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.nodes import straight_pieces
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.quality import Fidelity, LabelFigures

_VOXELS = 2**22
_SAMPLES = 100_000
_MARGINS = np.sqrt([2.3, 2.5, 2.7])  # in voxels


def compare_with_surfaces(
    mesh: Mesh, boundary: Boundary, figures: list[LabelFigures], progress: Progress
) -> tuple[Fidelity, list[LabelFigures]]:
    """Volumes and distances are those of the surfaces themselves. Only Dice is counted in voxels."""
    ensure_compiled(progress, compare_with_surfaces)
    low, high = bounds_of(mesh.points, *(surface.points for surface in mesh.surfaces))
    spacing = (math.prod(high - low) / _VOXELS) ** (1 / 3)
    while math.prod((high - low) / spacing + 4) > 2 * _VOXELS:
        spacing *= 1.1
    origin, shape = low - spacing * _MARGINS, ((high - low) / spacing + 4).astype(int)
    with progress.phase("Comparing with the surface"):
        with ThreadPool(mesh.statistics.get("threads") or usable_cores(), progress) as pool:
            solids, voxels = Solids(mesh.surfaces, origin, pool), np.empty(math.prod(shape), np.uint16)
            paint_solids(solids.shells, voxels, shape[0], shape[1], spacing, pool)
            volumes = dict(zip(solids.values.tolist(), solids.volumes().tolist(), strict=True))
            samples = solids.sample(spread_over(solids.areas, _SAMPLES))
        image = LabelImage(solids.values[voxels].reshape(shape[::-1]), np.full(3, spacing), origin)
        dice = Comparison(mesh, image, figures, progress).dice
    points, triangles = mesh.points - origin, straight_pieces(boundary.triangles)
    with progress.phase("Measuring from surface to mesh"):
        to_mesh = distances_to(points[triangles], samples.points[solids.is_interface(samples)], mesh, progress)
    with progress.phase("Measuring from mesh to surface"):
        given: NDArray[np.float64] = solids.shells.points[solids.shells.triangles]
        to_surface = distances_to(given, boundary_samples(points, triangles), mesh, progress)
    wanted = [volumes.get(part.label, 0.0) for part in figures]
    not_meshed = volumes.keys() - {0, *(part.label for part in figures)}
    return judged(figures, wanted, dice, (to_mesh, to_surface), not_meshed, "surface")

"""How well a mesh matches the surfaces that it was made from."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._image import LabelImage
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._mesh.boundary import Boundary
from PI2MMesherLib._mesh.compiling import compile_kernels
from PI2MMesherLib._mesh.distances import distances_to
from PI2MMesherLib._mesh.fidelity import Comparison, boundary_samples, judged
from PI2MMesherLib._mesh.nodes import straight_pieces
from PI2MMesherLib._mesh.quality import Fidelity, LabelFigures
from PI2MMesherLib._mesh.tetmesh import TetMesh
from PI2MMesherLib._parallel.team import Team, usable_cores
from PI2MMesherLib._progress import Progress
from PI2MMesherLib._surfaces.cells import bounds_of
from PI2MMesherLib._surfaces.planning import spread_over
from PI2MMesherLib._surfaces.probes import paint_solids
from PI2MMesherLib._surfaces.solids import Solids

_VOXELS = 2**22
_SAMPLES = 100_000
_MARGINS = np.sqrt([2.3, 2.5, 2.7])  # in voxels


def compare_with_surfaces(
    mesh: TetMesh, boundary: Boundary, figures: list[LabelFigures], progress: Progress
) -> tuple[Fidelity, list[LabelFigures]]:
    """Volumes and distances are those of the surfaces themselves. Only Dice is counted in voxels."""
    compile_kernels(progress, "fidelity", "distances")
    ensure_compiled(progress, *(f"PI2MMesherLib._surfaces.{module}" for module in ("cells", "probes", "solids")))
    low, high = bounds_of(mesh.points, *(surface.points for surface in mesh._surfaces))
    spacing = (math.prod(high - low) / _VOXELS) ** (1 / 3)
    while math.prod((high - low) / spacing + 4) > 2 * _VOXELS:
        spacing *= 1.1
    origin, shape = low - spacing * _MARGINS, ((high - low) / spacing + 4).astype(int)
    with progress.phase("Comparing with the surface"):
        with Team(mesh.statistics.get("threads") or usable_cores(), progress) as team:
            solids, voxels = Solids(mesh._surfaces, origin, team), np.empty(math.prod(shape), np.uint16)
            paint_solids(solids.shells, voxels, shape[0], shape[1], spacing, team)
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
    return judged(figures, wanted, dice, to_mesh, to_surface, not_meshed, "surface")

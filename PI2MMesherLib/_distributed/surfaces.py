"""The pipeline from closed surfaces to this rank's piece."""

import functools
from collections.abc import Sequence

from PI2MMesherLib._distributed.ranks import Ranks
from PI2MMesherLib._distributed.refinement import DistributedRefinement
from PI2MMesherLib._distributed.splitting import DistributedSplitting
from PI2MMesherLib._domains.domain import InterfaceProjection
from PI2MMesherLib._meshers.surfaces import Processes, mesh_surfaces
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.surface import Surface


def mesh_surfaces_on(
    ranks: Ranks, surfaces: Sequence[Surface], parameters: Parameters, progress: Progress
) -> tuple[Mesh, InterfaceProjection | None]:
    """Each rank reads and repairs them all."""
    refinement = functools.partial(DistributedRefinement, ranks)
    splitting = functools.partial(DistributedSplitting, ranks)
    return mesh_surfaces(
        surfaces, parameters, progress, Processes(refinement, splitting, ranks.from_all, ranks.machines)
    )

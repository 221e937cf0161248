"""What a user must be told about a resampled surface: the parts of it that the mesh lacks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.faults import title_of
from PI2MMesherLib._meshers.findings import meshed_volumes, volumes_in_words
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import counted
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.surface import Surface

_NEGLIGIBLE = 0.003  # of a surface's whole volume; where surfaces cross, what is left of it is known no better


def resampling_in_words(
    mesh: Mesh, surfaces: Sequence[Surface], wanted: dict[int, float], specks: NDArray[np.float64]
) -> list[str]:
    """`wanted` is each label's volume."""
    meshed, warnings, shares = meshed_volumes(mesh), [], []
    for surface in surfaces:
        title, volume = title_of(surface), wanted[surface.label]
        made = meshed.get(surface.label, 0.0)
        if volume < _NEGLIGIBLE * surface.volume():
            warnings.append(
                f"{'Hardly any' if made else 'No'} element has label {surface.label}: others cover {title}."
            )
        elif abs(made - volume) > _NEGLIGIBLE * surface.volume():
            shares.append((title, made / volume))
    warnings += volumes_in_words(shares)
    if len(specks):
        warnings.append(
            f"The mesh may lack {counted(len(specks), 'piece')} or void{'s' * (len(specks) > 1)} thinner than the "
            f"tolerance, as at {place_in_words(specks[0])}."
        )
    return warnings

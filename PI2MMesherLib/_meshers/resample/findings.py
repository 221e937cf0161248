"""What a user must be told about a resampled surface: the parts of it that the mesh lacks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.faults import place_in_words, title_of
from PI2MMesherLib._geometry.simplices import six_volumes
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._jit import Floats, FloatTriples, Int32Quads, Int64s, kernel
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import counted
from PI2MMesherLib._records.surface import Surface

_NOTABLE_VOLUME_ERROR = 0.03
_NEGLIGIBLE = 0.003  # of a surface's whole volume; where surfaces cross, what is left of it is known no better


@kernel
def _add_volumes(points: FloatTriples, tets: Int32Quads, parts: Int64s, volumes: Floats) -> None:
    for tet in range(len(tets)):
        u, v, w, x = tets[tet]
        a, b, c, d = point_at(points, u), point_at(points, v), point_at(points, w), point_at(points, x)
        volumes[parts[tet]] += six_volumes(a, b, c, d) / 6


def resampling_in_words(
    mesh: Mesh, surfaces: Sequence[Surface], wanted: dict[int, float], specks: NDArray[np.float64]
) -> list[str]:
    """`wanted` is each label's volume, in the order of the labels."""
    volumes = np.zeros(len(wanted))
    _add_volumes(mesh.points, mesh.tets, np.searchsorted([*wanted], mesh.labels).astype(np.int64), volumes)
    meshed, warnings = dict(zip(wanted, volumes.tolist(), strict=True)), []
    for surface in surfaces:
        title, volume = title_of(surface), wanted[surface.label]
        made = meshed[surface.label]
        if volume < _NEGLIGIBLE * surface.volume():
            warnings.append(
                f"{'Hardly any' if made else 'No'} element has label {surface.label}: others cover {title}."
            )
        elif abs(made - volume) > max(_NOTABLE_VOLUME_ERROR * volume, _NEGLIGIBLE * surface.volume()):
            warnings.append(f"The mesh has {made / volume:.0%} of the volume of {title}. Try a smaller tolerance.")
    if len(specks):
        warnings.append(
            f"The mesh may lack {counted(len(specks), 'piece')} or void{'s' * (len(specks) > 1)} thinner than the "
            f"tolerance, as at {place_in_words(specks[0])}."
        )
    return warnings

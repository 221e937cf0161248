"""Each feature curve must be a *chain* of edges of facets. A *link* joins two vertices that follow each other on it."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.curves import FeatureCurves
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._domains.reference import pair_keys
from PI2MMesherLib._geometry.matching import NO_MATCH, match_rows
from PI2MMesherLib._geometry.nearest import NO_SHAPE, Nearest
from PI2MMesherLib._refine.membranes import Samples

_AT_A_CORNER = 2.0  # slacks


def gaps_in_chains(
    curves: FeatureCurves, vertices: NDArray[np.float64], interfaces: Interfaces, share_of_sag: float
) -> Samples:
    """The missing corners, and the middles of the broken links. `vertices` are all that lie on the curves."""
    ends, ended, near = curves.spans[curves.is_corner], np.nonzero(curves.is_corner)[0], _AT_A_CORNER * curves.slack
    corners = curves.points_at(ends)
    at_ends = Nearest(vertices[:, None].repeat(2, axis=1)).to(corners, near)[1]
    within, stations = curves.stations_of(vertices)
    on_curve = np.searchsorted(curves.spans[:, 0], stations, "right") - 1
    is_inner = ~np.isin(within, at_ends) | (np.abs(stations[:, None] - curves.spans[on_curve]).min(axis=1) > 2 * near)
    numbers = np.append(ended, on_curve[is_inner])
    nodes, stations = np.append(at_ends, within[is_inner]), np.append(ends, stations[is_inner])
    order = np.lexsort((stations, numbers))
    links = np.column_stack([order[:-1], order[1:]])[np.diff(numbers[order]) == 0]

    triangles = match_rows(vertices, interfaces.points)[interfaces.triangles]
    triangles = triangles[(triangles != NO_MATCH).sum(axis=1) > 1]
    is_broken = ~np.isin(pair_keys(*nodes[links].T), pair_keys(triangles, np.roll(triangles, 1, axis=1)))
    is_broken |= (nodes[links] == NO_SHAPE).any(axis=1)
    middles, chords = curves.points_at(stations[links].mean(axis=1)), curves.points_at(stations[links].ravel())
    tails, ways = chords[::2], chords[1::2] - chords[::2]
    spans = np.linalg.norm(ways, axis=1)
    sags = np.linalg.norm(np.cross(middles - tails, ways), axis=1) / (spans + 1e-300)
    is_broken |= (sags > share_of_sag * curves.sags[numbers[links[:, 0]]]) | (spans == 0)
    is_missing, lengths = at_ends == NO_SHAPE, np.diff(stations[links])[:, 0]
    radii = np.append(np.diff(curves.spans)[ended[is_missing], 0] / 3, lengths[is_broken] / 2)
    return np.vstack([corners[is_missing], middles[is_broken]]), radii

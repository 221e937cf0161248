"""Repairs implants and cutters, and finds those that miss the object."""

from collections.abc import Sequence

import numpy as np

from PI2MMesherLib._domains.implants.footprints import carried, footprint_of
from PI2MMesherLib._domains.surface.faults import title_of
from PI2MMesherLib._domains.surface.repair import Repair
from PI2MMesherLib._domains.surface.solids import by_precedence
from PI2MMesherLib._meshers.patches import with_wanted_patches
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.overlay import Overlay
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.surface import Surface

_HALF_TURN = np.diag([-1.0, -1.0, 1.0])


def checked_overlay(given: Overlay, image: LabelImage, pool: ThreadPool) -> tuple[Overlay, list[str]]:
    """With the warnings. Among implants the smaller wins, as among surfaces."""
    warnings: list[str] = []

    def repaired(surfaces: Sequence[Surface], role: str) -> list[Surface]:
        surfaces, left_out = with_wanted_patches(surfaces, role == "implant")
        warnings.extend(left_out)
        repairs = pool.map(lambda surface: Repair(surface, is_resampled=True), surfaces)
        for repair in repairs:
            warnings.extend(repair.in_words() + _miss_in_words(repair.surface, role, image, pool))
        return by_precedence([repair.surface for repair in repairs])

    return Overlay(repaired(given.cutters, "cutter"), repaired(given.implants, "implant")), warnings


def _miss_in_words(surface: Surface, role: str, image: LabelImage, pool: ThreadPool) -> list[str]:
    def reaches(placed: Surface) -> bool:
        footprint = footprint_of(placed, image, pool)
        return bool(image.voxels[footprint.box][footprint.is_covered].any())

    if reaches(surface):
        return []
    middle = (surface.points.min(axis=0) + surface.points.max(axis=0)) / 2
    warning = (
        f"{title_of(surface).replace('the surface', f'The {role}', 1)} at {place_in_words(middle)} misses the object."
    )
    hint = " It would meet it with x and y negated, so its file may be in RAS, where LPS is expected."
    return [warning + hint * reaches(carried(surface, surface.points @ _HALF_TURN, _HALF_TURN))]

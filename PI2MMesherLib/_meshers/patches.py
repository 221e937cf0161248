"""Carries the patches of surfaces and implants over to their mesh."""

import dataclasses
from collections.abc import Sequence

from PI2MMesherLib._domains.surface.faults import title_of
from PI2MMesherLib._domains.surface.solids import by_precedence
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._measure.patches import patches_of
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import listed
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.surface import Surface

_MOST_PATCHES = 2_000  # more are numbers of the triangles, or a scan's fragments


def with_wanted_patches(given: Sequence[Surface], are_wanted: bool) -> tuple[list[Surface], list[str]]:
    unwanted = [each for each in given if len(each.patch_names) > 1 + _MOST_PATCHES * are_wanted]
    warnings = [
        f"The patches of {title_of(each)} are left out, as there are over {_MOST_PATCHES:,}." for each in unwanted
    ]
    plain = {each: dataclasses.replace(each, patches=None, patch_names=("",)) for each in unwanted}
    return [plain.get(each, each) for each in given], warnings * are_wanted


def name_patches(mesh: Mesh, progress: Progress) -> None:
    """The mesh must be whole."""
    surfaces = mesh.overlay.implants if mesh.image else by_precedence(mesh.surfaces)
    if all(surface.patches is None for surface in surfaces):
        return
    ensure_compiled(progress, patches_of)
    with progress.phase("Naming the patches"):
        mesh.patches, openings, lost = patches_of(mesh, surfaces)
    mesh.statistics |= {"openings": openings} if openings else {}
    if lost:
        mesh.warnings.append(
            f"No triangle of the mesh lies on {listed(lost)}: too small, or covered by other surfaces."
        )

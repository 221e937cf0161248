"""How strongly each voxel holds its label."""

from __future__ import annotations

from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._parallel.team import Team


def set_margins(field: LabelField, smoothing: float, team: Team) -> None:
    field.margins[:] = 1

"""Gives surfaces the very same triangles where they share a face, so that the mesh has one interface there."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.cells import index_surfaces
from PI2MMesherLib._domains.surface.faults import title_of
from PI2MMesherLib._domains.surface.overlaps import overlapping_groups
from PI2MMesherLib._domains.surface.planar import (
    Planar,
    Side,
    TangledOutline,
    are_enclosed,
    axes_across,
    gaps_from,
    outline_of,
)
from PI2MMesherLib._domains.surface.repair import Repair
from PI2MMesherLib._domains.surface.seams import first_near
from PI2MMesherLib._domains.surface.welding import Welded
from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._records.naming import counted, listed
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.surface import Surface

_MOST_ROUNDS = 3  # a corner that one face gains may lie on the edge of another
_UNSEEN = 1e-6  # of the largest coordinate, as in single precision
_CLEARANCE = 0.4  # in sides


def with_shared_faces(surfaces: Sequence[Surface], rounding: float, is_kept: bool) -> tuple[list[Surface], list[str]]:
    """Those that need no change are returned as they are. Also returns warnings."""
    given, surfaces, warnings = surfaces, _snapped(surfaces, rounding), []
    gap = max(np.abs(new.points - old.points).max() for new, old in zip(surfaces, given, strict=True))
    for _ in range(_MOST_ROUNDS):
        imprint = _Imprint(welded := Welded(surfaces), rounding, is_kept)
        for rows in overlapping_groups(index_surfaces(surfaces), welded.kinds, rounding):
            with suppress(TangledOutline):  # the surfaces then cross, as far as any later step can tell
                imprint.redraw(rows)
        if not len(rows := np.flatnonzero(imprint.is_replaced)):
            break
        titles = listed([title_of(surfaces[owner]) for owner in np.unique(welded.owners[rows])])
        place = welded.points[welded.triangles[rows[0]]].mean(axis=0)
        warnings.append(
            f"{counted(len(rows), 'triangle')} of {titles} differed in a face that they share, and were replaced "
            f"without changing the shape, as at {place_in_words(place)}."
        )
        surfaces = [imprint.applied_to(surface, owner) for owner, surface in enumerate(surfaces)]
        gap = max(gap, imprint.gap)
    is_notable = gap > _UNSEEN * max(np.abs(surface.points).max() for surface in surfaces)
    closed = f"Gaps of up to {gap:.1g} mm between the surfaces were taken for rounding, and closed."
    return surfaces, warnings[:is_kept] + [closed] * bool(is_notable)


def with_joint_patches(surfaces: Sequence[Surface]) -> list[Surface]:
    """Their patches, which lose their names, also end where shared faces do."""
    welded = Welded(surfaces)
    if len(welded.firsts) == len(welded.kinds):
        return list(surfaces)
    numbers = welded.joint_patches()
    unnamed: dict[str, Any] = {"patch_names": ("",) * (numbers.max() + 1), "openings": ()}
    return [
        dataclasses.replace(surface, patches=numbers[welded.owners == owner], **unnamed)
        for owner, surface in enumerate(surfaces)
    ]


def _snapped(surfaces: Sequence[Surface], rounding: float) -> list[Surface]:
    """Points of different surfaces that differ by rounding become equal."""
    points = np.concatenate([surface.points for surface in surfaces])
    owners = np.repeat(np.arange(len(surfaces)), [len(surface.points) for surface in surfaces])
    firsts = first_near(points, rounding)
    kinds = distinct(np.column_stack([firsts, owners]))[1]
    is_free = np.bincount(firsts, np.bincount(kinds)[kinds] > 1)[firsts] == 0  # else a triangle might collapse
    moved = np.split(np.where(is_free[:, None], points[firsts], points), np.flatnonzero(np.diff(owners)) + 1)
    return [
        surface if np.array_equal(surface.points, own) else dataclasses.replace(surface, points=own)
        for surface, own in zip(surfaces, moved, strict=True)
    ]


class _Imprint:
    """Replaces the overlapping triangles of a plane by one triangulation that has all their outlines."""

    def __init__(self, welded: Welded, rounding: float, is_kept: bool) -> None:
        self._welded, self._rounding, self._is_kept = welded, rounding, is_kept
        self.gap = 0.0  # the widest that has been closed
        self.is_replaced = np.zeros(len(welded.owners), bool)
        self._drawn: dict[int, list[tuple[NDArray[np.float64], int]]] = {}  # by surface: corners, and their patch

    def redraw(self, rows: NDArray[np.intp]) -> None:
        welded, triangles = self._welded, self._welded.triangles[rows]
        corners = welded.points[triangles.ravel()]
        centre = corners.mean(axis=0)
        normal = np.linalg.svd(corners - centre, full_matrices=False)[2][2]
        if (gap := np.ptp(corners @ normal)) > 4 * self._rounding:
            return  # a finely divided curve
        senses = np.where(Surface(welded.points, triangles).normals() @ normal > 0, 1, -1)
        regions, members = np.unique([welded.owners[rows], welded.patches[rows], senses], axis=1, return_inverse=True)
        parts = [triangles[members.ravel() == place][:, ::sense] for place, sense in enumerate(regions[2])]
        outlines = [outline_of(part) for part in parts]
        used, sides = np.unique(np.concatenate(outlines), return_inverse=True)
        axes, sides = axes_across(normal), sides.reshape(-1, 2)
        points = self._with_crossings(welded.points[used], sides, axes)
        places = (points - centre) @ axes
        chains = [self._pieces_of(a, b, places) for a, b in sides.tolist()]
        if self._is_kept:
            points = np.vstack([points, self._inner_points(parts, outlines, axes)])
        planar, starts = Planar((points - centre) @ axes, itertools.chain(*chains)), np.cumsum([0, *map(len, outlines)])
        drawn = [planar.within(itertools.chain(*chains[start:stop])) for start, stop in itertools.pairwise(starts)]
        for (owner, patch, sense), own in zip(regions.T.tolist(), drawn, strict=True):
            self._drawn.setdefault(owner, []).append((points[own[:, ::sense]], patch))
        self.is_replaced[rows], self.gap = True, max(self.gap, gap)

    def _with_crossings(
        self, points: NDArray[np.float64], sides: NDArray[np.intp], axes: NDArray[np.complex128]
    ) -> NDArray[np.float64]:
        ends = points[sides] @ axes
        for (tail, head), (a, b) in zip(ends, sides, strict=True):
            offsets = (ends - tail) * abs(head - tail) / (head - tail)  # along the side, and across it
            starts, stops = offsets[
                (offsets.imag.min(axis=1) < -self._rounding) & (offsets.imag.max(axis=1) > self._rounding)
            ].T
            shares = (starts + (stops - starts) * starts.imag / (starts.imag - stops.imag)).real / abs(head - tail)
            for share in shares[(shares > 0) & (shares < 1)]:
                crossing = points[a] + share * (points[b] - points[a])
                if np.abs((points - crossing) @ axes).min() > self._rounding:
                    points = np.vstack([points, crossing])
        return points

    def _inner_points(
        self, parts: list[NDArray[np.int32]], outlines: list[list[Side]], axes: NDArray[np.complex128]
    ) -> NDArray[np.float64]:
        """At each place, those of the part with the smallest triangles, unless they crowd another's outline."""
        points, kept = self._welded.points, []
        spacings = [math.sqrt(2 * Surface(points, part).areas.mean()) for part in parts]
        ends, order = [points[np.array(outline)] @ axes for outline in outlines], np.argsort(spacings, kind="stable")
        for rank, part in enumerate(order):
            inner = points[np.setdiff1d(parts[part], outlines[part])]
            for finer in order[:rank]:
                inner = inner[~are_enclosed(inner @ axes, ends[finer])]
            for tail, head in itertools.chain(*ends[:part], *ends[part + 1 :]):
                inner = inner[gaps_from(inner @ axes, tail, head) > _CLEARANCE * spacings[part]]
            kept.append(inner)
        return np.vstack(kept)

    def _pieces_of(self, a: int, b: int, places: NDArray[np.complex128]) -> list[Side]:
        along = ((places - places[a]) / (places[b] - places[a])).real
        is_on = (gaps_from(places, places[a], places[b]) <= self._rounding) & (along > 0) & (along < 1)
        stops = [stop for stop in np.flatnonzero(is_on)[np.argsort(along[is_on])].tolist() if stop not in (a, b)]
        return list(itertools.pairwise([a, *stops, b]))

    def applied_to(self, surface: Surface, owner: int) -> Surface:
        """Repair welds the new triangles in, and splits the neighbours that have new corners along a side."""
        if owner not in self._drawn:
            return surface
        is_kept, drawn = ~self.is_replaced[self._welded.owners == owner], self._drawn[owner]
        corners = np.concatenate([surface.points[surface.triangles[is_kept]], *(own for own, _ in drawn)])
        patches = [surface.patch_numbers()[is_kept], *(np.full(len(own), patch, np.int32) for own, patch in drawn)]
        triangles = np.arange(3 * len(corners), dtype=np.int32).reshape(-1, 3)
        soup: dict[str, Any] = {"points": corners.reshape(-1, 3), "triangles": triangles}
        return Repair(dataclasses.replace(surface, patches=np.concatenate(patches), **soup)).surface

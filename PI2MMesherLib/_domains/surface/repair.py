"""Makes a surface closed, with its triangles facing out of the solid, or says where that cannot be done."""

import dataclasses
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface import seams
from PI2MMesherLib._domains.surface.connectivity import Edges, groups
from PI2MMesherLib._domains.surface.faults import MOST_PLACES, fault, title_of
from PI2MMesherLib._domains.surface.holes import Hole, find_holes
from PI2MMesherLib._domains.surface.nesting import find_voids
from PI2MMesherLib._domains.surface.openings import Cap, Capping
from PI2MMesherLib._domains.surface.winding import Rebuilt, rebuilt
from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._geometry.nearest import Nearest
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.naming import counted
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.surface import Surface

_WITHOUT_AREA = 1e-6  # a triangle's height over its longest side
_HOLLOW = 1e-7  # a shell's volume over its area to the power of 1.5
# Shares of the area of the piece that has the holes.
_LARGEST_HOLE, _LARGEST_MISSING_TRIANGLE, _ALL_HOLES = 0.05, 0.45, 0.2
_ALL_HOLES_IF_RESAMPLED = 0.39
_CLOSED, _DOME = 0.1, 0.5  # the sum of a sheet's normals over its area, which is 1 for a plane
_LARGEST_SCRAPS = 0.01  # of the whole area
_FEW_LOOSE_EDGES, _MOST_LOOSE_EDGES = 10_000, 0.35
_NO_MODE = "That is too much to fill, so no mode can mesh it, not even resample: close it first, or thicken a sheet"
_NO_EXACT_MODE = "That is too much to fill in this mode: close it first, or use surface=resample"


class Repair:
    """`surface` is the result. `shells` numbers its closed parts by triangle, and `done` counts what was changed."""

    _sheets: NDArray[np.int32]

    def __init__(self, given: Surface, is_resampled: bool = False, is_kept: bool = False) -> None:
        self._given, self._is_resampled, self._is_kept = given, is_resampled, is_kept
        self.done: Counter[str] = Counter()
        self._filled: list[Hole] = []
        self._caps: list[Cap] = []
        self._rebuilt: Rebuilt | None = None
        firsts, places = distinct(given.points)
        self._points = given.points[firsts]
        self._numbers = given.patch_numbers()
        self._take(places[given.triangles])
        self._clean()
        try:
            self._close()
        except InputError:
            if not is_resampled or not self._rebuild():
                raise
        self._face_outwards()
        is_used = np.bincount(self._triangles.ravel(), minlength=len(self._points)) > 0
        triangles = (np.cumsum(is_used, dtype=np.int32) - 1)[self._triangles]
        self.surface = dataclasses.replace(
            given,
            points=self._points[is_used],
            triangles=triangles,
            patches=self._numbers if self._numbers.any() else None,
            patch_names=given.patch_names + ("",) * len(self._caps),
            openings=(*given.openings, *range(len(given.patch_names), len(given.patch_names) + len(self._caps))),
        )

    def _close(self) -> None:
        if (self._edges.degrees == 1).any():
            self._close_seams()
        self._agree()
        if self._edges.balances().any():
            self._settle_junctions()
            self._fill_holes()

    def _rebuild(self) -> bool:
        self._agree()
        self._rebuilt = rebuilt(Surface(self._points, self._triangles), self._sheets)
        if self._rebuilt:
            self.done = Counter(rebuilt=len(self._given.triangles))
            nearest, whole = Nearest(self._points[self._triangles]), self._rebuilt.surface
            self._points = whole.points
            self._take(whole.triangles, nearest.to(whole.points[whole.triangles].mean(axis=1))[1])
            pieces = self._edges.pieces()
            cones = np.einsum("ij,ij->i", self._points[self._triangles[:, 0]] - self._points[0], self._normals) / 6
            thickness = 2 * np.abs(np.bincount(pieces, cones)) / np.bincount(pieces, self._areas)
            is_kept = (thickness > self._rebuilt.cell)[pieces]  # a scrap leaves a film
            self._take(self._triangles[is_kept], is_kept)
            self._sheets = self._edges.sheets()[0]
        return bool(self._rebuilt)

    def _too_open(self, where: str, places: Any) -> InputError:
        advice = _NO_MODE if self._is_resampled else _NO_EXACT_MODE
        return fault(f"{title_of(self._given)} is open: {where}. {advice}", places)

    def _take(self, triangles: NDArray[np.int32], parents: Any = slice(None)) -> None:
        """`parents` picks, from the triangles so far, the one whose patch each is in."""
        if not len(triangles):
            raise InputError(f"{title_of(self._given)} encloses no volume")
        self._triangles, self._edges, self._numbers = triangles, Edges(triangles), self._numbers[parents]
        self._normals = Surface(self._points, triangles).normals()
        self._areas = np.sqrt(np.einsum("ij,ij->i", self._normals, self._normals)) / 2

    def _drop(self, is_dropped: NDArray[np.bool_], kind: str) -> None:
        if is_dropped.any():
            self.done[kind] += int(is_dropped.sum())
            self._take(self._triangles[~is_dropped], ~is_dropped)

    def _turn(self, is_turned: NDArray[np.bool_]) -> None:
        if is_turned.any():
            self._take(np.where(is_turned[:, None], self._triangles[:, ::-1], self._triangles))

    def _clean(self) -> None:
        sides = self._points.take(self._edges.heads, axis=0) - self._points.take(self._edges.tails, axis=0)
        a, b, c = np.einsum("ij,ij->i", sides, sides).reshape(-1, 3).T
        self._drop(2 * self._areas <= _WITHOUT_AREA * np.maximum(np.maximum(a, b), c), "degenerate")
        firsts, kinds = distinct(np.sort(self._triangles, axis=1))
        self._drop(firsts[kinds] != np.arange(len(kinds)), "duplicate")

    def _close_seams(self) -> None:
        loose = np.count_nonzero(self._edges.degrees == 1)
        self._take(seams.joined(self._points, self._triangles))
        self._clean()
        self._refuse_if_in_shreds()
        self._take(*seams.split_at_junctions(self._points, self._triangles))
        self._clean()
        self.done["stitched"] = max(0, int(loose - np.count_nonzero(self._edges.degrees == 1)))

    def _refuse_if_in_shreds(self) -> None:
        """Tracing so many holes would take long, only to refuse them."""
        edges = self._edges
        loose = edges.first_side[edges.degrees == 1]
        if len(loose) > max(_FEW_LOOSE_EDGES, _MOST_LOOSE_EDGES * len(edges.degrees)):
            places = self._points[edges.tails[loose]]
            where = f"{len(loose):,} of its edges have one triangle only, as at {place_in_words(places[0])}"
            raise self._too_open(where, places)

    def _agree(self) -> None:
        """Each sheet takes the sense that most of its area has."""
        self._sheets, is_turned = self._edges.sheets()
        is_turned ^= (np.bincount(self._sheets, np.where(is_turned, self._areas, -self._areas)) > 0)[self._sheets]
        self.done["flipped"] += int(is_turned.sum())
        self._turn(is_turned)

    def _settle_junctions(self) -> None:
        """Where three or more sheets meet, the flattest and smallest are turned or dropped: fins and inner walls."""
        edges, sheets = self._edges, self._sheets
        sides = edges.loose_sides(sheets)
        sides = sides[edges.degrees[edges.of_side[sides]] > 2]
        sides = sides[np.argsort(sheets[sides // 3], kind="stable")]
        balances, areas = edges.balances(), np.bincount(sheets, self._areas)
        outlines = np.split(sides, np.flatnonzero(np.diff(sheets[sides // 3])) + 1) if len(sides) else []
        factors = np.ones(len(areas), int)
        flatness = np.linalg.norm([np.bincount(sheets, part) for part in self._normals.T], axis=0) / (2 * areas)
        by_sheet = {int(sheets[outline[0] // 3]): outline for outline in outlines}
        for sheet in sorted(by_sheet, key=lambda sheet: (-round(flatness[sheet], 1), areas[sheet])):
            outline = by_sheet[sheet]
            own, senses = edges.of_side[outline], edges.senses[outline]
            # One that closes on itself, or has more area than its junctions could span, is a body however it is joined.
            length = np.linalg.norm(self._points[edges.heads[outline]] - self._points[edges.tails[outline]], axis=1)
            is_body = flatness[sheet] < (_DOME if areas[sheet] > length.sum() ** 2 else _CLOSED)
            _, _, factor = min(
                (np.abs(balances[own] + (factor - 1) * senses).sum(), position, factor)
                for position, factor in enumerate((1,) if is_body else (1, -1, 0))
            )
            np.add.at(balances, own, (factor - 1) * senses)
            factors[sheet] = factor
        self.done["flipped"] += int(np.count_nonzero(factors[sheets] < 0))
        self._turn(factors[sheets] < 0)
        self._drop(factors[sheets] == 0, "stray")
        self._agree()

    def _fill_holes(self) -> None:
        if not self._edges.balances().any():
            return
        pieces = self._edges.pieces()
        holes, areas = find_holes(self._points, self._edges, pieces), np.bincount(pieces, self._areas)
        capping = Capping(self._points, self._edges, self._normals, holes, not self._is_kept)
        capped = {id(hole) for cap in capping.caps for hole in cap.holes}
        holes = [hole for hole in holes if id(hole) not in capped]
        owners = np.array([hole.piece for hole in holes], int)
        shares = np.array([hole.area for hole in holes]) / areas[owners]
        limits = np.array([_LARGEST_HOLE if len(hole.outline) > 3 else _LARGEST_MISSING_TRIANGLE for hole in holes])
        is_open = np.bincount(owners, shares > limits, len(areas)) > 0
        is_open |= np.bincount(owners, shares * _LARGEST_HOLE / limits, len(areas)) > _ALL_HOLES
        if self._is_resampled:
            is_open &= np.bincount(owners, shares, len(areas)) > _ALL_HOLES_IF_RESAMPLED
        if areas[is_open].sum() > _LARGEST_SCRAPS * areas.sum():
            raise self._open([hole for hole, owner in zip(holes, owners, strict=True) if is_open[owner]])
        self._filled = [hole for hole, owner in zip(holes, owners, strict=True) if not is_open[owner]]
        self.done["holes"] = len(self._filled)
        self.done["stray"] += int(is_open[pieces].sum())
        self._caps = [cap for cap in capping.caps if not any(is_open[hole.piece] for hole in cap.holes)]
        self._points = capping.points
        self._cover(~is_open[pieces])

    def _cover(self, is_kept: NDArray[np.bool_]) -> None:
        """A hole joins a patch beside it, and a cap is a patch of its own."""
        beside = np.zeros(len(self._points), np.intp)
        beside[self._triangles] = np.arange(len(self._triangles))[:, None]
        for cap in self._caps:
            is_kept[cap.teeth] = False
        kept, caps = np.flatnonzero(is_kept), [cap.triangles for cap in self._caps]
        covers = [*(hole.cover for hole in self._filled), *(cap.collar for cap in self._caps)]
        triangles = np.concatenate([self._triangles[kept], *covers, *caps])
        self._take(triangles, np.append(kept, beside[triangles[len(kept) :].min(axis=1)]))
        numbers = np.repeat(np.arange(len(caps)) + len(self._given.patch_names), [len(cap) for cap in caps] or 0)
        self._numbers[len(triangles) - len(numbers) :], self.done["openings"] = numbers, len(caps)
        self._agree()  # a cap may join the two sides of a wall

    def _open(self, holes: list[Hole]) -> InputError:
        holes.sort(key=lambda hole: -hole.area)
        outline = self._points[holes[0].outline]
        which = "a hole" if len(holes) == 1 else f"{len(holes):,} holes; the largest"
        return self._too_open(
            f"it has {which} {'that ' * (len(holes) == 1)}is "
            f"{np.ptp(outline, axis=0).max():.3g} mm across, around {place_in_words(outline.mean(axis=0))}",
            [self._points[hole.outline].mean(axis=0) for hole in holes[:MOST_PLACES]],
        )

    def _face_outwards(self) -> None:
        edges, sheets = self._edges, self._sheets
        sides = edges.loose_sides(sheets)
        firsts, kinds = distinct(edges.of_side[sides])
        shells = groups(sheets.max() + 1, sheets[sides // 3], sheets[sides[firsts[kinds]] // 3])[0][sheets]
        corners = self._points[self._triangles[:, 0]]
        offsets = corners - corners[distinct(shells)[0]][shells]
        volumes = np.bincount(shells, np.einsum("ij,ij->i", offsets, self._normals)) / 6
        is_solid = np.abs(volumes) > _HOLLOW * np.bincount(shells, self._areas) ** 1.5
        self._drop(~is_solid[shells], "stray")
        self.shells, volumes = (np.cumsum(is_solid) - 1)[shells[is_solid[shells]]], volumes[is_solid]
        is_void = find_voids(Surface(self._points, self._triangles), self.shells, volumes)
        is_turned = (volumes < 0) != is_void
        # A file that is inside out as a whole has only followed another convention.
        self.done["voids"] = int(np.count_nonzero(is_void & (is_turned != is_turned[np.abs(volumes).argmax()])))
        self._turn(is_turned[self.shells])

    def in_words(self) -> list[str]:
        done = self.done
        phrases = {
            "degenerate": f"removed {counted(done['degenerate'], 'triangle')} without area",
            "duplicate": f"removed {counted(done['duplicate'], 'duplicate triangle')}",
            "stray": f"removed {counted(done['stray'], 'triangle')} of fins, inner walls or loose scraps",
            "flipped": f"turned {counted(done['flipped'], 'flipped triangle')}",
            "stitched": f"stitched {counted(done['stitched'], 'edge')}",
            "voids": f"made a void of {counted(done['voids'], 'shell')} that faced outwards inside another",
        }
        parts = [phrase for kind, phrase in phrases.items() if done[kind]]
        if self._rebuilt:
            _, cell, followed = self._rebuilt
            parts.append(
                f"it was too broken to patch, so it was rebuilt on a grid of {cell:.2g} mm, which follows "
                f"{followed:.0%} of its area and loses finer detail"
            )
        if self._caps:
            shift = max(cap.shift for cap in self._caps)
            moved = f", and {'extended' if self._is_kept else 'flattened'} the rims by up to {shift:.2g} mm" * (
                shift > 0
            )
            parts.append(f"capped {counted(len(self._caps), 'open end')}{moved}")
        if self._filled:
            outline = self._points[max(self._filled, key=lambda hole: hole.area).outline]
            parts.append(
                f"filled {counted(len(self._filled), 'hole')}, {'the largest ' * (len(self._filled) > 1)}"
                f"{np.ptp(outline, axis=0).max():.3g} mm across at {place_in_words(outline.mean(axis=0))}"
            )
        return [f"Repaired {title_of(self._given)}: {'; '.join(parts)}."] if parts else []

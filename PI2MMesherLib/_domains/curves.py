"""The feature curves that are known exactly: the creases of surfaces, and the edges of the image's box.

Each runs from corner to corner, with the same labels around it all the way. A *station* is a distance along all of
them in turn, with a gap after each.
"""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import Features, LabelField
from PI2MMesherLib._domains.projection import labels_at
from PI2MMesherLib._domains.surface.creases import Creases, Creasing
from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._geometry.nearest import NO_SHAPE, Nearest
from PI2MMesherLib._records.surface import Surface

_SLACK = 1.5  # of the field's precision
_SHORTEST = 4.0  # slacks; nearer corners are one
_SAG, _SAG_OF_RIMS = 1 / 50, 1 / 1500  # of a curve's length; a circle then has 6 edges, or 32 and its area to 1%
_ACUTE = -0.17  # the cosine of the turn between two faces
_AROUND_TROUBLE = 3.0  # tolerances
_BOX_EDGES = 12
_HIDDEN = -1
_BISECTIONS = 30


def _box_edges(field: LabelField) -> Creases:
    sides = np.array([np.roll([(0, *at), (1, *at)], axis, 1) for axis in range(3) for at in np.ndindex(2, 2)])
    outward = (sides.sum(axis=1, keepdims=True) - 1.0).repeat(2, axis=1)
    return Creases(
        np.where(sides, field.high, field.low), outward, np.ones(len(sides), bool), np.zeros(len(sides), bool)
    )


class FeatureCurves:
    """It also gives them to the field, with the flats."""

    def __init__(self, field: LabelField, angle: float, tolerance: float, detail: float) -> None:
        self._field, self.slack = field, _SLACK * field.precision
        creasings = [Creasing(surface, angle, tolerance, self.slack / 4) for surface in _solids_of(field)]
        troubles = np.column_stack([field.troubles, np.full(len(field.troubles), _AROUND_TROUBLE * tolerance)])
        self._tips = np.concatenate([troubles, *(creasing.tips() for creasing in creasings)])
        self._tips = self._tips[np.argsort(-self._tips[:, 3], kind="stable")]
        self._tips = self._tips[distinct(self._tips[:, :3].copy())[0]]
        self._nearest_tip = _nearest_of(self._tips[:, None, :3])
        # What is too acute to keep:
        self.blunted = np.concatenate([self._tips[:, :3], *(creasing.knives.mean(axis=1) for creasing in creasings)])
        self._sources = [_box_edges(field), *(creasing.creases() for creasing in creasings)]
        self._segments, self._normals, starts_curve, rims = map(np.concatenate, zip(*self._sources, strict=True))
        self._lengths = np.linalg.norm(np.diff(self._segments, axis=1)[:, 0], axis=1)
        self._stations = np.cumsum(self._lengths + starts_curve * tolerance) - self._lengths  # of the segments' tails
        self.spans = self._exposed_spans(starts_curve)  # (n, 2): the first and the last station of each curve
        is_on_box, lengths = self._segment_at(self.spans[:, 0]) < _BOX_EDGES, np.diff(self.spans)[:, 0]
        field.is_filled = lengths[is_on_box].sum() > 0.999 * self._lengths[:_BOX_EDGES].sum()
        # Where an object leaves an edge of the box, it may thin to nothing: a corner there would force a tiny element.
        box_corners = np.append(self._stations[:_BOX_EDGES], (self._stations + self._lengths)[:_BOX_EDGES])
        self.is_corner = np.isin(self.spans, box_corners) | ~is_on_box[:, None] | field.is_filled  # like the spans
        shares = np.where(rims[self._segment_at(self.spans[:, 0])], _SAG_OF_RIMS, _SAG)
        self.sags = (shares * np.diff(self.spans)[:, 0]).clip(2 * self.slack, min(tolerance, detail / 4))
        flats = [creasing.flats for creasing in creasings if len(self.spans) or field.has_overlay]
        # A large cutter may show only a face.
        field.has_features = len(self.spans) > 0 or any(len(normals) for _, normals in flats)
        field.has_acute_curves = False
        if field.has_features:
            self._give_to_field(*map(np.concatenate, zip((np.zeros((0, 3, 3)), np.zeros((0, 3))), *flats, strict=True)))

    def _segment_at(self, stations: NDArray[np.float64]) -> NDArray[np.intp]:
        return np.searchsorted(self._stations, stations, "right") - 1

    def points_at(self, stations: NDArray[np.float64]) -> NDArray[np.float64]:
        segments = self._segment_at(stations)
        (tails, heads), along = self._segments[segments].swapaxes(0, 1), stations - self._stations[segments]
        is_at_head = stations >= self._stations[segments] + self._lengths[segments]
        return np.where(
            is_at_head[:, None], heads, tails + (heads - tails) * (along / self._lengths[segments])[:, None]
        )

    def stations_of(self, points: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """Which of the points are on a curve, and where."""
        pieces = self._nearest.to(points, self.slack)[1]
        found = np.flatnonzero(pieces != NO_SHAPE)
        first, last = self._pieces[pieces[found]].T
        return found, np.minimum(first + np.linalg.norm(points[found] - self.points_at(first), axis=1), last)

    def are_within(self, points: NDArray[np.float64], reach: float) -> NDArray[np.bool_]:
        return np.not_equal(self._nearest.to(points, reach)[1], NO_SHAPE)

    def _company(self, stations: NDArray[np.float64]) -> NDArray[np.int64]:
        """The labels on either side as one number. Hidden where they are equal, at a tip, or under another crease."""
        points, segments = self.points_at(stations), self._segment_at(stations)
        outward = self._normals[segments].sum(axis=1)
        outward *= self.slack / (np.linalg.norm(outward, axis=1, keepdims=True) + 1e-300)
        inner, outer = (labels_at(self._field, points + side * outward).astype(np.int64) for side in (-1, 1))
        gaps, tips = self._nearest_tip.to(points)
        is_hidden, first = (inner == outer) | (gaps < np.append(self._tips[:, 3], 0.0)[tips]), 0
        for source in self._sources:
            if len(source.segments) and len(earlier := np.flatnonzero(~is_hidden & (segments < first))):
                is_hidden[earlier] = _nearest_of(source.segments).to(points[earlier], self.slack)[1] != NO_SHAPE
            first += len(source.segments)
        return np.where(is_hidden, _HIDDEN, inner << 16 | outer)

    def _exposed_spans(self, starts_curve: NDArray[np.bool_]) -> NDArray[np.float64]:
        counts = 1 + (2 * self._lengths / min(self._field.spacing)).astype(np.intp)
        segments = np.repeat(np.arange(len(counts)), counts)
        steps = np.arange(len(segments)) - (np.cumsum(counts) - counts)[segments]
        stations = self._stations[segments] + (steps + 0.5) * (self._lengths / counts)[segments]
        company, is_first = self._company(stations), starts_curve[segments] & (steps == 0)
        changes = np.flatnonzero(np.diff(company, prepend=0).astype(bool) & ~is_first)
        before, after = stations[changes - 1], stations[changes]
        for _ in range(_BISECTIONS if len(changes) else 0):
            middle = (before + after) / 2
            is_before = self._company(middle) == company[changes - 1]
            before, after = np.where(is_before, middle, before), np.where(is_before, after, middle)
        starts, stops = self._stations[segments], (self._stations + self._lengths)[segments]
        starts[changes] = stops[changes - 1] = after
        is_first[changes] = True
        spans = np.column_stack([starts[is_first], stops[np.roll(is_first, -1)]])
        return spans[(company[is_first] != _HIDDEN) & (np.diff(spans)[:, 0] > _SHORTEST * self.slack)]

    def _give_to_field(self, triangles: NDArray[np.float64], normals: NDArray[np.float64]) -> None:
        knots = np.union1d(self.spans, self._stations)
        curves = np.searchsorted(self.spans[:, 0], knots[:-1], "right") - 1
        is_within = (
            (curves >= 0) & (knots[1:] <= np.append(self.spans[:, 1], 0)[curves]) & (np.diff(knots) > 1e-6 * self.slack)
        )
        self._pieces = np.column_stack([knots[:-1], knots[1:]])[is_within]
        self._nearest = _nearest_of(self.points_at(self._pieces.ravel()).reshape(-1, 2, 3))
        corners, flats = _nearest_of(self.points_at(self.spans[self.is_corner])[:, None]).tree, Nearest(triangles).tree
        features = Features(corners=corners, segments=self._nearest.tree, flats=flats, sags=self.sags, slack=self.slack)
        features.curves, features.normals = curves[is_within][features.segments.numbers], normals[flats.numbers]
        features.tips, features.tip_radii = self._nearest_tip.tree, self._tips[self._nearest_tip.tree.numbers, 3]
        is_acute = np.einsum("ij,ij->i", *self._normals.swapaxes(0, 1)) < _ACUTE
        is_acute = np.bincount(curves[is_within], is_acute[self._segment_at(self._pieces[:, 0])], len(self.spans)) > 0
        features.is_acute, self._field.has_acute_curves = is_acute.view(np.uint8), bool(is_acute.any())
        self._field.features = features


def _nearest_of(simplices: NDArray[np.float64]) -> Nearest:
    """Points or segments."""
    return Nearest(simplices[:, [0, -1, -1]])


def _solids_of(field: LabelField) -> list[Surface]:
    if not (field.has_shells or field.has_overlay):
        return []
    shells, surfaces = field.shells, []
    firsts = np.flatnonzero(np.diff(shells.solids)) + 1
    for triangles, patches in zip(np.split(shells.triangles, firsts), np.split(shells.patches, firsts), strict=True):
        low, high = triangles.min(), triangles.max()
        surfaces.append(Surface(shells.points[low : high + 1], triangles - low, patches=patches))
    return surfaces

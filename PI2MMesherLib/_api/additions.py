"""What is meshed besides an image's own labels: implants, the surround and cavities, numbered in that order."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from PI2MMesherLib._api.request import Request
from PI2MMesherLib._io.surface_reading import read_surfaces
from PI2MMesherLib._meshers.planning import survey_image
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage, with_room_for
from PI2MMesherLib._records.naming import FreeLabels
from PI2MMesherLib._records.overlay import Overlay
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.surface import Surface

_METAL, _AIR = (0.72, 0.74, 0.78), (0.75, 0.88, 0.98)


class Additions:
    """Making one only reads, so that a bad file is refused without numba. `add` then completes `image`."""

    def __init__(self, image: LabelImage, request: Request) -> None:
        given = request.parameters
        self._free = FreeLabels(int(image.voxels.max()), image.names)
        implants = self._numbered(given.implants, request.progress)
        self.surround = self._free.take() if given.surround else 0
        self._overlay = Overlay(_read(given.cutters, "cutter", request.progress), implants)
        names, colours = (
            {each.label: each.name for each in implants},
            {each.label: each.colour or _METAL for each in implants},
        )
        if self.surround:
            names[self.surround], colours[self.surround] = "surround", _AIR
        request.name_labels(image.names | names, only="labels")
        if request.parameters.labels is not None:
            image = _selected(image, sorted(set(request.parameters.labels) - names.keys()))
        image = dataclasses.replace(image, names=image.names | names, colours=image.colours | colours)
        self.image = with_room_for(image, max(names, default=1))
        self._anatomy = survey_image(self.image)  # which refuses an empty image, and a scan

    def _numbered(self, given: Any, progress: Progress) -> list[Surface]:
        implants = _read(given, "implant", progress)
        keys = list(given) if isinstance(given, Mapping) else [""] * len(implants)
        own = [each.label for each, key in zip(implants, keys, strict=True) if not isinstance(key, str)]
        if own and min(own) <= self._free.largest:
            raise InputError(f"an implant's label must be above the image's own, which end at {self._free.largest}")
        self._free.taken.update(own)
        return [
            dataclasses.replace(each, label=self._free.take()) if isinstance(key, str) else each
            for each, key in zip(implants, keys, strict=True)
        ]

    def add(self, given: Parameters, progress: Progress) -> None:
        from PI2MMesherLib._domains.frame import is_sheared, straightened
        from PI2MMesherLib._jit.warmup import ensure_compiled
        from PI2MMesherLib._meshers.media import surrounded, with_cavities
        from PI2MMesherLib._parallel.thread_pool import ThreadPool, usable_cores

        ensure_compiled(progress, with_cavities)
        image, warnings = straightened(self.image) if is_sheared(self.image) else self.image, list[str]()
        with ThreadPool(given.threads or usable_cores(), progress) as pool:
            if self._overlay.surfaces:
                from PI2MMesherLib._meshers.implants import checked_overlay

                ensure_compiled(progress, checked_overlay)
                with progress.phase("Checking the surface"):
                    self._overlay, warnings = checked_overlay(self._overlay, image, pool)
            with progress.phase("Preparing the image"):
                if given.cavities:
                    image = with_cavities(image, given, self._free, pool)
                if given.surround:
                    image = surrounded(image, self._overlay.implants, given.surround, self.surround)
        self.image = dataclasses.replace(image, warnings=(*image.warnings, *warnings))

    def resolved(self, given: Parameters) -> Parameters:
        """As the mesher takes them, with `image`."""
        cutters = [dataclasses.replace(each, label=self.surround) for each in self._overlay.cutters]
        given = dataclasses.replace(given, labels=None, cutters=cutters, implants=self._overlay.implants)
        if not self.surround:
            return given
        from PI2MMesherLib._meshers.media import graded_outwards

        return graded_outwards(given, self._anatomy, self.surround)


def _read(given: Any, role: str, progress: Progress) -> list[Surface]:
    try:
        surfaces = [] if given is None else read_surfaces(given, None, progress)
    except InputError as error:
        raise InputError(f"{role}s: {error}") from None
    unnamed = [role] if len(surfaces) == 1 else [f"{role}_{number + 1}" for number in range(len(surfaces))]
    return [dataclasses.replace(each, name=each.name or name) for each, name in zip(surfaces, unnamed, strict=True)]


def _selected(image: LabelImage, labels: list[int]) -> LabelImage:
    voxels = np.where(np.isin(image.voxels, labels), image.voxels, image.voxels.dtype.type(0))
    rows = voxels[voxels.any(axis=2)]
    present = np.unique(rows[np.diff(rows, prepend=rows.dtype.type(0)) != 0])
    if missing := sorted(set(labels) - set(present.tolist())):
        raise InputError(f"labels names label {missing[0]}, which is not in the image")
    if not labels:
        raise InputError("labels must name at least one of the image's own; what is added to them is always meshed")
    return dataclasses.replace(image, voxels=voxels)

"""The surfaces that lie over an image."""

from collections.abc import Sequence
from typing import NamedTuple

from PI2MMesherLib._records.surface import Surface


class Overlay(NamedTuple):
    """Where they overlap, the later wins. A cutter has the label of what surrounds the anatomy."""

    cutters: Sequence[Surface] = ()
    implants: Sequence[Surface] = ()

    @property
    def surfaces(self) -> list[Surface]:
        return [*self.cutters, *self.implants]

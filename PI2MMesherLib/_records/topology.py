"""What `quality().topology` holds: how a mesh hangs together, and where that differs from its input."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from PI2MMesherLib._records.places import Place

SEAMS = "seams"


@dataclass(frozen=True)
class Difference:
    """`kind` is one of "lost piece", "extra piece", "lost cavity", "extra cavity", "lost tunnel", "extra tunnel",
    "lost contact", "false contact", "hole in a wall", "non-manifold" and "seams". Label 0 is the background."""

    kind: str
    labels: list[int]
    place: Place
    count: int = 1  # of the like, at or beyond this place
    names: list[str] = field(default_factory=list)  # of the labels


@dataclass(frozen=True)
class LabelTopology:
    label: int
    pieces: int
    tunnels: int
    cavities: int
    volume: float = field(default=0.0, compare=False)  # mm³ within flat faces; 0 for the background


@dataclass(frozen=True)
class Contact:
    labels: list[int]
    area: float  # mm²


@dataclass(frozen=True)
class Body:
    """Elements that nodes connect."""

    labels: list[int]  # the bulkiest first
    volume: float  # mm³ within flat faces
    place: Place  # one of its nodes
    names: list[str] = field(default_factory=list)  # of the labels


@dataclass(frozen=True)
class Topology:
    reference: str | None  # "image" or "surfaces"; None if the mesh was compared with nothing
    differences: list[Difference]
    labels: list[LabelTopology] = field(repr=False)  # the mesh's own, the background's first
    contacts: list[Contact] = field(repr=False)
    bodies: list[Body] = field(default_factory=list, repr=False)  # the largest first

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Topology":
        kinds = {"differences": Difference, "labels": LabelTopology, "contacts": Contact, "bodies": Body}
        lists: dict[str, Any] = {name: [kind(**each) for each in stored[name]] for name, kind in kinds.items()}
        return cls(stored["reference"], **lists)

    @property
    def real_differences(self) -> list[Difference]:
        """All but that in the seams, which the mesher does not set out to keep."""
        return [difference for difference in self.differences if difference.kind != SEAMS]

    @property
    def is_same(self) -> bool:
        return self.reference is not None and not self.differences

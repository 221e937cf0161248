"""What `quality().topology` holds: how a mesh hangs together, and where that differs from its input."""

from dataclasses import dataclass, field

Place = tuple[float, float, float]  # mm in LPS
SEAMS = "seams"


@dataclass(frozen=True)
class Difference:
    """`kind` is one of "lost piece", "extra piece", "lost cavity", "extra cavity", "lost tunnel", "extra tunnel",
    "lost contact", "false contact", "hole in a wall", "non-manifold" and "seams". Label 0 is the background."""

    kind: str
    labels: list[int]
    place: Place
    count: int = 1  # of the like, at or beyond this place


@dataclass(frozen=True)
class LabelTopology:
    label: int
    pieces: int
    tunnels: int
    cavities: int


@dataclass(frozen=True)
class Contact:
    labels: list[int]
    area: float  # mm²


@dataclass(frozen=True)
class Topology:
    reference: str | None  # "image" or "surfaces"; None if the mesh was compared with nothing
    differences: list[Difference]
    labels: list[LabelTopology] = field(repr=False)  # the mesh's own, the background's first
    contacts: list[Contact] = field(repr=False)

    @property
    def is_same(self) -> bool:
        return self.reference is not None and not self.differences

"""The one list of meshing parameters. The command line and Slicer take names, defaults and checks from it."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any

from PI2MMesherLib._records import checks
from PI2MMesherLib._records.efforts import DIHEDRALS
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.keywords import Keywords, Kind, choice, keyword
from PI2MMesherLib._records.regions import Ball, Box

MOST_THREADS = 1024
_FOR_IMAGES = ("threshold", "min_piece", "smoothing", "implants", "cutters", "cavities", "surround")
_NOT_EXACT = (*_FOR_IMAGES, "tolerance", "delta", "target_tets", "keep_topology", "effort", "feature_angle")
_UNUSED = {
    "image": ("surface", "patches", "split_shells", "sorted_batches"),
    "resample": (*_FOR_IMAGES, "sorted_batches"),
    "conform": (*_NOT_EXACT, "sorted_batches"),
    "keep": (*_NOT_EXACT, "across"),
}


def unused_by(kind: str) -> tuple[str, ...]:
    """The parameters that mean nothing for an "image", or for a way of treating surfaces."""
    return _UNUSED[kind]


def _label_list(name: str, value: Any) -> tuple[int, ...]:
    values = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    labels = tuple(sorted({checks.whole(f"each of {name}", label) for label in values}))
    if not labels or 0 in labels:
        raise InputError(f"{name} must name at least one label, and not 0, which is the background")
    return labels


def _size_by_label(name: str, value: Any) -> dict[int, float]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must map labels to sizes, like {{3: 1.5}}, not {value!r}")
    return {
        checks.whole(f"each label in {name}", label): checks.positive(f"the size of label {label} in {name}", size)
        for label, size in value.items()
    }


def _count_by_label(name: str, value: Any) -> int | dict[int, int]:
    if not isinstance(value, Mapping):
        return checks.count(name, value)
    return {
        checks.whole(f"each label in {name}", label): checks.count(f"the count of label {label} in {name}", count)
        for label, count in value.items()
    }


def _surfaces(name: str, value: Any) -> Any:
    """Reading them says what else is wrong."""
    return None if isinstance(value, list | tuple | Mapping) and not value else value


def _region_list(name: str, value: Any) -> tuple[Ball | Box, ...]:
    regions = tuple(value) if isinstance(value, Iterable) else (value,)
    if not all(isinstance(region, Ball | Box) for region in regions):
        raise InputError(f"{name} must be a list of Ball and Box objects, not {value!r}")
    return regions


def _image(name: str, value: Any) -> Any:
    if isinstance(value, tuple) and value and all(isinstance(each, LabelImage) for each in value):
        return value
    if not isinstance(value, str | os.PathLike | LabelImage) and not hasattr(value, "GetSpacing"):
        raise InputError(f"{name} must be a path or a SimpleITK image, not {type(value).__name__}")
    return value


def _order(name: str, value: Any) -> int:
    if checks.whole(name, value) not in (1, 2):
        raise InputError(f"{name} must be 1 or 2, not {value}")
    return int(value)


def _angle(name: str, value: Any) -> float:
    if not 0 < checks.finite(name, value) <= 180:
        raise InputError(f"{name} must be over 0 and at most 180 degrees, not {float(value):g}")
    return float(value)


LENGTH = Kind("length", checks.positive, "float", "mm")
RATE = Kind("rate", checks.positive, "float", "mm per mm")
ANGLE = Kind("angle", _angle, "float", "degrees")
NUMBER = Kind("number", checks.finite, "float")
FRACTION = Kind("fraction", checks.fraction, "float")
COUNT = Kind("count", checks.count, "int")
SWITCH = Kind("switch", checks.switch, "bool")
ORDER = Kind("order", _order, "int")
LABELS = Kind("labels", _label_list, "int | str | Iterable[int | str]")
LABEL_SIZES = Kind("label sizes", _size_by_label, "Mapping[Any, float]", "mm")
LABEL_COUNTS = Kind("label counts", _count_by_label, "int | Mapping[Any, int]")
SURFACES = Kind("surfaces", _surfaces, "Any")
REGIONS = Kind("regions", _region_list, "Ball | Box | Iterable[Ball | Box]")
IMAGE = Kind("image", _image, "PathLike | SimpleITK.Image", "mm")


def _why_unused(name: str, kind: str) -> str:
    modes = [mode for mode, unused in _UNUSED.items() if mode != "image" and name not in unused]
    if kind == "image" or not modes:
        return "is for surfaces, and this input is an image" if modes else "is for images, and this input is a surface"
    return f"has no effect with surface={kind}; leave it out, or use surface={' or '.join(modes)}"


@dataclasses.dataclass(frozen=True)
class Parameters(Keywords):
    """Checked keywords of `mesh_image` and `mesh_surface`. None means a value chosen from the input or the machine."""

    size: float | None = keyword(
        None, LENGTH, "Element size", "Largest circumradius of an element. Edges come out about this long."
    )
    tolerance: float | None = keyword(
        None,
        LENGTH,
        "Surface tolerance",
        "Largest distance from a boundary triangle to the interface. Curved and thin parts get smaller elements.",
    )
    delta: float | None = keyword(
        None, LENGTH, "Surface spacing", "Spacing of the samples on interfaces. The element size unless given."
    )
    labels: tuple[int, ...] | None = keyword(None, LABELS, "Labels", "The labels to mesh. All unless given.")
    label_sizes: dict[int, float] | None = keyword(
        None, LABEL_SIZES, "Size per label", "An element size for a label, in place of the general one."
    )
    regions: tuple[Ball | Box, ...] | None = keyword(
        None, REGIONS, "Finer regions", "Balls and boxes inside which elements are smaller."
    )
    size_image: Any = keyword(
        None, IMAGE, "Size image", "An image of the largest element size wanted at each place. Zero sets no limit."
    )
    grading: float | None = keyword(
        None,
        RATE,
        "Grading",
        "How fast elements may grow with distance from interfaces and finer regions. "
        "Unless given, they grow as fast as their quality allows.",
    )
    target_tets: int | None = keyword(
        None, COUNT, "Target element count", "Choose the element size that gives this many elements, within 10%."
    )
    threshold: float | None = keyword(
        None,
        NUMBER,
        "Threshold",
        "For a soft mask or a probability map: mesh all that is at or above this value, as label 1.",
    )
    min_piece: int = keyword(
        30,
        COUNT,
        "Smallest piece",
        "Pieces of fewer voxels may be dropped, and are reported. A label's largest piece always stays.",
    )
    keep_topology: bool = keyword(
        True,
        SWITCH,
        "Keep the topology",
        "Refine wherever that is needed to keep every piece, tunnel, cavity and contact of the input, at any size.",
    )
    smoothing: float = keyword(
        1.0, FRACTION, "Smoothing", "How much of the voxel staircase to remove, from 0 for none to 1."
    )
    improve: bool = keyword(
        True, SWITCH, "Improve elements", "Remove slivers and repair non-manifold surfaces after refinement."
    )
    order: int = keyword(1, ORDER, "Element order", "1 for four-node elements, 2 for ten-node elements.")
    threads: int | None = keyword(None, COUNT, "Threads", "Number of threads. All usable cores unless given.")
    deterministic: bool = keyword(
        True, SWITCH, "Repeatable", "Make the same mesh on every run, whatever the number of threads."
    )
    max_tets: int = keyword(50_000_000, COUNT, "Element limit", "Refuse to make a mesh with more elements than this.")
    surface: str = choice(
        "resample",
        ("resample", "conform", "keep"),
        "Surface treatment",
        "For a surface as input: resample it within the tolerance, conform to its corners, sharp edges and flat "
        "facets exactly, or keep its triangles.",
    )
    contention: str | None = choice(
        None,
        ("local", "global", "random", "aggressive", "progress"),
        "Contention manager",
        "Advanced: what a thread does after a conflict. Giving one makes the threads speculate, so the mesh is not "
        "repeatable. Random and aggressive can livelock.",
    )
    effort: str = choice(
        "standard",
        tuple(DIHEDRALS),
        "Effort",
        "How far to improve: quick only removes slivers, to dihedral angles of 15° to 160°; standard improves every "
        "element and smooths the junctions, to 20° to 150°; thorough aims at 25° to 140°.",
    )
    feature_angle: float = keyword(
        40.0,
        ANGLE,
        "Feature angle",
        "A surface's edge is kept sharp if its faces turn by more than this. The steps of a voxel staircase are not. "
        "180 keeps none.",
    )
    implants: Any = keyword(
        None,
        SURFACES,
        "Implants",
        "Closed surfaces that displace the tissue. Each becomes a named label, and keeps its edges and its volume.",
    )
    cutters: Any = keyword(
        None, SURFACES, "Cutters", "Closed surfaces that remove the tissue inside them, as a saw or a drill does."
    )
    cavities: bool = keyword(False, SWITCH, "Mesh the cavities", "Mesh each enclosed void, as a label of its own.")
    surround: float | None = keyword(
        None, LENGTH, "Surrounding medium", "Fill a box that reaches this far beyond the anatomy, graded outwards."
    )
    across: int | dict[int, int] | None = keyword(
        None,
        LABEL_COUNTS,
        "Elements across",
        "The fewest edges in any path through a wall, for all labels or by label. Rims that taper away are exempt.",
    )

    patches: bool = keyword(
        True,
        SWITCH,
        "Named patches",
        "Make a named surface of each solid of an STL, group of an OBJ or face id, and follow their borders.",
    )
    split_shells: bool = keyword(
        False,
        SWITCH,
        "A label for each shell",
        "Give each closed shell of a surface a label of its own, so that a shell inside another is no void.",
    )
    threads_per_block: int | None = keyword(
        None,
        COUNT,
        "Threads per block",
        "Advanced: how many threads share one block of space. Giving it makes the threads speculate, so the mesh is "
        "not repeatable. Speculating threads otherwise form one group for each socket.",
    )
    sorted_batches: bool = keyword(
        False, SWITCH, "Sorted batches", "Advanced: fill a kept surface in sorted batches of points, which is slower."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.contention is not None or self.threads_per_block is not None:
            object.__setattr__(self, "deterministic", False)
        if self.target_tets is not None and self.size is not None:
            raise InputError("give size or target_tets, not both: target_tets chooses the size")
        if self.threads is not None and self.threads > MOST_THREADS:
            raise InputError(f"threads must be at most {MOST_THREADS}, not {self.threads}")

    @property
    def adds_parts(self) -> bool:
        return self.implants is not None or self.cutters is not None or self.cavities or bool(self.surround)

    @property
    def size_images(self) -> tuple[LabelImage, ...]:
        """Once the user's has been read. The meshers may add their own."""
        return self.size_image if isinstance(self.size_image, tuple) else tuple(filter(None, [self.size_image]))

    def with_size_image(self, image: LabelImage) -> "Parameters":
        return dataclasses.replace(self, size_image=(*self.size_images, image))

    def refuse_unused(self, kind: str) -> None:
        """A parameter at its default always passes."""
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if (
                field.name in unused_by(kind)
                and value is not None
                and (field.default is None or value != field.default)
            ):
                raise InputError(f"{field.name} {_why_unused(field.name, kind)}")

"""The one list of keywords of `TetMesh.save`, described like the meshing parameters."""

import dataclasses
from typing import Any

from PI2MMesherLib._records import checks
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.keywords import Keywords, Kind, choice, keyword
from PI2MMesherLib._records.parameters import COUNT, SWITCH


def _pair(parts: tuple[str, str], each: tuple[Any, Any], title: str, meaning: str) -> Any:
    def check(name: str, value: Any) -> tuple[float, float]:
        try:
            first, second = value
        except (TypeError, ValueError):
            raise InputError(f"{name} must be two numbers, {' and '.join(parts)}, not {value!r}") from None
        return each[0](f"the {parts[0]} of {name}", first), each[1](f"the {parts[1]} of {name}", second)

    return keyword(None, Kind("pair", check, "Sequence[float]"), title, meaning, parts=parts)


def poisson_ratio(name: str, value: Any) -> float:
    if not -1 < checks.finite(name, value) < 0.5:
        raise InputError(f"{name} must be above -1 and below 0.5, not {value}")
    return float(value)


@dataclasses.dataclass(frozen=True)
class SaveOptions(Keywords):
    """Checked keywords of `TetMesh.save`."""

    coordinates: str = choice("LPS", ("LPS", "RAS"), "Coordinates", "The axes of the file.")
    units: str = choice(
        "mm", ("mm", "m"), "Units", "The unit of length. Moduli are written in MPa with mm, and Pa with m."
    )
    straight_edges: bool = keyword(
        False, SWITCH, "Straight edges", "Put the mid-edge nodes of ten-node elements midway between the corners."
    )
    density: tuple[float, float] | None = _pair(
        ("intercept", "slope"),
        (checks.finite, checks.finite),
        "Density calibration",
        "Density in g/cm^3 = intercept + slope * intensity.",
    )
    modulus: tuple[float, float] | None = _pair(
        ("factor", "exponent"),
        (checks.positive, checks.positive),
        "Modulus law",
        "Young's modulus in MPa = factor * density ^ exponent.",
    )
    min_modulus: float = keyword(
        1.0, Kind("number", checks.positive, "float", "MPa"), "Least modulus", "Softer elements are given this modulus."
    )
    poisson: float = keyword(
        0.3,
        Kind("number", poisson_ratio, "float"),
        "Poisson's ratio",
        "Poisson's ratio of each material that has none of its own.",
    )
    material_bins: int = keyword(100, COUNT, "Materials", "The most materials that the moduli are binned into.")
    element_data: bool = keyword(
        False,
        SWITCH,
        "A modulus for each element",
        "Mapped values as MeshData in .feb, so that a label stays one domain, and as ElementData in .msh.",
    )
    bdf_form: str | None = choice(
        None,
        ("deck", "include", "bulk"),
        "Form of .bdf",
        "A whole deck; cards to include in your own; or those cards between BEGIN BULK and ENDDATA. "
        "Unless given, a deck with a case, and otherwise bulk.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.modulus and not self.density:
            raise InputError("modulus needs density, the calibration; give 0 and 1 if the image holds g/cm^3 already")

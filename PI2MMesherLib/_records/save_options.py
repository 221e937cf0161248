"""The one list of keywords of `TetMesh.save`, described like the meshing parameters."""

from __future__ import annotations

import dataclasses
from typing import Any

from PI2MMesherLib._records import checks
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.parameters import COUNT, Kind


def _option(default: Any, kind: Kind, title: str, meaning: str, **more: Any) -> Any:
    return dataclasses.field(default=default, metadata={"kind": kind, "title": title, "meaning": meaning, **more})


def _choice(choices: tuple[str, ...], title: str, meaning: str) -> Any:
    def check(name: str, value: Any) -> str:
        for choice in choices:
            if isinstance(value, str) and value.lower() == choice.lower():
                return choice
        raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}")

    return _option(choices[0], Kind("choice", check), title, meaning, choices=choices)


def _pair(parts: tuple[str, str], each: tuple[Any, Any], title: str, meaning: str) -> Any:
    def check(name: str, value: Any) -> tuple[float, float]:
        try:
            first, second = value
        except (TypeError, ValueError):
            raise InputError(f"{name} must be two numbers, {' and '.join(parts)}, not {value!r}") from None
        return each[0](f"the {parts[0]} of {name}", first), each[1](f"the {parts[1]} of {name}", second)

    return _option(None, Kind("pair", check), title, meaning, parts=parts)


def _poisson_ratio(name: str, value: Any) -> float:
    if not -1 < checks.finite(name, value) < 0.5:
        raise InputError(f"{name} must be above -1 and below 0.5, not {value}")
    return float(value)


@dataclasses.dataclass(frozen=True)
class SaveOptions:
    """Checked keywords of `TetMesh.save`."""

    coordinates: str = _choice(("LPS", "RAS"), "Coordinates", "The axes of the file.")
    units: str = _choice(("mm", "m"), "Units", "The unit of length. Moduli are written in MPa with mm, and Pa with m.")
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
    min_modulus: float = _option(
        1.0, Kind("number", checks.positive, "MPa"), "Least modulus", "Softer elements are given this modulus."
    )
    poisson: float = _option(
        0.3, Kind("number", _poisson_ratio), "Poisson's ratio", "Poisson's ratio of all materials."
    )
    material_bins: int = _option(100, COUNT, "Materials", "The most materials that the moduli are binned into.")

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            value = field.default if value is None else field.metadata["kind"].check(field.name, value)
            object.__setattr__(self, field.name, value)
        if self.modulus and not self.density:
            raise InputError("modulus needs density, the calibration; give 0 and 1 if the image holds g/cm^3 already")

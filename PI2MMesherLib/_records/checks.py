"""Checks on what users type. Each returns the value in its plain Python form, or raises an `InputError`."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from PI2MMesherLib._records.errors import InputError


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be greater than zero, not {float(value):g}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not 0 <= finite(name, value) <= 1:
        raise InputError(f"{name} must be between 0 and 1, not {float(value):g}")
    return float(value)


def whole(name: str, value: Any) -> int:
    if finite(name, value) % 1:
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(value)


def count(name: str, value: Any) -> int:
    if whole(name, value) < 1:
        raise InputError(f"{name} must be at least 1, not {value}")
    return int(value)


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(choices: tuple[str, ...]) -> Callable[[str, Any], str]:
    def check(name: str, value: Any) -> str:
        for choice in choices:
            if isinstance(value, str) and value.lower() == choice.lower():
                return choice
        raise InputError(f"{name} must be {', '.join(choices[:-1])} or {choices[-1]}, not {value!r}")

    return check


def triple(name: str, value: Any) -> tuple[float, float, float]:
    try:
        x, y, z = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be three numbers, not {value!r}") from None
    return finite(name, x), finite(name, y), finite(name, z)

"""From each element's intensity to its density and stiffness, and from those to a short list of materials."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.errors import InputError

_LEAST_DENSITY = 1e-3  # g/cm³, about that of air; a calibration for bone gives fat a negative one
_Values = NDArray[np.float64]


class Material(NamedTuple):
    modulus: float
    density: float


def densities_and_moduli(
    intensity: _Values, calibration: tuple[float, float] | None, law: tuple[float, float] | None, least_modulus: float
) -> tuple[_Values | None, _Values | None]:
    """In g/cm³ and MPa, as far as the laws are given."""
    if calibration is None:
        return None, None
    with np.errstate(over="ignore"):
        density = np.maximum(calibration[0] + calibration[1] * intensity, _LEAST_DENSITY)
        modulus = None if law is None else np.maximum(law[0] * density ** law[1], least_modulus)
    if not np.max(density if modulus is None else modulus) < 1e30:
        raise InputError("density and modulus give values beyond any material's; check their coefficients")
    return density, modulus


def binned(modulus: _Values, density: _Values, volume: _Values, most: int) -> tuple[list[Material], NDArray[np.intp]]:
    """Materials by rising modulus, and each element's place among them.

    The bins have equal ratios, so soft and stiff bone get the same relative error. A material has the mean
    values of its elements by volume, which keeps the total mass.
    """
    height = np.log(modulus / modulus.min())
    bins = np.minimum(np.floor(height * (most / (height.max() or 1))), most - 1)
    places = np.unique(bins, return_inverse=True)[1]
    weights = np.bincount(places, volume)
    moduli, densities = ((np.bincount(places, volume * values) / weights).tolist() for values in (modulus, density))
    return list(map(Material, moduli, densities)), places

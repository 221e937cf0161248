"""How a surface, and a place on it, are named to the user."""

from typing import Any

import numpy as np

from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.naming import one_line
from PI2MMesherLib._records.surface import Surface

MOST_PLACES = 50


def title_of(surface: Surface) -> str:
    return f'the surface "{one_line(surface.name)}"' if surface.name else f"surface {surface.label}"


def fault(message: str, places: Any) -> InputError:
    error = InputError(message)
    error.places = np.array(places[:MOST_PLACES]).tolist()
    return error

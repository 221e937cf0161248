"""A place in space, and how it is named to the user."""

from typing import Any

Place = tuple[float, float, float]  # mm in LPS


def place_in_words(point: Any, digits: int = 5) -> str:
    return f"({', '.join(f'{round(coordinate, 6) + 0.0:.{digits}g}' for coordinate in point)}) mm LPS"

"""Labels, counts and tables in words."""

import colorsys
import unicodedata
from collections.abc import Iterable, Sequence

from PI2MMesherLib._records.errors import InputError

_MOST_LISTED = 12
_GOLDEN_TURN = 0.381966  # neighbouring labels get distant hues


class FreeLabels:
    """Values for new labels: those after an image's largest, but for any that its names reserve."""

    def __init__(self, largest: int, taken: Iterable[int]) -> None:
        self.largest = self._last = max(largest, 0)
        self.taken = set(taken)

    def take(self) -> int:
        self._last += 1
        while self._last in self.taken:
            self._last += 1
        if self._last >= 2**63:
            raise InputError("the image's labels are too large for more to be numbered after them")
        return self._last


def name_of(names: dict[int, str], label: int) -> str:
    return names.get(label) or f"label {label}"


def colour_of(colours: dict[int, tuple[float, float, float]], label: int) -> tuple[float, float, float]:
    return colours.get(label) or colorsys.hsv_to_rgb(label * _GOLDEN_TURN % 1, 0.5, 0.85)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[object]) -> str:
    more = f", and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(map(str, items[:_MOST_LISTED])) + more


def one_line(text: str) -> str:
    """Users' text without line breaks, terminal escapes, or characters that XML and UTF-8 forbid."""
    kept = (" " if unicodedata.category(character) in ("Cc", "Cs", "Cn") else character for character in text)
    return " ".join("".join(kept).split())


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def aligned(rows: Sequence[Sequence[str]], justify: str = "<") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([*(f"{cell:{justify}{width}}" for cell, width in zip(row[:-1], widths, strict=False)), row[-1]])
        for row in rows
    )

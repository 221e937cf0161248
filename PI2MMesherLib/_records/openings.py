"""The wording of the openings' figures, for the terminal, the report and the panel."""

from collections.abc import Mapping
from typing import Any

from PI2MMesherLib._records.naming import amount
from PI2MMesherLib._records.places import place_in_words

_MOST_IN_BRIEF = 12


def opening_rows(statistics: Mapping[str, Any], is_brief: bool = False) -> list[tuple[str, str]]:
    rows = []
    for each in statistics.get("openings", ())[: _MOST_IN_BRIEF if is_brief else None]:
        normal = ", ".join(f"{round(value, 3) + 0.0:g}" for value in each["normal"])
        place = f" at {place_in_words([round(value, 3) for value in each['centre']])}, facing ({normal})"
        rows.append((each["name"], f"{amount(each['area'])} mm²{place * (not is_brief)}"))
    return rows

"""How a keyword is described once, for Python, the command line and Slicer."""

import dataclasses
import difflib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from PI2MMesherLib._records import checks

_Self = TypeVar("_Self", bound="Keywords")


class Kind(NamedTuple):
    """How a front end asks for a keyword, and how its value is checked."""

    name: str
    check: Callable[[str, Any], Any]
    annotation: str  # of what a caller may give, which is often wider than what the check returns
    unit: str = ""


def keyword(default: Any, kind: Kind, title: str, meaning: str, **more: Any) -> Any:
    return dataclasses.field(default=default, metadata={"kind": kind, "title": title, "meaning": meaning, **more})


def choice(default: str | None, choices: tuple[str, ...], title: str, meaning: str) -> Any:
    kind = Kind("choice", checks.one_of(choices), f"Literal{list(choices)}".replace("'", '"'))
    return keyword(default, kind, title, meaning, choices=choices)


@dataclasses.dataclass(frozen=True)
class Keywords:
    """A record whose fields are made by `keyword`. Each is checked, and None stands for its default."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            given = getattr(self, field.name)
            checked = field.default if given is None else field.metadata["kind"].check(field.name, given)
            object.__setattr__(self, field.name, checked)

    @classmethod
    def from_keywords(cls: type[_Self], keywords: Mapping[str, Any]) -> _Self:
        names = [field.name for field in dataclasses.fields(cls)]
        for unknown in keywords.keys() - names:
            close = difflib.get_close_matches(unknown, names, n=1)
            raise TypeError(f"unknown keyword {unknown!r}" + (f"; did you mean {close[0]!r}?" if close else ""))
        return cls(**keywords)

"""Spells a list of keywords out for `help` and `inspect.signature`. Editors read the same in public.pyi."""

from __future__ import annotations

import dataclasses
import inspect
import textwrap
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from PI2MMesherLib._records.keywords import Keywords

_Function = TypeVar("_Function", bound=Callable[..., Any])
_WIDTH = 112  # of a docstring's lines, which the stub indents


def taking(record: type[Keywords], without: Collection[str] = ()) -> Callable[[_Function], _Function]:
    """For a function that ends in `**keywords`, and whose docstring ends in the list of its other arguments."""
    fields = [field for field in dataclasses.fields(record) if field.name not in without]

    def spell_out(function: Any) -> Any:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        function.__signature__ = signature.replace(parameters=[*own, *map(_parameter, fields)])
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", *map(_description, fields)])
        return function

    return spell_out


def _parameter(field: dataclasses.Field[Any]) -> inspect.Parameter:
    annotation = field.metadata["kind"].annotation + " | None" * (field.default is None)
    return inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=annotation)


def _description(field: dataclasses.Field[Any]) -> str:
    unit = field.metadata["kind"].unit
    text = f"{field.name}: {field.metadata['meaning']}" + f" In {unit}." * bool(unit)
    return textwrap.fill(text, _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)

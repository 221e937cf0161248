"""What a model node remembers of its run. It is JSON in an attribute, so it is saved with the scene."""

from __future__ import annotations

import json
from typing import Any

from PI2MMesherLib import InputError

# Of these attributes, and of the result's arrays and node references. From 2, a mesh of surfaces has no `grid`.
# From 3, `quality` has `topology`. From 4, the view's cut may follow a slice view.
# From 5, `quality` has `spreads`, and the mesh an array for each. From 6, each label has `across`.
# From 7, `patches` counts the triangles of each named surface, whose nodes are a field array of the mesh.
FORMAT_VERSION = 7
RESULT, VIEW = "PI2MMesher.Result", "PI2MMesher.View"


def write_record(model: Any, attribute: str, record: dict[str, Any]) -> None:
    model.SetAttribute(attribute, json.dumps({"version": FORMAT_VERSION, **record}))


def result_of(model: Any) -> dict[str, Any]:
    record = read_record(model, RESULT) if hasattr(model, "GetMesh") else None
    if record is None:
        raise InputError("this needs a model node that PI2MMesher made")
    return record


def read_record(model: Any, attribute: str) -> dict[str, Any] | None:
    text = model.GetAttribute(attribute) if model else None
    if not text:
        return None
    try:
        record = json.loads(text)
        version = int(record.pop("version"))
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f'the attribute {attribute} of "{model.GetName()}" is damaged') from None
    if version > FORMAT_VERSION:
        raise InputError(f'"{model.GetName()}" was made by a newer version of PI2MMesher')
    return record

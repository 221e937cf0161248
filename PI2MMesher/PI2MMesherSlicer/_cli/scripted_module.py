"""The scripted CLI module's description and its run, both made from the library's list of parameters."""

from __future__ import annotations

import argparse
import dataclasses
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import PI2MMesherLib as pi2m
from PI2MMesherLib._extension import Job, Parameters, check_targets
from PI2MMesherSlicer._folders import CATEGORY, CLI_TITLE


class _Flag(NamedTuple):
    tag: str
    name: str
    title: str
    meaning: str
    default: str = ""
    convert: Callable[[str], Any] = str
    choices: tuple[str, ...] = ()
    is_fraction: bool = False


_AUTOMATIC = "automatic"  # Slicer always passes one of an enumeration's elements
_FIELDS = dataclasses.fields(Parameters)
_ATTRIBUTES = {
    "region": {"coordinateSystem": "lps", "multiple": "false"},
    "geometry": {"type": "model", "fileExtensions": ".vtp"},
}
_MOST_IN_A_BOX = 2**31 // 100  # where Slicer's box for a whole number stops


def _numbers(text: str) -> list[float]:
    return [float(number) for number in text.split(",")]


def _sizes(text: str) -> dict[int, float]:
    return {int(label): float(size) for label, size in (pair.split("=") for pair in text.split(","))}


def _counts(text: str) -> float | dict[int, float]:
    return _sizes(text) if "=" in text else float(text)


_counts.__name__ = "number or list of LABEL=N"
_numbers.__name__, _sizes.__name__ = "list of numbers", "list of LABEL=SIZE"  # argparse quotes these in its errors


def _flags() -> Iterator[_Flag]:
    for field in _FIELDS:
        kind, title, meaning = (field.metadata[key] for key in ("kind", "title", "meaning"))
        title += f" ({kind.unit})" if kind.unit and kind.name != "regions" else ""
        if kind.name == "switch":  # Slicer can only pass a flag or leave it out, so each flag turns the default over
            name, title = (f"no_{field.name}", f"{title}: off") if field.default else (field.name, title)
            yield _Flag("boolean", name, title, f"Turn this off: {meaning}" if field.default else meaning, "false")
        elif kind.name == "labels":
            yield _Flag("integer-vector", field.name, title, f"{meaning} Example: 1,2,5", convert=_numbers)
        elif kind.name == "label sizes":
            yield _Flag("string", field.name, title, f"{meaning} Example: 3=1.5,7=2", convert=_sizes)
        elif kind.name == "label counts":
            yield _Flag("string", field.name, title, f"{meaning} Examples: 3, or 4=2,7=3", convert=_counts)
        elif kind.name == "surfaces":
            yield _Flag("geometry", field.name, title, f"{meaning} One model; harden its transform first.")
        elif kind.name == "regions":
            yield _Flag("region", "region", "Finer region", "A box, which may be rotated.", convert=_numbers)
            yield _Flag("double", "region_size", "Size in the region (mm)", "The element size in the box.", "2", float)
        elif kind.name == "choice":
            default = str(field.default or _AUTOMATIC)
            choices = (_AUTOMATIC,) * (field.default is None) + field.metadata["choices"]
            yield _Flag("string-enumeration", field.name, title, meaning, default, choices=choices)
        elif kind.name == "image":
            yield _Flag("image", field.name, title, meaning)
        elif kind.name == "order":
            yield _Flag("integer-enumeration", field.name, title, meaning, str(field.default), int, ("1", "2"))
        else:
            number: Any = field.default or 0
            meaning += " 0 stands for not given." if field.default is None else ""
            if kind.name == "count":
                yield _Flag(
                    "integer" if number < _MOST_IN_A_BOX else "string", field.name, title, meaning, str(number), int
                )
            else:  # the box gets as many decimals as the default has
                is_fraction = kind.name == "fraction"
                yield _Flag("double", field.name, title, meaning, f"{number:.3f}", float, is_fraction=is_fraction)
    yield _Flag("image", "intensity", "Intensity image", "An image whose mean over each element is kept.")


def _add(parent: ElementTree.Element, tag: str, attributes: dict[str, str], **texts: str) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag, attributes)
    for name, text in texts.items():
        if text:
            ElementTree.SubElement(element, name).text = text
    return element


def description() -> str:
    root = _add(
        ElementTree.Element("document"),
        "executable",
        {},
        category=CATEGORY,
        title=CLI_TITLE,
        description="Turns a segmentation, a label map or a model into a tetrahedral mesh for finite elements.",
        contributor="The PI2MMesher authors",
    )
    files = _add(root, "parameters", {}, label="Input and output", description="Choose one of the two inputs.")
    for tag, attributes, name, title, meaning in (
        ("image", {"type": "label"}, "input", "Segmentation", "The segmentation or label map to mesh."),
        ("geometry", _ATTRIBUTES["geometry"], "model", "Or a model", "A closed surface."),
    ):
        _add(files, tag, attributes, name=name, longflag=name, label=title, description=meaning, channel="input")
    texts = {"name": "output", "label": "Output", "description": "The model that receives the mesh."}
    _add(files, "geometry", {"type": "model", "fileExtensions": ".vtu"}, **texts, channel="output", index="0")
    group = _add(root, "parameters", {}, label="Meshing", description="The parameters of the library.")
    for flag in _flags():
        texts = {"name": flag.name, "longflag": flag.name, "label": flag.title, "description": flag.meaning}
        channel = "input" * (flag.tag in ("image", "geometry"))
        element = _add(group, flag.tag, _ATTRIBUTES.get(flag.tag, {}), **texts, default=flag.default, channel=channel)
        for choice in flag.choices:
            ElementTree.SubElement(element, "element").text = choice
        if flag.is_fraction:  # limits turn a box into a slider
            _add(element, "constraints", {}, minimum="0", maximum="1", step="0.05")
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode")


def _box(numbers: Any, size: float) -> pi2m.Box:
    if len(numbers) not in (6, 15):
        raise pi2m.InputError(
            "region must be six numbers: the centre in LPS, and half of each side; "
            "nine more may give the rows of a matrix whose columns are its axes"
        )
    matrix = numbers[6:] or [1, 0, 0, 0, 1, 0, 0, 0, 1]
    sides: Any = [2 * half for half in numbers[3:6]]
    axes: Any = [matrix[column::3] for column in range(3)]
    return pi2m.Box(numbers[:3], sides, size, axes)


def _keywords(arguments: Sequence[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(prog="PI2MMeshLabelMap", allow_abbrev=False)
    parser.add_argument("image", nargs="?", help="The same as --input.")
    parser.add_argument("--input", help="A segmentation or a label map.")
    parser.add_argument("--model", help="A closed surface.")
    parser.add_argument("output")
    valued = set()
    for flag in _flags():
        if flag.tag == "boolean":
            parser.add_argument(f"--{flag.name}", action="store_true", help=flag.meaning.replace("%", "%%"))
        elif flag.tag == "geometry":
            parser.add_argument(f"--{flag.name}", action="append", help=flag.meaning)
        else:
            valued.add(f"--{flag.name}")
            help_text = flag.meaning.replace("%", "%%")
            parser.add_argument(f"--{flag.name}", type=flag.convert, default=flag.default or None, help=help_text)
    # Joined to its flag, a value such as -3,10,2 is not taken for a flag itself.
    words = iter(arguments)
    keywords = vars(
        parser.parse_intermixed_args([f"{word}={next(words, '')}" if word in valued else word for word in words])
    )

    region, size = keywords.pop("region"), keywords.pop("region_size")
    if region is not None:
        keywords["regions"] = [_box(region, size)]
    keywords["input"] = keywords.pop("image") or keywords["input"]
    for field in _FIELDS:
        if field.default is True:
            if keywords.pop(f"no_{field.name}"):
                keywords[field.name] = False
        elif field.default is None and keywords.get(field.name) in (0, _AUTOMATIC):
            del keywords[field.name]
    return keywords


class _ProgressTags:
    def __init__(self) -> None:
        self._last = ""

    def __call__(self, phase: str, fraction: float) -> None:
        tags = f"<filter-comment>{escape(phase)}</filter-comment>\n<filter-progress>{fraction:.2f}</filter-progress>"
        if tags != self._last:
            self._last = tags
            print(tags, flush=True)


def main(arguments: Sequence[str]) -> int:
    if "--xml" in arguments:
        print(description())
        return 0
    try:
        keywords = _keywords(arguments)
        image, model, target = (keywords.pop(name) for name in ("input", "model", "output"))
        if (image is None) == (model is None):
            raise pi2m.InputError("choose one input: a segmentation, a label map or a model")
        implants, cutters = keywords["implants"] or [], keywords["cutters"] or []
        others = [keywords["size_image"], keywords["intensity"], *implants, *cutters]
        check_targets([Job(image or model, [Path(target)], [])], others)
        if len(implants) == 1 and "vtkMRMLModelNode" in implants[0]:  # Slicer names the file after the node's ID
            keywords["implants"] = {"implant": implants[0]}
        print("<filter-start><filter-name>PI2M Mesher</filter-name></filter-start>", flush=True)
        progress = _ProgressTags()
        mesh = (pi2m.mesh_image if image else pi2m.mesh_surface)(image or model, progress=progress, **keywords)
        mesh.save(target, progress=progress)
    except pi2m.MeshingError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except ImportError as error:
        print(f"Error: {error}. Run PI2MMesherSlicer.install_numba() in Slicer's Python console.", file=sys.stderr)
        return 1
    for warning in mesh.warnings:
        print(f"Warning: {escape(warning)}")  # a segment's name must not pass for a tag
    print("<filter-end><filter-name>PI2M Mesher</filter-name></filter-end>", flush=True)
    return 0

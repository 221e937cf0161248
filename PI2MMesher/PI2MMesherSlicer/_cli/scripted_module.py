"""The scripted CLI module's description and its run, both made from the library's list of parameters."""

from __future__ import annotations

import argparse
import dataclasses
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import PI2MMesherLib as pi2m
from PI2MMesherLib._extension import MESH_FORMATS, Parameters, check_writable, extension_among, unused_by


class _Flag(NamedTuple):
    tag: str
    name: str
    title: str
    meaning: str
    default: str = ""
    convert: Callable[[str], Any] = str
    choices: tuple[str, ...] = ()


_AUTOMATIC = "automatic"  # Slicer always passes one of an enumeration's elements
_FIELDS = [field for field in dataclasses.fields(Parameters) if field.name not in unused_by("image")]


def _numbers(text: str) -> list[float]:
    return [float(number) for number in text.split(",")]


def _sizes(text: str) -> dict[int, float]:
    return {int(label): float(size) for label, size in (pair.split("=") for pair in text.split(","))}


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
        elif kind.name == "regions":
            yield _Flag("region", "region", "Finer region", "A box along the axes of the patient.", convert=_numbers)
            yield _Flag("double", "region_size", "Size in the region (mm)", "The element size in the box.", "2", float)
        elif kind.name == "choice":
            default = str(field.default or _AUTOMATIC)
            choices = (_AUTOMATIC,) * (field.default is None) + field.metadata["choices"]
            yield _Flag("string-enumeration", field.name, title, meaning, default, choices=choices)
        elif kind.name == "image":
            yield _Flag("image", field.name, title, meaning)
        else:
            tag, convert = ("integer", int) if kind.name in ("count", "order") else ("double", float)
            meaning += " 0 stands for not given." if field.default is None else ""
            yield _Flag(tag, field.name, title, meaning, str(field.default or 0), convert)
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
        category="Surface Models",
        title="PI2M Mesher (batch)",
        description="Turns a label map into a tetrahedral mesh for finite element simulation.",
        contributor="The PI2MMesher authors",
    )
    files = _add(root, "parameters", {}, label="Input and output", description="The label map and its mesh.")
    for index, (tag, attributes, channel, meaning) in enumerate(
        [
            ("image", {"type": "label"}, "input", "The label map to mesh."),
            ("geometry", {"type": "model", "fileExtensions": ".vtu"}, "output", "The model that receives the mesh."),
        ]
    ):
        texts = {"name": channel, "label": channel.title(), "description": meaning}
        _add(files, tag, attributes, **texts, channel=channel, index=str(index))
    group = _add(root, "parameters", {}, label="Meshing", description="The parameters of the library.")
    for flag in _flags():
        attributes = {"coordinateSystem": "lps", "multiple": "false"} if flag.tag == "region" else {}
        texts = {"name": flag.name, "longflag": flag.name, "label": flag.title, "description": flag.meaning}
        element = _add(
            group, flag.tag, attributes, **texts, default=flag.default, channel="input" * (flag.tag == "image")
        )
        for choice in flag.choices:
            ElementTree.SubElement(element, "element").text = choice
        if flag.tag in ("integer", "double"):  # else Slicer's boxes stop at small numbers and round to few digits
            step, most = ("1", "2000000000") if flag.tag == "integer" else ("0.001", "10000")
            _add(element, "constraints", {}, minimum="0", maximum=most, step=step)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode")


def _keywords(arguments: Sequence[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(prog="PI2MMeshLabelMap", allow_abbrev=False)
    parser.add_argument("input")
    parser.add_argument("output")
    valued = set()
    for flag in _flags():
        if flag.tag == "boolean":
            parser.add_argument(f"--{flag.name}", action="store_true", help=flag.meaning.replace("%", "%%"))
        else:
            valued.add(f"--{flag.name}")
            help_text = flag.meaning.replace("%", "%%")
            parser.add_argument(f"--{flag.name}", type=flag.convert, default=flag.default or None, help=help_text)
    # Joined to its flag, a value such as -3,10,2 is not taken for a flag itself.
    words = iter(arguments)
    keywords = vars(parser.parse_args([f"{word}={next(words, '')}" if word in valued else word for word in words]))

    region, size = keywords.pop("region"), keywords.pop("region_size")
    if region is not None:
        if len(region) != 6:
            raise pi2m.InputError("region must be six numbers: the centre in LPS, and half of each side")
        keywords["regions"] = [pi2m.Box(tuple(region[:3]), tuple(2 * half for half in region[3:]), size)]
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
        source, target = keywords.pop("input"), keywords.pop("output")
        extension_among(target, MESH_FORMATS)
        check_writable(target)
        print("<filter-start><filter-name>PI2M Mesher</filter-name></filter-start>", flush=True)
        progress = _ProgressTags()
        mesh = pi2m.mesh_image(source, progress=progress, **keywords)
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

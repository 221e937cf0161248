"""The command line. The flags for parameters and save options are made from their own descriptions."""

import argparse
import dataclasses
import difflib
import re
from collections.abc import Callable
from typing import Any, NoReturn

from PI2MMesherLib._io.case_file import Case, is_calibrated
from PI2MMesherLib._io.formats import MESH_FORMATS
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.regions import Ball, Box
from PI2MMesherLib._records.save_options import SaveOptions
from PI2MMesherLib._records.version import VERSION

FOR_COMPARING = ("threshold", "min_piece")  # the parameters that `quality` takes
_EXAMPLES = """examples:
  pi2m demo
  pi2m mesh knee.nrrd -o knee.vtu --size 4 --tolerance 0.3
  pi2m mesh knee.seg.nrrd -o knee.inp --order 2 --report knee.html
  pi2m mesh scans/*.nii.gz -o meshes --format feb
  pi2m mesh femur.stl implant.stl -o hip.vtu --size 3 --tolerance 0.1
  pi2m mesh spine.nrrd -o fused.inp --implant screw.stl --label-sizes screw=1
  pi2m mesh bracket.stl -o bracket.inp --surface conform
  pi2m convert knee.vtu -o job.inp --case standing.toml
  pi2m quality knee.vtu --image knee.nrrd"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so -1e-3 and -3=1.5 are values, not flags

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pi2m: error: {' '.join(message.split())} (see {self.prog} --help)\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        given, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flags = [flag for action in self._actions for flag in action.option_strings]
            close = difflib.get_close_matches(unknown[0].split("=")[0], flags, n=1)
            self.error(f"unknown argument {unknown[0]}" + (f"; did you mean {close[0]}?" if close else ""))
        return given, unknown


def number(text: str) -> int | float:
    try:
        value = float(text)
    except ValueError:
        comma = "; write decimals with a point, not a comma" * ("," in text)
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{comma}") from None
    return int(value) if value.is_integer() else value


def _numbers(text: str) -> list[float]:
    return [number(word) for word in text.rstrip(",").split(",")]


def _label(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?[0-9]+", text.strip()) else text


def _labels(text: str) -> list[int | str]:
    """Numbers may be joined by commas. A name may hold them, so it stands alone."""
    labels = [_label(word) for word in text.split(",") if word]
    return labels if all(isinstance(label, int) for label in labels) else [text]


def _label_sizes(text: str, form: str = "LABEL=SIZE") -> list[tuple[int | str, float]]:
    entries = text.split(",") if all(re.search("[=:]", entry) for entry in text.split(",")) else [text]
    pairs = [re.fullmatch(r"(.+)[=:]([^=:]+)", entry) for entry in entries]
    if not all(pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")
    return [(_label(pair[1]), number(pair[2])) for pair in pairs if pair]


def _label_counts(text: str) -> list[Any]:
    return _label_sizes(text, "LABEL=N") if re.search("[=:]", text) else [number(text)]


def _list_of(parse: Callable[[str], list[Any]], metavar: str) -> dict[str, Any]:
    return {"type": parse, "metavar": metavar, "nargs": "+", "action": "extend"}


def _joined(lists: list[list[Any]] | None) -> list[Any] | None:
    return None if lists is None else [item for items in lists for item in items]


def _add_field(group: Any, field: dataclasses.Field[Any]) -> None:
    kind, flag = field.metadata["kind"], "--" + field.name.replace("_", "-")
    meaning = field.metadata["meaning"].replace("%", "%%")
    if field.default is not None:
        meaning += f" Default: {'on' if field.default is True else field.default}."
    if kind.name == "regions":
        shapes = (("--ball", ("RADIUS",), "ball"), ("--box", ("DX", "DY", "DZ"), "box with sides DX, DY and DZ"))
        for name, extent, shape in shapes:
            parts = ("X", "Y", "Z", *extent, "SIZE")
            explained = f"A smaller element size inside a {shape}, centred on X Y Z in LPS. May be repeated."
            group.add_argument(name, type=number, nargs=len(parts), metavar=parts, action="append", help=explained)
        return
    if kind.name == "surfaces":
        explained = f"{meaning} A file in mm and LPS, or a folder of them. May be repeated."
        group.add_argument(flag.removesuffix("s"), dest=field.name, metavar="FILE", action="append", help=explained)
        return
    settings: dict[str, dict[str, Any]] = {
        "switch": {"action": argparse.BooleanOptionalAction},
        "labels": _list_of(_labels, "LABEL"),
        "label sizes": _list_of(_label_sizes, "LABEL=SIZE"),
        "label counts": _list_of(_label_counts, "N|LABEL=N"),
        "image": {"metavar": "IMAGE"},
        "choice": {"metavar": "|".join(field.metadata.get("choices", ()))},
        "pair": {"type": number, "nargs": 2, "metavar": tuple(map(str.upper, field.metadata.get("parts", ())))},
    }
    plain = {"type": number, "metavar": {"mm": "MM", "MPa": "MPA"}.get(kind.unit, "N")}
    group.add_argument(flag, help=meaning, **settings.get(kind.name, plain))


def _add_reading(group: Any) -> None:
    spacing = "The voxel size along x, y and z, or one for all, in place of the image's own."
    group.add_argument("--spacing", help=spacing, **_list_of(_numbers, "MM"))
    table = "Names and colours of the labels, from Slicer, ITK-SNAP or FreeSurfer."
    group.add_argument("--colour-table", "--color-table", metavar="FILE", help=table)


def _add_reporting(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("reports")
    report = "Write a .json or .html report. May be repeated."
    group.add_argument("--report", metavar="FILE", action="append", default=[], help=report)
    group.add_argument("-q", "--quiet", action="store_true", help="Print only warnings and errors.")


def _add_meshing(command: argparse.ArgumentParser) -> None:
    fidelity = "Compare the mesh with its input: Dice, volumes and surface distance. A report does so too."
    command.add_argument("--fidelity", action="store_true", help=fidelity)
    group = command.add_argument_group("meshing")
    for field in dataclasses.fields(Parameters):
        _add_field(group, field)
    _add_saving(command)
    _add_reporting(command)


def _add_saving(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("saving and materials")
    case = "A TOML file of materials, selections, supports, loads and contacts. It makes an .inp or a .feb a job."
    group.add_argument("--case", metavar="FILE", help=case)
    for field in dataclasses.fields(SaveOptions):
        _add_field(group, field)


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="pi2m", description="Tetrahedral meshes from segmented images and surfaces.", epilog=_EXAMPLES)
    top.add_argument("--version", action="version", version=f"PI2MMesher {VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="{mesh,convert,quality,demo}")

    def add_command(name: str, usage: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, usage=f"pi2m {name} {usage} [options]", help=summary, description=summary)

    formats = f"The extension chooses the format: {' '.join(MESH_FORMATS)}. May be repeated."
    mesh = add_command("mesh", "INPUT [INPUT ...] -o OUT", "Mesh a label map or closed surfaces, or many in turn.")
    inputs = (
        "A label map, a surface (.stl .obj .ply .off .vtp .vtk .gii), or a folder with a mask or a surface for each "
        "structure. Several surfaces make one mesh if OUT is a file."
    )
    mesh.add_argument("inputs", nargs="+", metavar="INPUT", help=inputs)
    output = f"The mesh file, or a folder for many. {formats}"
    mesh.add_argument("-o", "--output", metavar="OUT", action="append", required=True, help=output)
    in_folder = "The format of the meshes in an output folder. Default: vtu. May be repeated."
    mesh.add_argument("--format", metavar="EXT", action="append", help=in_folder)
    shared = "Share the mesh among the ranks of mpiexec. OUT may then be a .pvtu file, with a piece for each rank."
    mesh.add_argument("--distributed", action="store_true", help=shared)
    reading = mesh.add_argument_group("input")
    _add_reading(reading)
    intensity = "A CT or other image to average over each element."
    reading.add_argument("--intensity", metavar="IMAGE", help=intensity)
    _add_meshing(mesh)

    convert = add_command("convert", "MESH -o OUT", "Write a saved mesh in other formats, or with a case.")
    convert.add_argument("mesh", metavar="MESH", help="A .vtu, .pvtu or .vtk mesh.")
    convert.add_argument("-o", "--output", metavar="OUT", action="append", required=True, help=formats)
    convert.add_argument("--intensity", metavar="IMAGE", help=intensity)
    convert.add_argument("-q", "--quiet", action="store_true", help="Print only warnings and errors.")
    _add_saving(convert)

    quality = add_command("quality", "MESH", "Measure the elements of a .vtu, .pvtu or .vtk mesh.")
    quality.add_argument("mesh", metavar="MESH", help="A mesh of four-node or ten-node tetrahedra.")
    quality.add_argument("--image", metavar="INPUT", help="Compare the mesh's shape and topology with this label map.")
    quality.add_argument("--json", action="store_true", help="Print the JSON report in place of the summary.")
    for field in dataclasses.fields(Parameters):
        if field.name in FOR_COMPARING:
            _add_field(quality, field)
    _add_reading(quality.add_argument_group("input"))
    _add_reporting(quality)

    demo = add_command("demo", "[-o OUT]", "Mesh a generated knee. It needs no data.")
    demo.add_argument("-o", "--output", metavar="OUT", action="append", help=f"Default: pi2m_demo.vtu. {formats}")
    _add_meshing(demo)
    return top


def input_keywords(given: argparse.Namespace) -> dict[str, Any]:
    keywords = {name: getattr(given, name, None) for name in ("spacing", "colour_table", "intensity")}
    steps = _joined(keywords["spacing"])
    groups = [len(numbers) for numbers in keywords["spacing"] or ()]
    if max(groups, default=1) > 1 and groups != [3]:
        raise InputError("--spacing takes one number or three; write decimals with a point, not a comma")
    return keywords | {"spacing": steps[0] if steps and len(steps) == 1 else steps}


def meshing_keywords(given: argparse.Namespace) -> dict[str, Any]:
    keywords = {field.name: getattr(given, field.name, None) for field in dataclasses.fields(Parameters)}
    regions = [Ball(values[:3], *values[3:]) for values in given.ball or ()]
    boxes = [Box(values[:3], values[3:6], values[6]) for values in given.box or ()]
    sizes, counts = _joined(given.label_sizes), _joined(given.across) or [None]
    is_by_label = all(isinstance(each, tuple) for each in counts)
    if len(counts) > 1 and not is_by_label:
        raise InputError("--across takes one number for all labels, or LABEL=N for each of some")
    return keywords | {
        "labels": _joined(given.labels),
        "label_sizes": dict(sizes) if sizes else None,
        "across": dict(counts) if is_by_label else counts[0],
        "regions": [*regions, *boxes] or None,
    }


def side_inputs(given: argparse.Namespace) -> list[str | None]:
    """The files that a run reads besides its input."""
    named = [getattr(given, name, None) for name in ("intensity", "size_image", "colour_table", "case")]
    return [*named, *(given.implants or ()), *(given.cutters or ())]


def save_options(given: argparse.Namespace) -> SaveOptions:
    options = SaveOptions(**{field.name: getattr(given, field.name) for field in dataclasses.fields(SaveOptions)})
    is_mapped = given.case is not None and is_calibrated(Case.load(given.case))  # its faults show before meshing
    if (options.density or is_mapped) and given.command != "convert" and not getattr(given, "intensity", None):
        needy = "--density" if options.density else "the case's density"
        raise InputError(f"{needy} needs --intensity, the image that it calibrates")
    return options

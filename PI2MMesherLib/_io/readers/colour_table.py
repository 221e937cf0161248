"""Names and colours of labels, from Slicer's .ctbl, .txt and .csv, ITK-SNAP's .label, and FreeSurfer's LUT."""

import codecs
import csv
import itertools
import os
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from PI2MMesherLib._io.files import PathLike
from PI2MMesherLib._io.readers.checks import naming_faults
from PI2MMesherLib._records.errors import InputError

_LARGEST_FILE = 1 << 26
_LONGEST_LINE = 4096
_SEPARATORS = ";,\t|"
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_HEADINGS = (
    ("labelvalue", "label", "value", "index", "idx", "id", "no"),
    ("name", "labelname"),
    *(("color" + word[0], "colour" + word[0], word[0], word) for word in ("red", "green", "blue")),
)
_NUMBER = re.compile(r"[+-]?[0-9]*[.,]?[0-9]+")
_COMMENT = re.compile(r"#(?!N/A\b|[A-Z/0]+[!?])")  # and not a spreadsheet's error, like #REF!
_Row = tuple[int, list[str]]  # a line number, then the label, name, red, green and blue as written


class ColourTable(NamedTuple):
    names: dict[int, str]
    colours: dict[int, tuple[float, float, float]]
    warnings: tuple[str, ...]


def read_colour_table(path: PathLike) -> ColourTable:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"colour_table must be a path, not {type(path).__name__}")
    with naming_faults(path):
        with Path(path).expanduser().open("rb") as stream:
            text, warnings = _decoded(stream.read(_LARGEST_FILE + 1))
        lines = re.split(r"\r\n?|\n", text.rstrip("\x1a"))
        if max(map(len, lines)) > _LONGEST_LINE:
            raise InputError("it is not a colour table")
        names: dict[int, str] = {}
        colours = {}
        for line, (value, name, *channels) in _rows(lines):
            label = _whole(value, line, "a label", -(2**63), 2**63 - 1)
            red, green, blue = (_whole(channel, line, "a colour from 0 to 255", 0, 255) / 255 for channel in channels)
            if names.get(label, name) != name:
                warnings += (f'The colour table names label {label} twice; "{name}" on line {line} is used.',)
            names[label], colours[label] = name, (red, green, blue)
        if not names:
            raise InputError("it is not a colour table: no line has a label, a name and a colour")
    return ColourTable(names, colours, warnings)


def _decoded(content: bytes) -> tuple[str, tuple[str, ...]]:
    encoding = next((name for marks, name in _MARKS if content.startswith(marks)), None)
    if encoding is None and b"\0" in content[:64]:
        encoding = "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
    warnings: tuple[str, ...] = ()
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"it is not a colour table: it is not whole {encoding.upper()} text") from None
        text = content.decode("cp1252", errors="replace")
        warnings = (
            "The colour table is not Unicode, and was read as Windows-1252. If names look wrong, save it as UTF-8.",
        )
    if "\0" in text or len(content) > _LARGEST_FILE:
        raise InputError("it is not a colour table: it is not text")
    return text.replace("\ufeff", ""), warnings


def _whole(text: str, line: int, meaning: str, least: int, most: int) -> int:
    """Spreadsheets may write 12 as 12.0, 12,00 or 1.2E+01. 1,000 could be one or a thousand."""
    is_number = re.fullmatch(r"[+-]?[0-9]{1,19}([.,]0{0,2}|([.,][0-9]+)?[Ee][+-]?[0-9]{1,2})?", text.strip())
    value = Fraction(text.replace(",", ".")) if is_number else None
    if value is None or value.denominator != 1 or not least <= value <= most:
        raise InputError(f"line {line} has {text!r} where {meaning} is needed")
    return int(value)


def _rows(lines: list[str]) -> Iterator[_Row]:
    started = False
    for number, line in enumerate(lines, start=1):
        content = line.strip(_SEPARATORS + ' "\xa0')
        if not content or _COMMENT.match(content):
            continue
        if not started and (heading := _heading(line)):
            yield from _rows_below(lines[number:], number, *heading)
            return
        if cells := _plain_row(line):
            started = True
            yield number, cells
        elif started or re.match(r"-?\d+\W", content):  # other text above the table is its title
            raise InputError(f"line {number} is not a label, a name and a colour: {content[:60]!r}")


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _heading(line: str) -> tuple[str, list[int]] | None:
    """If the line names the columns: the separator, and where the five that we need are."""
    for separator in _SEPARATORS:
        cells = [re.sub(r"[\W_]", "", cell).lower() for cell in _cells(line, separator)]
        columns = [next((cells.index(word) for word in words if word in cells), -1) for words in _HEADINGS]
        if min(columns) >= 0:
            return separator, columns
    return None


def _rows_below(lines: list[str], heading_line: int, separator: str, columns: list[int]) -> Iterator[_Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells, number = [cell.strip() for cell in row], heading_line + reader.line_num
            if any(cells) and not _COMMENT.match(cells[0]):
                if len(cells) <= max(columns):
                    raise InputError(f"line {number} has {len(cells)} columns, and {max(columns) + 1} are needed")
                yield number, [cells[column] for column in columns]
    except csv.Error as error:
        raise InputError(f"line {heading_line + reader.line_num} is damaged: {error}") from None


def _ends_in_tissue_type(cells: list[str]) -> bool:
    """FreeSurfer may add a small number after the opacity, where a name like "rib 2" would put the opacity."""
    return cells[5] in ("0", "255") and (bool(re.fullmatch("-1|[1-9]", cells[6])) or cells[0] == cells[6] == "0")


def _plain_row(line: str) -> list[str] | None:
    """A row of a table without headings."""
    splits = [line.split(), line.split(" #")[0].split(), *(_cells(line, separator) for separator in _SEPARATORS)]
    for cells in ([cell for cell in split if cell] for split in splits):
        is_number = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
        if len(cells) < 5 or not is_number[0]:
            continue
        if len(cells) > 7 and all(is_number[:7]):  # ITK-SNAP: label, colour, opacity, two switches, name
            quoted = re.search(r'"(.*)"', line) if cells[7].startswith('"') else None
            return [cells[0], quoted[1] if quoted else " ".join(cells[7:]), *cells[1:4]]
        if len(cells) == 7 and all(is_number[2:]) and _ends_in_tissue_type(cells):
            return cells[:5]
        # Slicer and FreeSurfer: label, name, colour, opacity. A name of several words may end in a number.
        numbers = min(4, len(list(itertools.takewhile(bool, is_number[:1:-1]))))
        colour = len(cells) - numbers
        if numbers >= 3:
            return [cells[0], re.sub(r"""^(["'])(.*)\1$""", r"\2", " ".join(cells[1:colour])), *cells[colour:][:3]]
    return None

"""Text as users save it: in any of the usual encodings, with any line ends, and perhaps with decimal commas."""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._io.readers.checks import start_of
from PI2MMesherLib._records.errors import InputError

_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_LONGEST_HEADER = 1 << 26  # Slicer writes about 600 bytes for a segment


def _wide_encoding(content: bytes) -> str | None:
    """Without a byte order mark, the zeros in ASCII's characters tell UTF-16."""
    marked = next((name for marks, name in _MARKS if content.startswith(marks)), None)
    even, odd = content[:32:2].count(0), content[1:32:2].count(0)
    return marked or (("utf-16-be" if even > odd else "utf-16-le") if abs(even - odd) > 3 else None)


def decoded(content: bytes) -> tuple[str, bool]:
    """The text with plain line ends, and whether it was Unicode. If not, it is read as Windows-1252."""
    encoding, is_unicode = _wide_encoding(content), True
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"it is not whole {encoding.upper()} text") from None
        text, is_unicode = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), False
    return re.sub(r"\r\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a")), is_unicode


def plain_text(content: bytes) -> bytes:
    """Without a byte order mark, and with one byte to a digit and a line end. Only the ASCII in it matters."""
    if encoding := _wide_encoding(content):
        content = content.decode(encoding, "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace("\N{NO-BREAK SPACE}".encode(), b" ").rstrip(b"\0\x1a")


def open_header(path: Path) -> BinaryIO:
    """A file that begins with text. Binary data cannot follow UTF-16, so such a file is converted as a whole."""
    if _wide_encoding(start_of(path, 32)):
        return io.BytesIO(plain_text(start_of(path, _LONGEST_HEADER)))
    return path.open("rb")


def header_lines(stream: BinaryIO) -> Iterator[str]:
    """Stripped lines, after each of which the stream stands at the next. Bytes that are not UTF-8 become surrogates."""
    start = stream.read(4096)
    first_end = re.search(rb"\r*\n|\r", start)
    place = stream.seek(len(codecs.BOM_UTF8) * start.startswith(codecs.BOM_UTF8))
    while place < _LONGEST_HEADER:
        if first_end and first_end[0] == b"\r":
            line = b"".join(stream.read(4096).partition(b"\r")[:2])
        else:
            line = stream.readline(_LONGEST_HEADER)
        if not line:
            return
        place = stream.seek(place + len(line))
        yield line.decode(errors="surrogateescape").replace("\N{NO-BREAK SPACE}", " ").strip(" \t\r\n\x1a")


def as_written(value: str) -> str:
    """Text from `header_lines` or SimpleITK. Older programs wrote Windows-1252."""
    stored = value.encode(errors="surrogateescape")
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored.decode("cp1252", errors="replace")


def name_in(text: bytes) -> str:
    """From a line of `plain_text`, without any quotes round it."""
    return re.sub(
        r'^"(.*)"$', r"\1", " ".join(as_written(text.replace(b"\0", b"").decode(errors="surrogateescape")).split())
    )


def numbers(words: Sequence[bytes], kind: type = float, wanted: str = "a number") -> NDArray[Any]:
    """Some exporters follow the user's locale, and write a decimal comma."""
    try:
        return np.fromiter(map(kind, words), kind, len(words))
    except (ValueError, OverflowError):
        values: NDArray[Any] = np.empty(len(words), kind)
    for place, word in enumerate(words):
        try:
            values[place] = kind(word.replace(b",", b".").replace("\N{MINUS SIGN}".encode(), b"-"))
        except (ValueError, OverflowError):
            raise InputError(f"it has {word[:40].decode(errors='replace')!r} where {wanted} should be") from None
    return values


def field_numbers(field: str, text: str, count: int) -> NDArray[np.float64]:
    """Parted by spaces, when a comma is a decimal one, or else by commas."""
    words = [word.rstrip(",;") for word in text.split()]
    words = words if len(words) == count else text.split(",")
    if len(words) != count:
        comma = "; write decimals with a point, not a comma" * ("," in text and len(words) > count)
        raise InputError(f"its field {field} must be {count} number{'s' * (count > 1)}, not {text[:80]!r}{comma}")
    return numbers([word.encode(errors="replace") for word in words], wanted=f"a number of its field {field}")


def field_integers(field: str, text: str, count: int) -> list[int]:
    values = field_numbers(field, text, count)
    if not (np.abs(values) < 2**53).all() or (values % 1).any():
        raise InputError(f"its field {field} must have whole numbers, not {text[:80]!r}")
    return values.astype(np.int64).tolist()


class Fields(dict[str, str]):
    """Of a header."""

    def __missing__(self, field: str) -> str:
        raise InputError(f"its header lacks the field {field}, or the file is cut short")

    def numbers(self, field: str, count: int) -> NDArray[np.float64]:
        return field_numbers(field, self[field], count)

    def integers(self, field: str, count: int) -> list[int]:
        return field_integers(field, self[field], count)

    def integer(self, field: str, default: int) -> int:
        return self.integers(field, 1)[0] if field in self else default

    def choice(self, field: str, meanings: dict[str, Any]) -> Any:
        if (word := " ".join(self[field].lower().split())) not in meanings:
            raise InputError(f"its {field} is {self[field][:40]!r}, which cannot be read")
        return meanings[word]

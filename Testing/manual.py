"""The pages of the manual, and the examples on them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md"))]
_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def examples(page):
    """The language and the text of each fenced block."""
    return _FENCED.findall((ROOT / page).read_text("utf-8"))


def prose(page):
    return _FENCED.sub("", (ROOT / page).read_text("utf-8"))


def commands(script):
    """The words of each command in a shell example."""
    return [shlex.split(command) for command in re.split(r"\n|&&", script.replace("\\\n", " ").strip())]


def needs_slicer(example):
    return re.search(r"\bslicer\.|PI2MMesherSlicer", example) is not None

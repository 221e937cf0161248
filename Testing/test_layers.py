"""Imports point down the layers, and never in a circle. Those inside functions count too."""

import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = "PI2MMesherLib"
LAYERS = "records jit geometry delaunay parallel triangulator domains refine measure improve io meshers api".split()
LAYERS += ["distributed", "cli"]


def name_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(file): file for file in (ROOT / LIBRARY).rglob("*.py")}


def imports_of(file):
    """The library's modules that the file names."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import, which the kernels' cache cannot follow"
            for member in (f"{node.module}.{alias.name}" for alias in node.names):
                yield from {member if member in MODULES else node.module} & MODULES.keys()
        elif isinstance(node, ast.Import):
            yield from {alias.name for alias in node.names} & MODULES.keys()


IMPORTS = {module: set(imports_of(file)) for module, file in MODULES.items()}


def height(module):
    is_entry = module in (LIBRARY, f"{LIBRARY}.__main__")
    return len(LAYERS) if is_entry else LAYERS.index(module.split(".")[1].removeprefix("_"))


def test_imports_point_down():
    upwards = [(module, name) for module, names in IMPORTS.items() for name in names if height(name) > height(module)]
    assert upwards == []


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_records_need_no_numba():
    for module, file in MODULES.items():
        assert height(module) > 0 or "import numba" not in file.read_text(encoding="utf-8")


def test_the_pipelines_do_not_import_each_other():
    def pipeline(module):
        return {f"{LIBRARY}._meshers.{name}" for name in ("image", "resample", "conform", "keep")} & {
            ".".join(module.split(".")[:3])
        }

    crossing = [(a, b) for a, names in IMPORTS.items() for b in names if pipeline(a) and pipeline(b) - pipeline(a)]
    assert crossing == []

"""Tetrahedral meshes from segmented images and surfaces. The names in `__all__` are the whole public interface."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from PI2MMesherLib._errors import Cancelled, InputError, MeshingError
from PI2MMesherLib._regions import Ball, Box

if TYPE_CHECKING:
    from PI2MMesherLib._api import mesh_image, mesh_surface
    from PI2MMesherLib._mesh.tetmesh import TetMesh
    from PI2MMesherLib._triangulator.delaunay import Delaunay

__version__ = "0.1.0"
__all__ = [
    "Ball",
    "Box",
    "Cancelled",
    "Delaunay",
    "InputError",
    "MeshingError",
    "TetMesh",
    "mesh_image",
    "mesh_surface",
]

# Loaded on first use: Slicer's own process reads the parameters, and may have no numba.
_HOMES = {
    "mesh_image": "_api",
    "mesh_surface": "_api",
    "TetMesh": "_mesh.tetmesh",
    "Delaunay": "_triangulator.delaunay",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

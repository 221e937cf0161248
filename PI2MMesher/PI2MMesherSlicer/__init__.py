"""PI2MMesher for 3D Slicer's Python console. The names in `__all__` are the whole public interface; none needs Qt."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from PI2MMesherSlicer._folders import use_library

if TYPE_CHECKING:
    from PI2MMesherSlicer._api.export import export_node
    from PI2MMesherSlicer._api.meshing import mesh_node
    from PI2MMesherSlicer._worker.installer import install_numba

use_library()
__all__ = ["export_node", "install_numba", "mesh_node"]

# Loaded on first use: the worker imports this package too, and has no `slicer`.
_HOMES = {"export_node": "_api.export", "install_numba": "_worker.installer", "mesh_node": "_api.meshing"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

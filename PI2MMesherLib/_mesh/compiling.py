"""Compiles this package's kernels ahead of their first use, announced and cancellable."""

from __future__ import annotations

from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._progress import Progress


def compile_kernels(progress: Progress, *modules: str) -> None:
    ensure_compiled(progress, *(f"PI2MMesherLib._mesh.{module}" for module in modules))

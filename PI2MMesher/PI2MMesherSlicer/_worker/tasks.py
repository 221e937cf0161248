"""What the worker can do. Each task takes a progress callback and a `Job`'s request, and returns plain values."""

from __future__ import annotations

import argparse
import dataclasses
import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

import PI2MMesherLib as pi2m
from PI2MMesherLib._extension import (
    PATCH_FACES,
    REPORT_FORMATS,
    LabelImage,
    Mesh,
    Progress,
    ProgressCallback,
    Skin,
    Surface,
    check_writable,
    published,
    quality_from_dict,
    record_of,
    run_mesh_command,
    sample_intensity,
    two_sided_skin,
)
from PI2MMesherSlicer._inputs.extents import label_extents


def mesh(
    progress: ProgressCallback, content: LabelImage | list[Surface], keywords: dict[str, Any], fidelity: bool
) -> dict[str, Any]:
    if isinstance(content, LabelImage):
        made = pi2m.mesh_image(content, progress=progress, **keywords)
        image = record_of(made).image  # with a surround, it is the box
        assert image is not None
        voxel, volumes = np.prod(image.spacing), made.statistics.get("input_volumes")
        volumes = volumes or {label: extent.voxels * voxel for label, extent in label_extents(image.voxels).items()}
        grid = {"shape": image.voxels.shape} | {key: vars(image)[key] for key in ("spacing", "origin", "direction")}
    else:
        made = pi2m.mesh_surface(content, progress=progress, **keywords)
        volumes, grid = made.statistics["surface_volumes"], None
    quality = made.quality(fidelity=fidelity, progress=progress)
    figures = quality.as_dict()
    for label in figures["labels"]:
        label["image_volume"] = volumes[label["label"]]
    record = {"quality": figures, "warnings": made.warnings, "statistics": made.statistics, "grid": grid}
    patches = record_of(made).patches
    record["patches"] = {name: len(rows) for name, rows in patches.items()}
    fits_int32 = np.array_equal(made.labels.astype(np.int32), made.labels)
    cell_arrays = {"labels": made.labels.astype(np.int32 if fits_int32 else np.int64)}
    cell_arrays |= {name: values.astype(np.float32) for name, values in quality.elements.items()}
    if made.intensity is not None:
        cell_arrays["intensity"] = made.intensity
    plain_record = json.loads(json.dumps(record, default=_plain))
    fields = {PATCH_FACES: np.concatenate(list(patches.values())).ravel()} if patches else {}
    return {
        "points": made.points,
        "tets": made.tets,
        "cell_arrays": cell_arrays,
        "fields": fields,
        "record": plain_record,
    }


def warm_up(progress: ProgressCallback, treatment: str) -> None:
    """Meshes next to nothing, which compiles all that a run with the default settings needs."""
    if treatment == "image":
        made = pi2m.mesh_image(np.ones((4, 4, 4), np.uint8), spacing=1, progress=progress)
    else:
        corner = np.eye(4, 3), np.array([(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)])
        keywords: dict[str, Any] = {"surface": treatment, "size": 0.5}
        made = pi2m.mesh_surface(corner, progress=progress, **keywords)
    made.quality(progress=progress)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return vars(value) if dataclasses.is_dataclass(value) else str(value)


def _rebuilt(arrays: dict[str, Any], record: dict[str, Any], grid: dict[str, Any] | None) -> Mesh:
    labels = record["quality"]["labels"]
    return Mesh(
        **arrays,
        names={each["label"]: each["name"] for each in labels},
        colours={each["label"]: tuple(each["colour"]) for each in labels},
        warnings=[*record["warnings"]],
        statistics=record["statistics"],
        grid=grid,
    )


def skin(progress: ProgressCallback, **stored: Any) -> Skin:
    return two_sided_skin(_rebuilt(**stored))


def export(
    progress: ProgressCallback,
    *,
    arrays: dict[str, Any],
    record: dict[str, Any],
    grid: dict[str, Any] | None,
    intensity: Any,
    options: dict[str, Any],
    name: str,
    target: Path,
    staging: Path,
) -> list[str]:
    """Writes in `staging`, which Slicer removes, so that killing the worker leaves no part of a file behind.

    Returns the warnings of writing.
    """
    stored = _rebuilt(arrays, record, grid)
    if intensity is not None:
        sample_intensity(stored, intensity, Progress(progress))
    rebuilt, draft = published(stored), staging / name
    try:
        if draft.suffix in REPORT_FORMATS:
            first = quality_from_dict(record["quality"])  # measured while the input was at hand
            quality = rebuilt.quality(progress=progress)
            quality = dataclasses.replace(quality, topology=first.topology or quality.topology)
            if first.fidelity:
                quality = dataclasses.replace(quality, fidelity=first.fidelity, labels=first.labels)
            rebuilt.save_report(draft, quality)
        else:
            rebuilt.save(draft, progress=progress, **options)
        places = {file: target.with_name(file.name) for file in staging.iterdir() if file != draft} | {draft: target}
        for place in places.values():
            check_writable(place)
        for file, place in places.items():
            with suppress(OSError):  # there may be no old file
                shutil.copymode(place, file)
            os.replace(file, place)
    except OSError as error:
        raise pi2m.InputError(f"cannot write {target}: {error.strerror}") from error
    except pi2m.InputError as error:
        raise pi2m.InputError(str(error).replace(str(draft), str(target))) from error
    return rebuilt.warnings[len(record["warnings"]) :]


def command(progress: ProgressCallback, given: argparse.Namespace) -> str:
    """Runs `pi2m mesh`, and returns what it printed."""
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
        run_mesh_command(given)
    return printed.getvalue()


def install(progress: ProgressCallback, attempts: list[list[str]], target: Path, staging: Path) -> None:
    """Installs the first list of requirements that pip can meet. `target` appears complete or not at all."""
    progress("Downloading numba", 0.0)
    for number, requirements in enumerate(attempts):
        folder = staging / f"attempt-{number}"
        pip = subprocess.run(
            [sys.executable, "-m", "pip", "install", "--only-binary=:all:", "--target", str(folder), *requirements],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if pip.returncode == 0:
            try:
                if target.exists():
                    target.rename(staging / "old")
                folder.rename(target)
            except OSError as error:
                raise pi2m.MeshingError(f"cannot install numba into {target}: {error.strerror}") from error
            return
    lines = pip.stderr.strip().splitlines()
    reason = next((line for line in reversed(lines) if line.startswith("ERROR")), "".join(lines[-1:]))
    raise pi2m.MeshingError(f"numba could not be installed; is the computer online? pip said: {reason}")

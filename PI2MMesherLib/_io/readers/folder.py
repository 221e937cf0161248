"""What a folder holds: surfaces, a mask for each structure, a picture for each slice, or a DICOM series."""

import re
from pathlib import Path

import numpy as np

from PI2MMesherLib._io.files import PathLike
from PI2MMesherLib._io.readers.checks import naming_faults, start_of
from PI2MMesherLib._io.readers.colour_table import ColourTable
from PI2MMesherLib._io.readers.formats import IMAGE_EXTENSIONS, extensions_of, format_of, read_file, split_name
from PI2MMesherLib._io.readers.segments import Segment, merge_segments
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.grid import outer_corners
from PI2MMesherLib._records.image import LabelImage


def holds_surfaces(source: PathLike) -> bool:
    """Whether a file is a surface, or a folder has surfaces and no volumes."""
    path = Path(source).expanduser()
    try:
        if not path.is_dir():
            return format_of(path).role == "surface"
        extensions = {split_name(file)[1] for file in path.iterdir()} - {".png", ".bmp"}  # pictures are textures
        return extensions.isdisjoint(IMAGE_EXTENSIONS) and any(map(holds_surfaces, files_in(path)))
    except OSError:
        return False  # the reader of images will say why


def files_in(folder: Path) -> list[Path]:
    return sorted((path for path in folder.iterdir() if path.is_file() and path.name[0] != "."), key=_natural_order)


def read_folder(folder: Path, table: ColourTable | None) -> LabelImage:
    files = files_in(folder)
    images = [path for path in files if split_name(path)[1] in IMAGE_EXTENSIONS]
    if volumes := [path for path in images if split_name(path)[1] in extensions_of("volume")]:
        return _merged_masks(volumes, table)  # pictures beside them are previews
    from PI2MMesherLib._io.readers import slices

    if dicom := [path for path in files if start_of(path, 132)[128:] == b"DICM"]:
        is_segmentation = len(dicom) == 1 and format_of(dicom[0]).reader == "dicom_seg"
        return read_file(dicom[0]) if is_segmentation else slices.read_series(folder)
    if not images:
        raise InputError("the folder holds no images")
    return slices.read_pictures(images) if slices.is_flat(images[0]) else _merged_masks(images, table)


def _natural_order(path: Path) -> list[str | int]:
    """rib_2 comes before rib_10."""
    parts = re.split(r"([0-9]+)", split_name(path)[0].lower())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)] + [-1, path.name]


def _merged_masks(paths: list[Path], table: ColourTable | None) -> LabelImage:
    """Empty masks are numbered too, so that a structure has the same label in every patient's folder."""
    listed = {spelling(name): label for label, name in table.names.items()} if table else {}
    first_free = max([0, *listed.values()]) + 1
    segments, grid = [], None
    for place, path in enumerate(paths):
        with naming_faults(path.name):
            image = read_file(path)
        grid = grid or image
        is_aligned = np.allclose(outer_corners(image), outer_corners(grid), rtol=0, atol=0.05 * grid.spacing.min())
        if image.voxels.shape != grid.voxels.shape or not is_aligned:
            raise InputError(f"the masks {paths[0].name} and {path.name} are not on one grid")
        name = split_name(path)[0]
        segment = Segment.of(image.voxels != 0, name, listed.get(spelling(name), first_free + place))
        values = image.voxels[segment.box][segment.mask]
        if (values != values[:1]).any():
            raise InputError(f"{path.name} holds several values, so it is no mask; to mesh each file, list the files")
        segments.append(segment)
    assert grid is not None
    merged = merge_segments(segments, grid.voxels.shape)
    merged["warnings"] += grid.warnings
    return LabelImage(spacing=grid.spacing, origin=grid.origin, direction=grid.direction, **merged)


def spelling(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).casefold()

"""What a user must be told about a mesh: pieces that were dropped, and faults that could not be mended."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._domains.image_domain import ImageDomain
from PI2MMesherLib._domains.pieces import Fate
from PI2MMesherLib._mesh.naming import counted, one_line
from PI2MMesherLib._mesh.shapes import smallest_dihedrals
from PI2MMesherLib._mesh.tetmesh import TetMesh
from PI2MMesherLib._parameters import Parameters
from PI2MMesherLib._refine.refinement import Refinement
from PI2MMesherLib._refine.witnesses import Witnesses


def dropped_pieces(refinement: Refinement, domain: ImageDomain) -> list[dict[str, int]]:
    """By label, the pieces that are not in the mesh. Those of label 0 are voids that were filled."""
    is_dropped = domain.piece_fates == Fate.ERASED
    unsure = np.flatnonzero((domain.piece_fates == Fate.TOLERATED) & ~np.isnan(domain.piece_seeds[:, 0]))
    witnesses = Witnesses(points=domain.piece_seeds[unsure], labels=domain.piece_labels[unsure])
    is_dropped[unsure] = refinement.wronged(witnesses)
    labels = domain.piece_labels[is_dropped]
    pieces, voxels = np.bincount(labels), np.bincount(labels, domain.piece_sizes[is_dropped])
    return [
        {"label": int(domain.values[label]), "pieces": int(pieces[label]), "voxels": int(voxels[label])}
        for label in np.flatnonzero(pieces)
    ]


def unmended_elements(
    mesh: Triangulation, frame: Frame, values: NDArray[Any], tets: NDArray[np.int64]
) -> list[dict[str, Any]]:
    """The place, label and smallest dihedral angle of each, worst first."""
    corners = mesh.corners[tets]
    places, labels = frame.to_world(mesh.points[corners].mean(axis=1)), values[mesh.labels[tets]]
    angles = smallest_dihedrals(mesh.points, corners)
    found = sorted(zip(angles.tolist(), places.tolist(), labels.tolist(), strict=True))
    return [{"position": place, "label": label, "dihedral": angle} for angle, place, label in found]


def _dropped_in_words(dropped: list[dict[str, int]], min_piece: int, names: dict[int, str]) -> str:
    def amount(entries: list[dict[str, int]], noun: str) -> str:
        pieces, voxels = (sum(entry[key] for entry in entries) for key in ("pieces", "voxels"))
        return f"{counted(pieces, noun)} of under {min_piece} voxels ({voxels:,} in all)"

    def named(label: int) -> str:
        return f"{label} ({one_line(names[label])})" if names.get(label) else str(label)

    tissue, voids = ([entry for entry in dropped if (entry["label"] == 0) == is_void] for is_void in (False, True))
    listed = ", ".join(named(entry["label"]) for entry in tissue[:8]) + f" and {len(tissue) - 8} more" * (
        len(tissue) > 8
    )
    parts = [f"dropped {amount(tissue, 'piece')} from label{'s' * (len(tissue) != 1)} {listed}"] * bool(tissue)
    parts += [f"filled {amount(voids, 'void')}"] * bool(voids)
    sentence = " and ".join(parts)
    return f"{sentence[0].upper()}{sentence[1:]}. Lower min_piece to keep them."


def in_words(mesh: TetMesh, pinches: int, parameters: Parameters, tets: int = 0) -> list[str]:
    dropped, unmended, tets = mesh.statistics["dropped"], mesh.statistics["unmended"], tets or len(mesh.tets)
    warnings = [_dropped_in_words(dropped, parameters.min_piece, mesh.names)] if dropped else []
    if unmended:
        worst = unmended[0]
        place = ", ".join(f"{coordinate:.4g}" for coordinate in worst["position"])
        warnings.append(
            f"{counted(len(unmended), 'element')} could not be brought within the quality bounds. The worst has a "
            f"dihedral angle of {worst['dihedral']:.1f}° and lies in label {worst['label']} at ({place}) mm LPS."
        )
    if pinches:
        warnings.append(f"The surface is still pinched at {counted(pinches, 'node')}. Try a smaller tolerance.")
    if parameters.target_tets and abs(tets / parameters.target_tets - 1) > 0.1:
        warnings.append(
            f"No size gives {parameters.target_tets:,} elements; the nearest gives {tets:,}. "
            "The small pieces, the tolerance or the finer sizes set the count."
        )
    return warnings

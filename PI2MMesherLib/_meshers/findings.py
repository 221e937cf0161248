"""What a user must be told about a mesh: pieces that were dropped, and faults that could not be mended."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._meshers.planning import parameters_that_refine
from PI2MMesherLib._records.efforts import DIHEDRALS
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import counted, one_line
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.places import Place, place_in_words
from PI2MMesherLib._records.topology import Body
from PI2MMesherLib._records.topology_words import bodies_in_words, differences_in_words, few, label_in_words

NOTABLE_VOLUME_ERROR = 0.03
_MOST_VOLUMES_NAMED = 8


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


def bounds_in_words(parameters: Parameters) -> str:
    return "quality bounds" if parameters.improve else "bounds on size and radius-edge ratio"


def unmended_in_words(unmended: list[dict[str, Any]], bounds: str, digits: int) -> list[str]:
    return [
        f"{counted(len(unmended), 'element')} could not be brought within the {bounds}. The worst has a dihedral angle "
        f"of {worst['dihedral']:.1f}° and lies in label {worst['label']} at "
        f"{place_in_words(worst['position'], digits)}."
        for worst in unmended[:1]
    ]


def short_of_aim_in_words(elements: list[dict[str, Any]], effort: str) -> list[str]:
    least, most = DIHEDRALS[effort]
    return unmended_in_words(elements, f"bounds of effort={effort}, {least}° to {most}°", 4)


def meshed_volumes(mesh: Mesh) -> dict[int, float]:
    """By label, and of the whole mesh even where this is a piece of it."""
    return {part.label: part.volume for part in mesh.topology.labels} if mesh.topology else {}


def volumes_in_words(shares: Sequence[tuple[str, float]]) -> list[str]:
    """Takes each label's title, and the share of the input's volume that it has in the mesh."""
    worst_first = sorted(shares, key=lambda each: -abs(each[1] - 1))
    phrases = [
        f"{share:.0%} of the volume of {title}" for title, share in worst_first if abs(share - 1) > NOTABLE_VOLUME_ERROR
    ]
    return [f"The mesh has {few(phrases, ', ', _MOST_VOLUMES_NAMED)}. Try a smaller tolerance."] * bool(phrases)


def beyond_tolerance_in_words(places: Sequence[Place]) -> list[str]:
    return [
        f"At {counted(len(places), 'node')}, the surface could be made a manifold only by leaving the tolerance, as at "
        f"{place_in_words(place, 4)}."
        for place in places[:1]
    ]


def blunted_in_words(places: NDArray[np.float64]) -> list[str]:
    return [
        f"Some edges or corners are too acute for good elements, and were blunted, as at {place_in_words(place, 4)}."
        for place in places[:1]
    ]


def note_bodies(mesh: Mesh, bodies: list[Body]) -> None:
    mesh.topology = mesh.topology and dataclasses.replace(mesh.topology, bodies=bodies)
    mesh.warnings += bodies_in_words(bodies, mesh.names)


def in_words(mesh: Mesh, nonmanifold: int, parameters: Parameters) -> list[str]:
    dropped, unmended = mesh.statistics["dropped"], mesh.statistics["unmended"]
    warnings = [_dropped_in_words(dropped, parameters.min_piece, mesh.names)] if dropped else []
    warnings += differences_in_words(mesh.topology, mesh.names) if mesh.topology else []
    warnings += unmended_in_words(unmended, bounds_in_words(parameters), digits=4)
    if nonmanifold:
        warnings.append(
            f"The surface is still not a manifold at {counted(nonmanifold, 'node')}. Try a smaller tolerance."
        )
    return warnings


def missed_target_in_words(mesh: Mesh, tets_by_label: dict[int, int], parameters: Parameters) -> list[str]:
    tets, target = sum(tets_by_label.values()), parameters.target_tets
    if not target or abs(tets / target - 1) <= 0.1:
        return []
    missed = f"No size gives {target:,} elements; the nearest, {mesh.statistics['size']:g} mm, gives {tets:,}."
    if tets < target:
        return [missed]
    if len(tets_by_label) > 1:
        costliest = sorted(tets_by_label.items(), key=lambda item: -item[1])[:3]
        listed = ", ".join(
            f"{label_in_words(label, mesh.names.get(label))} with {count:,}" for label, count in costliest
        )
        missed += f" The costliest are {listed}."
    remedies = [f"relax {name}" for name in parameters_that_refine(parameters)]
    remedies += ["raise min_piece"] + ["name fewer in labels"] * (len(tets_by_label) > 1)
    remedies += ["set keep_topology=False, which lets thin parts break and gaps close"] * parameters.keep_topology
    return [f"{missed} For fewer, {', or '.join(remedies)}."]

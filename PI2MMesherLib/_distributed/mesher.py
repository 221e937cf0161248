"""The pipeline from a label image or surfaces to this rank's piece."""

import dataclasses
import functools
import gc
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._api.meshing import image_to_mesh, surfaces_to_mesh
from PI2MMesherLib._distributed.bodies import bodies_of_all
from PI2MMesherLib._distributed.piece import Piece
from PI2MMesherLib._distributed.ranks import Ranks
from PI2MMesherLib._distributed.refinement import DistributedRefinement
from PI2MMesherLib._domains.domain import InterfaceProjection
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._meshers.findings import note_bodies
from PI2MMesherLib._meshers.image import mesh_labels
from PI2MMesherLib._meshers.intensity import add_intensity
from PI2MMesherLib._meshers.misses import misses_in_words
from PI2MMesherLib._meshers.second_order import PHASE, add_straight_nodes, move_safely, moves_onto_interfaces
from PI2MMesherLib._parallel.thread_pool import ThreadPool, usable_cores
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress, ProgressCallback
from PI2MMesherLib._records.surface import Surface
from PI2MMesherLib._records.topology import Topology


def _share_of_cores(ranks: Ranks) -> int:
    """Ranks on one machine divide the cores that they may use, whether or not mpiexec has bound them."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(usable_cores()))
    by_rank = ranks.from_all(cores)
    return max(1, len(cores) // sum(bool(cores & by_rank[rank]) for rank in ranks.on_this_machine))


def mesh_piece(
    ranks: Ranks, source: Any, is_of_surfaces: bool, progress: ProgressCallback, keywords: dict[str, Any]
) -> Piece:
    """The keywords are those of `mesh_image` or `mesh_surface`. Each rank reads the whole input."""
    pieces = []

    def mesher(given: Any, parameters: Parameters, scan: LabelImage | None, tracker: Progress) -> Mesh:
        pieces.append(_piece_of(ranks, given, parameters, scan, tracker))
        return pieces[0].mesh

    mesh = (surfaces_to_mesh if is_of_surfaces else image_to_mesh)(source, mesher, progress=progress, **keywords)
    mesh.warnings = list(dict.fromkeys(warning for warnings in ranks.from_all(mesh.warnings) for warning in warnings))
    mesh.statistics |= {name: ranks.total(count) for name, count in ranks.traffic.copy().items()}
    return pieces[0]


def _piece_of(
    ranks: Ranks, given: LabelImage | list[Surface], parameters: Parameters, scan: LabelImage | None, progress: Progress
) -> Piece:
    if parameters.across:
        raise InputError("across needs the whole mesh in one process; mesh without --distributed")
    mesher = _mesher_for(given, parameters)
    if ranks.rank == ranks.on_this_machine[0]:
        ensure_compiled(progress, mesher, Piece, bodies_of_all)
    share = _share_of_cores(ranks)  # which also holds the others back until the kernels are there
    parameters = dataclasses.replace(parameters, threads=parameters.threads or share)
    mesh, project = mesher(ranks, given, parameters, progress)
    gc.collect()  # the triangulation is in a cycle
    mesh.warnings += misses_in_words(parameters.regions or (), mesh.points, ranks.total)
    if scan is not None:
        add_intensity(mesh, scan, progress, ranks.total)
    if parameters.order == 2:
        add_straight_nodes(mesh, progress)
    with progress.phase("Numbering the nodes"):
        piece = Piece(ranks, mesh)
        mesh.topology = mesh.topology or _topology_of(piece, progress)
        note_bodies(mesh, bodies_of_all(piece))
    if parameters.order == 2 and project is not None:
        with progress.phase(PHASE):
            _curve_interfaces(piece, project, progress)
    return piece


def _mesh_labels_on(ranks: Ranks, image: LabelImage, parameters: Parameters, progress: Progress) -> tuple[Mesh, Any]:
    return mesh_labels(image, parameters, progress, functools.partial(DistributedRefinement, ranks), ranks.machines)


def _mesher_for(given: LabelImage | list[Surface], parameters: Parameters) -> Callable[..., tuple[Mesh, Any]]:
    if isinstance(given, LabelImage):
        return _mesh_labels_on
    if parameters.surface == "keep":
        raise InputError("--distributed takes surface=resample or conform; mesh with keep without it")
    # An image must not wait for the kernels of surfaces.
    from PI2MMesherLib._distributed.surfaces import mesh_surfaces_on

    return mesh_surfaces_on


def _topology_of(piece: Piece, progress: Progress) -> Topology:
    from PI2MMesherLib._distributed.topology import topology_of_all

    with ThreadPool(piece.mesh.statistics["threads"], progress) as pool:
        return topology_of_all(piece, pool)


def _curve_interfaces(piece: Piece, project: InterfaceProjection, progress: Progress) -> None:
    """The lowest rank that would move a shared mid-edge node says where to, and any rank can hold it back."""
    mesh, ranks = piece.mesh, piece.ranks
    nodes, own_moves = moves_onto_interfaces(mesh, piece.boundary, project)
    movers, moves = np.full(len(mesh.points), ranks.size), np.zeros_like(mesh.points)
    movers[nodes], moves[nodes] = ranks.rank, own_moves
    moves[piece.agreed(np.minimum, movers) != ranks.rank] = 0
    nodes = np.flatnonzero(movers < ranks.size).astype(np.int32)

    def agree(is_spoiling: NDArray[np.bool_]) -> bool:
        return any(ranks.from_all(bool(piece.agreed(np.logical_or, is_spoiling).any())))

    move_safely(mesh, nodes, piece.agreed(np.add, moves)[nodes], progress, agree)
    for name in ("mid_edge_nodes_on_interfaces", "mid_edge_nodes_held_back"):
        mesh.statistics[name] = ranks.total(mesh.statistics[name])  # a shared node counts for each of its ranks

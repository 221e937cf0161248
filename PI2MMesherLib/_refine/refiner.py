"""The state of refinement: the criteria that all threads share, and each thread's own."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.clearance import Clearance
from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Floats, FloatTriples, Int32s, Struct, UInt16s, inlined
from PI2MMesherLib._parallel.agenda import Agenda


class Kind(IntEnum):
    """The values of `mesh.kinds`."""

    SCAFFOLD = 0  # a corner of the enclosing box
    FREE = 1  # a circumcentre, which R6 may remove
    INTERFACE = 2


class Criteria(Struct):
    field: LabelField
    clearance: Clearance
    sizing: Sizing
    scale: float  # early stages allow this many times the size
    delta: float  # of this stage
    tolerance: float  # of this stage
    floor: float  # the rules that could go on for ever leave spheres smaller than this alone
    is_last_stage: bool


class Refiner(Struct):
    """A rule that fires leaves a proposal here."""

    criteria: Criteria
    mesh: Triangulation
    agenda: Agenda
    proposal: Floats
    proposal_kind: int
    conflicting_tet: int  # its circumsphere holds the proposal
    clearing: float  # R6 removes the free vertices that are this near
    spacing: float  # R1 withdraws the proposal if an interface vertex is this near
    doomed: Int32s  # the vertices that R6 has yet to remove
    doomed_count: int
    witnesses: FloatTriples  # points that must come to lie in an element of their label
    witness_labels: UInt16s
    next_witness: int
    walk_start: int  # a vertex near the next witness
    insertions: int
    removals: int

    def __init__(self, criteria: Criteria, agenda: Agenda) -> None:
        super().__init__(criteria=criteria, mesh=agenda.editor.mesh, agenda=agenda)
        self.proposal, self.doomed = np.zeros(8), np.zeros(16, np.int32)
        self.clear("witnesses")
        self.clear("witness_labels")


@inlined
def propose(refiner: Refiner, point: Point, kind: Kind, tet: int, clearing: float) -> bool:
    refiner.proposal[0], refiner.proposal[1], refiner.proposal[2] = point
    refiner.proposal_kind, refiner.conflicting_tet, refiner.clearing, refiner.spacing = kind, tet, clearing, 0.0
    return True

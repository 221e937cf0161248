"""The state of refinement: the criteria that all threads share, and each thread's own."""

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Kind, Triangulation
from PI2MMesherLib._domains.clearance import Clearance
from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._domains.seats import Freedom, seat_of
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._domains.touching import Reach
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Floats, Int32s, Struct, compiled, inlined
from PI2MMesherLib._parallel.work_queue import WorkQueue
from PI2MMesherLib._refine.probes import Probes


class Criteria(Struct):
    field: LabelField
    clearance: Clearance
    sizing: Sizing
    scale: float  # early stages allow this many times the size
    delta: float  # of this stage
    tolerance: float  # of this stage
    floor: float  # the rules that could go on for ever leave spheres smaller than this alone
    rim_floor: float
    longest_dent: float  # see `label_in_dent`; 0 unless the improver will mend its elements
    curve_floor: float  # lower than the others, so that the curves have the last word
    is_last_stage: bool
    seam_floor: float  # the same, where only the background is at fault
    contact_reach: Reach  # a facet's two labels must touch this near it
    fault_floor: float  # larger facets at a faulty vertex are refined; infinite until that stage
    fault_radii: Floats  # they are taken in steps: each step's least radius, down to the floor
    fault_step: int  # -1 while faults are only noted


class Refiner(Struct):
    """A rule that fires leaves a proposal here."""

    criteria: Criteria
    mesh: Triangulation
    queue: WorkQueue
    proposal: Floats
    proposal_kind: int
    conflicting_tet: int  # its circumsphere holds the proposal
    clearing: float  # R6 removes the vertices of lower precedence that are this near
    spacing: float  # the proposal is withdrawn if any other vertex is this near
    doomed: Int32s  # the vertices that R6 has yet to remove
    doomed_count: int
    probes: Probes
    next_probe: int
    walk_start: int  # a vertex near the next probe
    insertions: int
    removals: int

    def __init__(self, criteria: Criteria, queue: WorkQueue) -> None:
        super().__init__(criteria=criteria, mesh=queue.editor.mesh, queue=queue)
        self.proposal, self.doomed = np.zeros(8), np.zeros(16, np.int32)
        self.probes = Probes(np.zeros((0, 3)), np.zeros(0, np.uint16))


@inlined
def propose(refiner: Refiner, point: Point, kind: Kind, tet: int, clearing: float) -> bool:
    refiner.proposal[0], refiner.proposal[1], refiner.proposal[2] = point
    refiner.proposal_kind, refiner.conflicting_tet, refiner.clearing, refiner.spacing = kind, tet, clearing, 0.0
    return True


@inlined
def propose_on_surface(refiner: Refiner, point: Point, tet: int, clearing: float) -> bool:
    seat = seat_of(refiner.criteria.field, point)
    return propose(refiner, seat.place, Kind.CAP if seat.freedom == Freedom.FLAT else Kind.INTERFACE, tet, clearing)


@compiled
def precedence(field: LabelField, point: Point, kind: int) -> int:
    """From a free vertex up: on one surface, on the rim of a flat, on a curve, and at a corner."""
    if kind <= Kind.FREE:
        return 0
    freedom = seat_of(field, point).freedom
    return 4 - freedom.value if freedom < Freedom.FLAT else 1 + ((freedom == Freedom.FLAT) & (kind == Kind.INTERFACE))

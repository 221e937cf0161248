"""The state of improvement: the goals that all threads share, and each thread's own."""

import numpy as np

from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.flips import Ring
from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._domains.touching import UNLIMITED, Reach
from PI2MMesherLib._geometry.vectors import Point, Vector
from PI2MMesherLib._jit import (
    Float32s,
    Floats,
    FloatTriples,
    Int32Pairs,
    Int32Quads,
    Int32s,
    Int64s,
    Struct,
    UInt16s,
    inlined,
)
from PI2MMesherLib._parallel.work_queue import WorkQueue
from PI2MMesherLib._records.efforts import DIHEDRALS

MOST_BASES = 256  # larger cavities are left alone
MOST_SWEPT = 0.002  # of a label's volume, by one facet in one step of a sweep
PACKED_COLUMN = MOST_BASES + 24
_LONGEST_RING = 16


class Goals(Struct):
    field: LabelField
    sizing: Sizing
    tolerance: float
    delta: float  # a collapse makes no larger facet
    acute_weight: float  # the squared sines of the bounds on dihedral angles
    obtuse_weight: float
    volumes: Floats  # by label; empty where facets stay
    is_sweeping: bool  # then an element's penalty is its energy
    rough_energy: float  # a sweep leaves better elements alone
    least_altitude: float
    collapses_facets: bool  # in mending; a sweep always may
    seeds: FloatTriples  # sorted by z; each must stay in an element of its label
    seed_labels: UInt16s
    # With `mesh.contacts`, relabelling keeps the topology:
    keeps_seams: bool  # the background's too
    frail_contacts: Int64s  # the keys of the pairs of labels that have too few facets to lose any
    contact_reach: Reach
    effort: int  # rises by one each round, and unlocks costlier and rougher operations
    keeps_facets: bool  # then the field is never asked for a label
    holds_bounds: bool  # no angle is worth a new element over the size or the radius-edge bound
    is_crowded: bool  # poor elements touch each other, so mending those that an operation makes would not end

    def __init__(self, field: LabelField, sizing: Sizing, tolerance: float = 0.0) -> None:
        super().__init__(field=field, sizing=sizing, tolerance=tolerance, contact_reach=UNLIMITED)
        for name in ("seeds", "seed_labels", "frail_contacts", "volumes"):
            self.clear(name)
        self.bound_dihedrals(*DIHEDRALS["quick"])

    def bound_dihedrals(self, least: float, most: float) -> None:
        self.acute_weight, self.obtuse_weight = np.sin(np.radians([least, most])) ** 2


class Improver(Struct):
    goals: Goals
    mesh: Triangulation
    queue: WorkQueue
    editor: Editor
    demand: float  # an operation must bring the penalty down to this share
    noise: int
    ring: Ring
    seen: Int32s  # the vertices of a group
    spokes: Int32Quads  # the facets at a cone's apex: two labels and the far edge
    spoke_count: int
    spoke_tets: Int32s  # on the side of the higher label
    onward: Int32s  # by spoke: see `link_spokes`, like the next two
    normals: FloatTriples
    beyond: FloatTriples
    bonus: float  # what an operation in a sweep gains beside its elements
    worst_base: int
    packed: Float32s  # see `pack_star`
    packed_count: int
    packed_vertex: int
    packed_unit: float
    group: Int32Pairs  # tetrahedra that may change label, each with its present one
    tried: Int64s  # keys of the groups that have been weighed
    tried_count: int

    def __init__(self, goals: Goals, queue: WorkQueue) -> None:
        super().__init__(goals=goals, queue=queue, editor=queue.editor, mesh=queue.editor.mesh)
        self.ring = Ring(queue.editor, _LONGEST_RING)
        self.seen, self.tried = np.zeros(2 * MOST_BASES, np.int32), np.zeros(2 * MOST_BASES, np.int64)
        self.spokes, self.group = np.zeros((2 * MOST_BASES, 4), np.int32), np.zeros((2 * MOST_BASES, 2), np.int32)
        self.spoke_tets, self.onward = np.zeros((2, 2 * MOST_BASES), np.int32)
        self.normals, self.beyond = np.zeros((2, 2 * MOST_BASES, 3))
        self.packed = np.zeros(11 * PACKED_COLUMN, np.float32)


@inlined
def seed_noise(improver: Improver, point: Point) -> None:
    """From the place and the round, so that the result does not depend on which thread does the work."""
    mixed = (point.x + 3.1 * point.y + 7.3 * point.z) * improver.goals.field.per_mm.x
    improver.noise = int(mixed * 1e6) + 7919 * improver.goals.effort


@inlined
def random_vector(improver: Improver) -> Vector:
    """Each component is between -1 and 1."""
    improver.noise = improver.noise * 6364136223846793005 + 1442695040888963407
    bits = improver.noise
    return Vector(
        (bits >> 16 & 0xFFFF) / 32768 - 1, (bits >> 32 & 0xFFFF) / 32768 - 1, (bits >> 48 & 0xFFFF) / 32768 - 1
    )

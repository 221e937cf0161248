"""The state of refinement: the demands that all threads share, and each thread's own."""

import numpy as np

from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._jit import Floats, Int32s, Struct
from PI2MMesherLib._meshers.conform.features import Features
from PI2MMesherLib._parallel.work_queue import WorkQueue

OUTSIDE = 0  # the label of the ghosts
NO_SIDE = -1


class Demands(Struct):
    features: Features
    sizing: Sizing
    scale: float  # early stages allow this many times the size
    most_ratio: float  # infinite until the last stage
    least_gap: float  # no two vertices are closer
    blade_guard: float  # the guard of every vertex on a blade


class Splitter(Struct):
    demands: Demands
    mesh: Triangulation
    queue: WorkQueue
    editor: Editor
    point: Floats  # the centre of a subfacet, put exactly on the surface
    patch: Int32s  # the subfacets that the point replaces, each as its side of the lower label
    patch_size: int
    seeds: int  # so many of the cavity's first tetrahedra must stay in it
    meets_surface: bool  # a base of the cavity is a subfacet
    obstacle: int  # the side of the subfacet that stopped the last insertion, or NO_SIDE
    obstacle_corner: int  # if it was an edge of that subfacet, the corner that is opposite
    least_radius: float  # the tetrahedron in hand may not have a smaller subfacet or subsegment split
    unguarded_radius: float  # nor, near a guard, one smaller than this
    insertions: int

    def __init__(self, demands: Demands, queue: WorkQueue) -> None:
        super().__init__(demands=demands, queue=queue, editor=queue.editor, mesh=queue.editor.mesh)
        self.point = np.zeros(8)
        self.clear("patch")

    def keep_up_with_editor(self) -> None:
        if len(self.patch) != len(self.editor.cavity):
            self.patch = np.empty_like(self.editor.cavity)

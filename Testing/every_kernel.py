"""Exercises the kernels in a process of their own, which a test starts with bounds checking on."""

import awkward
import numpy as np
import polyhedra
from samples import placed_image
from shapes import blotches

import PI2MMesherLib as pi2m
from PI2MMesherLib._jit import Floats, kernel


@kernel
def read_past_the_end(values: Floats) -> float:
    return values[len(values)]


voxels = blotches(3, side=15, blur=1)
sizes = placed_image(np.full((9, 9, 9), 1.5), (2, 2, 2), (0, 0, 0), np.eye(3))
regions = [pi2m.Ball((3, 3, 3), 2, 0.7)]
pi2m.mesh_image(voxels, spacing=(1, 1, 1), threads=3, min_piece=1, order=2, regions=regions, grading=0.5).quality()
pi2m.mesh_image(voxels, spacing=(1, 1, 3), threads=3, threads_per_block=2, size_image=sizes)

for mode in ("resample", "conform"):
    pi2m.mesh_surface(polyhedra.tee(), surface=mode, size=1, threads=2)
pi2m.mesh_surface(awkward.twisted_prism(9, 0.8), surface="keep", size=0.3, threads=2)

points = np.random.default_rng(0).normal(size=(3000, 3))
triangulation = pi2m.Delaunay(np.round(points / np.linalg.norm(points, axis=1, keepdims=True), 8), threads=2)
triangulation.insert(np.indices((6, 6, 6)).reshape(3, -1).T - 2)
triangulation.remove(np.arange(2500))
triangulation.update(insert=points[:500], remove=np.arange(2500, 2900))
assert len(triangulation.tets)

try:
    read_past_the_end(np.zeros(3))
except IndexError:
    print("bounds are checked")

"""Surfaces with open ends, as vessel tools write them."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D


def pipe(radius=12, length=100, sides=48, rings=12, roughness=0):
    """Along z. The points of its rims stray from their planes by up to `roughness`."""
    angles, heights = np.meshgrid(2 * np.pi * np.arange(sides) / sides, np.linspace(0, length, rings + 1))
    heights[[0, -1]] += np.random.default_rng(0).uniform(-roughness, roughness, (2, sides))
    points = np.column_stack([radius * np.cos(angles.ravel()), radius * np.sin(angles.ravel()), heights.ravel()])
    a = np.arange(rings * sides)
    b = a - a % sides + (a + 1) % sides
    return points, np.concatenate([np.column_stack([a, b, b + sides]), np.column_stack([a, b + sides, a + sides])])


FORK_ENDS = (  # by falling area: the radius, the centre and the normal
    (5, (0, 0, -14), (0, 0, -1)),
    (4, (14, 0, 0), (1, 0, 0)),
    (3, (0, 0, 14), (0, 0, 1)),
)


def fork(step=1):
    """A trunk and two branches, which the faces of a box cut off."""
    line = np.arange(-14, 14 + step / 2, step)
    places = np.stack(np.meshgrid(line, line, line, indexing="ij")[::-1], axis=-1)
    depths = []
    for radius, _, normal in FORK_ENDS:
        axis = np.maximum(places @ normal, 0)[..., None] * normal
        depths.append(np.exp(radius + 0.03 - np.linalg.norm(places - axis, axis=-1)))
    image, cubes = vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(places.shape[:3])
    image.GetPointData().SetScalars(numpy_to_vtk(np.log(np.linalg.norm(depths, 4, axis=0)).ravel(), deep=True))
    cubes.SetInputData(image)
    cubes.SetValue(0, 0)
    cubes.Update()
    found = cubes.GetOutput()
    triangles = vtk_to_numpy(found.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return vtk_to_numpy(found.GetPoints().GetData()) * np.float64(step) - 14, triangles.copy()

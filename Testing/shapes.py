"""Label maps with known answers. Their voxels are [z, y, x]."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree


def axes(side, spacing=(1, 1, 1)):
    """x, y and z of each voxel in mm, from the middle of a cube."""
    counts = [round(side / step) for step in spacing]
    lines = [(np.arange(count) - (count - 1) / 2) * step for count, step in zip(counts, spacing, strict=True)]
    return np.meshgrid(*lines[::-1], indexing="ij")[::-1]


def radii(side, spacing=(1, 1, 1)):
    return np.linalg.norm(axes(side, spacing), axis=0)


def ball(radius=10):
    return (radii(2 * radius + 6) <= radius).astype(np.uint8)


def quartered_ball():
    """Four labels that meet along a line and at points."""
    x, y, z = axes(26)
    return (ball(10) * np.where(z > 3, 4, np.where(x > 0, 1, np.where(y > 0.4 * x, 2, 3)))).astype(np.uint8)


def blotches(seed, side=20, labels=4, blur=1.5):
    """A rough segmentation, with specks, wedges and labels cut by the border."""
    noise = np.random.default_rng(seed).random((labels + 1, side, side, side))
    return ndimage.gaussian_filter(noise, (0, blur, blur, blur)).argmax(axis=0).astype(np.uint8)


def coil():
    """Three turns of a wire that is two voxels thick, with as little between them."""
    angles = np.linspace(-3 * np.pi, 3 * np.pi, 600)
    wire = cKDTree(np.column_stack([8 * np.cos(angles), 8 * np.sin(angles), 0.7 * angles]))
    return (wire.query(np.stack(axes(22), axis=-1), distance_upper_bound=2)[0] < 1.1).astype(np.uint8)


def ball_in_socket():
    """They nowhere touch, not even by a corner."""
    distances = radii(28)
    return np.select([distances < 7, (distances > 8.8) & (distances < 12) & (axes(28)[2] < 3)], [1, 2]).astype(np.uint8)


def ball_in_shell():
    """With a gap of one voxel."""
    return ((radii(34) < 15) & (np.floor(radii(34)) != 10)).astype(np.uint8)

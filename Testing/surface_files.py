"""Smooth surfaces, and files of them as other programs write them."""

import struct

import numpy as np
from scipy.spatial import ConvexHull


def sphere(radius=10, centre=(0, 0, 0), count=600):
    heights, turns = np.linspace(-1, 1, count + 2)[1:-1], np.arange(count) * np.pi * (3 - np.sqrt(5))
    points = np.column_stack(
        [np.sqrt(1 - heights**2) * np.cos(turns), np.sqrt(1 - heights**2) * np.sin(turns), heights]
    )
    triangles = ConvexHull(points).simplices
    is_inward = np.linalg.det(points[triangles]) < 0
    return radius * points + centre, np.where(is_inward[:, None], triangles[:, ::-1], triangles)


def volume_of(part):
    return np.linalg.det(part[0][part[1]]).sum() / 6


def binary_stl(part, title=b"", count=None):
    facets = np.zeros(len(part[1]), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
    facets["corners"] = part[0][part[1]]
    return struct.pack("<80sI", title, len(facets) if count is None else count) + facets.tobytes()


def text_stl(part, name="part", digits=17):
    def facet(corners):
        vertices = "".join(f"   vertex {x:.{digits}e} {y:.{digits}e} {z:.{digits}e}\n" for x, y, z in corners)
        return f" facet normal 0 0 0\n  outer loop\n{vertices}  endloop\n endfacet\n"

    return f"solid {name}\n{''.join(map(facet, part[0][part[1]]))}endsolid {name}\n"

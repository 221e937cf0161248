"""Small images and meshes with known answers, for the tests of input, output and the command."""

import itertools

import numpy as np
import SimpleITK as sitk

from PI2MMesherLib import TetMesh
from PI2MMesherLib._records.grid import to_space
from PI2MMesherLib._records.image import LabelImage

OBLIQUE = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3


def lopsided_voxels(dtype=np.uint8):
    """No flip or swap of axes leaves it the same."""
    voxels = np.zeros((7, 9, 12), dtype)
    voxels[1:4, 2:8, 3:11] = 3
    voxels[4:6, 2:5, 3:6] = 17
    return voxels


def placed_image(voxels, spacing=(0.5, 1.25, 2), origin=(10, -20, 30), direction=OBLIQUE):
    image = sitk.GetImageFromArray(voxels)
    image.SetSpacing(spacing)
    image.SetOrigin(origin)
    image.SetDirection(np.ravel(direction).tolist())
    return image


def written(image, path):
    sitk.WriteImage(image, str(path))
    return path


def centre_of(image, label=None):
    mask = image.voxels != 0 if label is None else image.voxels == label
    return to_space(image, np.argwhere(mask).mean(axis=0)[::-1])


def ball_voxels(radius, side):
    return (np.linalg.norm(np.indices((side,) * 3) - (side - 1) / 2, axis=0) < radius).astype(np.uint8)


def volumes(points, tets):
    corners = points[tets[:, :4]]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def voxel_mesh(image):
    """Six elements for each labelled voxel, so that every volume and area is known exactly."""
    cells = np.argwhere(image.voxels)[:, ::-1]
    paths = [np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[list(axes)]], 0) for axes in itertools.permutations(range(3))]
    nodes, tets = np.unique((cells[:, None, None] + paths).reshape(-1, 3), axis=0, return_inverse=True)
    points, tets = to_space(image, nodes - 0.5), tets.reshape(-1, 4).astype(np.int32)
    is_inverted = volumes(points, tets) < 0
    tets[is_inverted] = tets[is_inverted][:, [1, 0, 2, 3]]
    labels = np.repeat(image.voxels[image.voxels != 0], 6)
    return TetMesh(points, tets, labels, dict(image.names), dict(image.colours), _image=image)


def stacked_blocks(names=None, labels=(3, 17), order=1):
    """Two blocks of 2 x 3 mm, 4 and 8 mm high, one on the other. The image border cuts them below and above."""
    from PI2MMesherLib._meshers.second_order import add_mid_edge_nodes
    from PI2MMesherLib._records.progress import Progress

    voxels = np.zeros((6, 5, 4), np.int64)
    voxels[:2, 1:4, 1:3], voxels[2:, 1:4, 1:3] = labels
    names = dict(zip(labels, names or ("bone", "disc"), strict=True))
    mesh = voxel_mesh(LabelImage(voxels, np.array([1.0, 1, 2]), np.array([100.0, -200, 1 / 3]), names=names))
    if order == 2:
        add_mid_edge_nodes(mesh, None, Progress())
    return mesh


def write_inr(path, voxels, **fields):
    depth, height, width = voxels.shape
    kind = {"u": "unsigned fixed", "i": "signed fixed", "f": "float"}[voxels.dtype.kind]
    stated = {"XDIM": width, "YDIM": height, "ZDIM": depth, "VDIM": 1, "TYPE": kind}
    stated |= {"PIXSIZE": f"{8 * voxels.itemsize} bits", "CPU": "sun" if voxels.dtype.byteorder == ">" else "decm"}
    header = "#INRIMAGE-4#{\n" + "".join(f"{key}={value}\n" for key, value in (stated | fields).items())
    path.write_bytes(header.ljust(252, "\n").encode() + b"##}\n" + voxels.tobytes())
    return path


def segmentation(layers, *segments, **header):
    """A SimpleITK image as read from a .seg.nrrd. Each segment is a dictionary of its header fields."""
    image = sitk.GetImageFromArray(np.stack(layers, axis=-1) if len(layers) > 1 else layers[0], len(layers) > 1)
    for number, fields in enumerate(segments):
        header |= {f"Segment{number}_{key}": value for key, value in ({"ID": number} | fields).items()}
    for key, value in header.items():
        image.SetMetaData(key, str(value))
    return image

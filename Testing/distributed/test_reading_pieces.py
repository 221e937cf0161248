"""A .pvtu as other programs write it: with ghost cells, and without global ids."""

import checks
import meshio
import numpy as np
import pytest
from samples import lopsided_voxels, placed_image, voxel_mesh

from PI2MMesherLib import InputError
from PI2MMesherLib._io.mesh_reader import read_mesh
from PI2MMesherLib._io.reading import read_labels
from PI2MMesherLib._records.progress import Progress

INDEX = '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{}</PUnstructuredGrid></VTKFile>'


@pytest.fixture
def whole(tmp_path):
    mesh = voxel_mesh(read_labels(placed_image(lopsided_voxels()), None, None, Progress()))
    for name, rows in (("first", np.arange(500)), ("second", np.arange(400, len(mesh.tets)))):
        nodes, tets = np.unique(mesh.tets[rows], return_inverse=True)
        is_ghost = (rows < 500) & (name == "second")
        arrays = {"labels": [mesh.labels[rows]], "vtkGhostType": [is_ghost.astype(np.uint8)]}
        piece = meshio.Mesh(mesh.points[nodes], {"tetra": tets.reshape(-1, 4)}, cell_data=arrays)
        piece.write(tmp_path / f"{name}.vtu")
    (tmp_path / "mesh.pvtu").write_text(INDEX.format('<Piece Source="first.vtu"/><Piece Source="second.vtu"/>'))
    return mesh


def test_pieces_are_joined_where_their_nodes_coincide(whole, tmp_path):
    mesh = read_mesh(tmp_path / "mesh.pvtu")
    assert np.array_equal(mesh.points[mesh.tets], whole.points[whole.tets])
    assert np.array_equal(mesh.labels, whole.labels)
    assert len(checks.surface(mesh.tets)) == len(checks.surface(whole.tets))


def test_what_is_missing_or_cut_short_is_named(whole, tmp_path):
    index, piece = tmp_path / "mesh.pvtu", tmp_path / "second.vtu"
    piece.write_bytes(piece.read_bytes()[:-200])
    with pytest.raises(InputError, match="second.vtu.*cut short"):
        read_mesh(index)
    piece.unlink()
    with pytest.raises(InputError, match="second.vtu is missing"):
        read_mesh(index)
    index.write_text(index.read_text()[:-20])
    with pytest.raises(InputError, match="not a list of pieces"):
        read_mesh(index)

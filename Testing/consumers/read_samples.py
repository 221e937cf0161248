"""Reads the files of write_samples.py with other programs: python Testing/consumers/read_samples.py FOLDER READER...

The readers are mfem, ngsolve, pynastran and ansys (for ansys-mapdl-reader). This needs them, and not PI2MMesher.
"""

import json
import re
import sys
from pathlib import Path

import numpy as np


def same(found, expected, allowed=1e-6):
    assert set(map(str, found)) == set(map(str, expected)), (found, expected)
    assert all(abs(found[key] / expected[str(key)] - 1) < allowed for key in found), (found, expected)


def summed(keys, values):
    return {key: np.asarray(values)[np.asarray(keys) == key].sum() for key in set(keys)}


def by_name(expected, volumes, spelt):
    return {spelt(expected["names"][label]): volume for label, volume in expected[volumes].items()}


def mfem(folder, order, expected):
    import mfem.ser

    for name in (f"{kind}{order}{extension}" for kind in ("plain", "mapped") for extension in (".vtk", ".msh")):
        mesh = mfem.ser.Mesh(str(folder / name), 1, 1)
        rule, volumes = mfem.ser.IntRules.Get(mfem.ser.Geometry.TETRAHEDRON, 3), np.zeros(mesh.GetNE())
        for element in range(mesh.GetNE()):
            mapping = mesh.GetElementTransformation(element)
            for point in map(rule.IntPoint, range(rule.GetNPoints())):
                mapping.SetIntPoint(point)
                volumes[element] += point.weight * mapping.Weight()
        same(summed(mesh.GetAttributeArray().tolist(), volumes), expected["volumes"])


def ngsolve(folder, order, expected):
    import ngsolve
    from netgen.read_gmsh import ReadGmsh

    for kind in ("plain", "mapped"):
        mesh = ngsolve.Mesh(ReadGmsh(str(folder / f"{kind}{order}.msh")))
        volumes = ngsolve.Integrate(ngsolve.CF(1), mesh, region_wise=True, order=4)
        same(summed(mesh.GetMaterials(), volumes), by_name(expected, "volumes", lambda name: name.replace(" ", "_")))
        assert {"label_3_outer", "label_3_cap_inferior", "label_3_to_tibial_plateau,_medial"} == {*mesh.GetBoundaries()}


def pynastran(folder, order, expected):
    from pyNastran.bdf.bdf import read_bdf

    (folder / "own.bdf").write_text(f"SOL 101\nCEND\nBEGIN BULK\nINCLUDE 'include{order}.bdf'\nENDDATA\n")
    elements = read_bdf(folder / f"plain{order}.bdf", punch=None, xref=False, debug=None).elements.values()
    same(summed([each.pid for each in elements], [each.Volume() for each in elements]), expected["straight_volumes"])
    for name in (f"deck{order}.bdf", "own.bdf"):
        deck = read_bdf(folder / name, debug=None)
        volumes = {label: sum(deck.elements[row].Volume() for row in each.ids) for label, each in deck.sets.items()}
        same(volumes, expected["straight_volumes"])
        stiffness = sum(each.Volume() * each.pid_ref.mid_ref.e for each in deck.elements.values())
        assert abs(stiffness / sum(volumes.values()) / expected["mean_modulus"] - 1) < 1e-4


def ansys(folder, order, expected):
    from ansys.mapdl.reader import Archive

    for kind in ("plain", "mapped"):
        archive = Archive(folder / f"{kind}{order}.cdb")
        assert archive.quality.min() > 0 and archive.grid.cell_connectivity.size == archive.n_elem * (4, 10)[order - 1]
        corners = archive.grid.points[archive.grid.cell_connectivity.reshape(archive.n_elem, -1)[:, :4]]
        volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
        found = {name: volumes[rows - 1].sum() for name, rows in archive.element_components.items()}
        same(found, by_name(expected, "straight_volumes", lambda name: re.sub(r"\W+", "_", name).upper()))
        assert np.allclose(archive.nodes[archive.node_components["CAP_INFERIOR"] - 1, 2], -0.5)
        if kind == "plain":
            same(summed(archive.material_type.tolist(), volumes), expected["straight_volumes"])


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    for reader in sys.argv[2:]:
        for order, expected in json.loads((folder / "expected.json").read_text()).items():
            {each.__name__: each for each in (mfem, ngsolve, pynastran, ansys)}[reader](folder, int(order), expected)
            print(f"{reader}, order {order}: the labels, names and volumes are right")

"""Stores what a release writes, for later ones to open. With that release's package: python make.py FOLDER"""

import hashlib
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import SimpleITK as sitk

import PI2MMesherLib as pi2m

FIRST_FORMAT = Path(__file__).with_name("first_format")  # by commit bbe9b79
EXTENSIONS = ".vtu .vtk .inp .feb .msh .mesh .bdf .stl .vtp".split()
SAVE_OPTIONS = {
    "image": {"density": (0.5, 0.125), "modulus": (4000, 1)},
    "surface": {"coordinates": "RAS", "units": "m"},
}
# The first release left the materials out.
FIRST_BDF = {"image": {}, "surface": SAVE_OPTIONS["surface"]}
REGIONS = pi2m.Ball((1, 2, 3), 4, 5), pi2m.Box((1, 2, 3), (4, 5, 6), 7)
BOX_FACES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


def _as_first_format(content, extension):
    """Without what the second format adds, and with what it moves put back."""
    content = re.sub(rb"kept=\{[^=]*\} ", b"", content.replace(b" format=3 ", b" format=1 "))
    if extension == ".msh":
        return content.partition(b"$ElementNodeData")[0]
    if extension == ".vtk" and b"SCALARS material" in content:
        parts = rb"(POINTS .*)FIELD FieldData (\d+)\n(.*)PI2MMesher 1 .*(CELL_DATA .*)SCALARS material [^S]*"
        return re.sub(parts, _with_field_first, content, flags=re.DOTALL)
    return content


def _with_field_first(found):
    return b"FIELD FieldData %d\n" % (int(found[2]) - 1) + found[3] + found[1] + found[4]


def digest_of(path):
    """Of every byte that is ours. The XML around the arrays is VTK's, and the version is bound to change."""
    content = _as_first_format(path.read_bytes(), path.suffix)
    if path.suffix in (".vtu", ".vtp"):
        arrays = [(each.get("Name"), each.get("type"), each.text.split()) for each in _arrays_in(content)]
        content = content[: content.index(b"<VTKFile")] + repr(arrays).encode()
    return hashlib.sha256(content.replace(f"PI2MMesher {pi2m.__version__}".encode(), b"PI2MMesher")).hexdigest()


def _arrays_in(content):
    return (each for each in ElementTree.fromstring(content).iter() if each.tag.endswith("Array"))


def digests_of(name, mesh, folder):
    paths = [folder / (name + extension) for extension in EXTENSIONS]
    for path in paths:
        mesh.save(path, **(FIRST_BDF[name] if path.suffix == ".bdf" else SAVE_OPTIONS[name]))
    return {path.name: digest_of(path) for path in paths}


def _write_inputs():
    """A column of two tissues, which the image's border cuts below and above."""
    k, j, i = np.indices((8, 9, 9))
    labels = np.where(np.hypot(i - 4, j - 4) < 3.3, np.where(k < 4, 3, 17), 0)
    for name, voxels in (("labels", labels), ("scan", k + i)):
        image = sitk.GetImageFromArray(voxels.astype(np.uint8))
        image.SetSpacing((1, 1, 1.25))
        image.SetOrigin((10, -20, 30))
        sitk.WriteImage(image, f"{name}.nrrd")
    Path("colours.ctbl").write_text("3 bone 255 255 0 255\n17 Bandscheibe_ä 0 0 255 255\n", "utf-8")


def _error_of(surface):
    try:
        pi2m.mesh_surface(surface, surface="keep")
    except pi2m.InputError as error:
        return error


def make():
    _write_inputs()
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * (8, 6, 5)
    keywords = {"size": 6, "tolerance": 0.8, "colour_table": "colours.ctbl"}
    meshes = {
        "image": pi2m.mesh_image("labels.nrrd", order=2, intensity="scan.nrrd", regions=REGIONS, **keywords),
        "surface": pi2m.mesh_surface({"block": (corners, BOX_FACES)}, size=4, surface="conform"),
    }
    Path("all").mkdir()
    digests = {}
    for name, mesh in meshes.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(mesh))
        mesh.save_report(f"{name}.json")
        digests |= digests_of(name, mesh, Path("all"))
    Path("digests.json").write_text(json.dumps(digests, indent=1) + "\n")
    for name in ("image.vtu", "surface.vtk"):
        Path("all", name).rename(name)
    shutil.rmtree("all")
    others = {
        "regions": REGIONS,
        "flat": pi2m.Delaunay(np.eye(3), threads=1),  # one with tetrahedra cannot be pickled
        "quality": meshes["surface"].quality(fidelity=True),
        "errors": [pi2m.MeshingError("a"), pi2m.Cancelled("b"), _error_of((corners, BOX_FACES[2:]))],
    }
    Path("others.pickle").write_bytes(pickle.dumps(others))
    flags = "--size 6 --tolerance 0.8 --colour-table colours.ctbl --distributed -o pieces.pvtu --report pieces.json"
    command = [sys.executable, "-m", "PI2MMesherLib", "mesh", "labels.nrrd", *flags.split()]
    subprocess.run([Path(sys.executable).with_name("mpiexec"), "-n", "2", *command], check=True)
    for name in ("labels.nrrd", "scan.nrrd", "colours.ctbl"):
        os.remove(name)


if __name__ == "__main__":
    os.mkdir(sys.argv[1])
    os.chdir(sys.argv[1])
    make()

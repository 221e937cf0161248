import shutil

import nibabel
import numpy as np
import polyhedra
import pytest
from samples import ball_voxels, placed_image, segmentation, written
from surface_files import binary_stl, sphere
from vessels import pipe


def write_knees(folder):
    voxels = ball_voxels(4, 12) * np.repeat([9, 31, 32], 4).astype(np.uint8)
    names = {9: "femur", 31: "cartilage", 32: "tibia"}
    written(segmentation([voxels], *({"Name": names[n], "LabelValue": n} for n in names)), folder / "knee.seg.nrrd")
    for name in ("knee.nrrd", "cases/case1/seg.nii.gz", "cases/case2/seg.nii.gz"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        written(placed_image(voxels, spacing=(1, 1, 1)), folder / name)
    written(placed_image(ball_voxels(3, 8), spacing=(1, 1, 1)), folder / "big.nrrd")


def write_vertebra(folder):
    """It lies where the example looks for the endplates, and is named as TotalSegmentator would."""
    voxels, to_ras = ball_voxels(5, 12), nibabel.affines.from_matvec(3 * np.eye(3), (0, 125, 299))
    labels = nibabel.Nifti1Image(voxels, to_ras)
    labels.header.extensions.append(nibabel.nifti1.Nifti1Extension(0, b'<Label Key="1">vertebrae_L3</Label>'))
    nibabel.save(labels, folder / "labels.nii.gz")
    nibabel.save(nibabel.Nifti1Image(200 * voxels.astype(np.int16), to_ras), folder / "ct.nii.gz")


def write_surfaces(folder):
    parts = {"femur": sphere(6, count=60), "implant": sphere(3, count=40), "patella": sphere(5, count=60)}
    parts["screw"] = polyhedra.box((-24, -140, 317), (-18, -94, 321))  # its head is where the example pulls
    for name, part in (parts | {"bracket": polyhedra.box(), "aorta": pipe(3, 10, 12, 4)}).items():
        (folder / f"{name}.stl").write_bytes(binary_stl(part))


@pytest.fixture(scope="session")
def stock(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    for write in (write_knees, write_vertebra, write_surfaces):
        write(folder)
    return folder


@pytest.fixture
def inputs(stock, tmp_path, monkeypatch):
    """Works in a folder of tiny inputs, under the names that the examples use."""
    shutil.copytree(stock, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

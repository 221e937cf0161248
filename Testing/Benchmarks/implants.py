"""Prints what an implant adds to the time for each element, for docs/guides/implants.md.

usage: implants.py FOLDER [--rounds N] [--screw FILE]

FOLDER holds totalseg_ct.nii.gz and spl_knee.nrrd. --screw only writes the guide's screw, as an STL file.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import polyhedra
from shapes import ball
from surface_files import binary_stl

import PI2MMesherLib as pi2m


def aimed(part, tip, towards):
    """With its origin at `tip`, and its z axis through the other point."""
    turn = Rotation.align_vectors([np.subtract(towards, tip)], [(0, 0, 1)])[0]
    return turn.apply(part[0]) + tip, part[1]


PEDICLE_SCREW = aimed(polyhedra.screw(length=52), (-4, -149, 319), (-15, -118, 319))


def cases(folder):
    spine, knee = (sitk.ReadImage(folder / name) for name in ("totalseg_ct.nii.gz", "spl_knee.nrrd"))
    block = aimed(polyhedra.box((-9, -5, -3), (9, 5, 3)), (18.5, 18.5, 18.5), (20, 21, 22))
    femur = sitk.LabelShapeStatisticsImageFilter()
    femur.Execute(sitk.Cast(knee == 95, sitk.sitkUInt8))
    middle = np.array(femur.GetCentroid(1))
    screw = aimed(polyhedra.screw(length=52), middle + (-20, 0, 0), middle + (20, 5, 5))
    yield "A block in a ball", ball(16), block, {"spacing": 1, "size": 1}
    yield "The screw in L3", spine, PEDICLE_SCREW, {"labels": [29], "size": 2}
    yield "The screw in the whole CT", spine, PEDICLE_SCREW, {}
    yield "A screw in spl_knee's femur", knee, screw, {}


def fastest(rounds, image, keywords):
    """The elements, and the least processor time."""
    seconds = []
    for _ in range(rounds):
        start = time.process_time()
        mesh = pi2m.mesh_image(image, threads=1, **keywords)
        seconds.append(time.process_time() - start)
    return len(mesh.tets), min(seconds)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--screw", type=Path)
    given = parser.parse_args()
    if given.screw:
        given.screw.write_bytes(binary_stl(PEDICLE_SCREW))
        return
    pi2m.mesh_image(ball(5), spacing=1, implants=polyhedra.box())
    print("| Case | Elements without, with | Seconds without, with | Time for each element |\n" + "|---" * 4 + "|")
    for title, image, implant, keywords in cases(given.folder):
        tets, seconds = zip(
            *(fastest(given.rounds, image, keywords | more) for more in ({}, {"implants": implant})), strict=True
        )
        added = seconds[1] / tets[1] / (seconds[0] / tets[0]) - 1
        print(f"| {title} | {tets[0]:,}, {tets[1]:,} | {seconds[0]:.2f}, {seconds[1]:.2f} | {added:+.0%} |", flush=True)


if __name__ == "__main__":
    main()

"""Writes files for read_samples.py and solve_in_dolfinx.py: python Testing/consumers/write_samples.py FOLDER"""

import json
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from consumers import problems

import PI2MMesherLib as pi2m
from PI2MMesherLib._records.image import LabelImage

LAW = {"density": (0, 0.001), "modulus": (3000, 2)}


def write(folder, order):
    """A ball with a core, which the image's border cuts below. One label has no name, and the other a long one."""
    distance = np.linalg.norm(np.indices((16, 20, 20)) - np.reshape((5.5, 9.5, 9.5), (3, 1, 1, 1)), axis=0)
    labels = np.select([distance < 4, distance < 9], [2035, 3])
    image = LabelImage(labels, np.ones(3), np.array([-130.0, -5, 0]))
    mesh = pi2m.mesh_image(image, size=3, order=order, intensity=1000 + 50 * distance)
    mesh.names = {2035: "tibial plateau, medial"}

    for extension in (".vtk", ".msh", ".bdf", ".cdb", ".xdmf"):
        mesh.save(folder / f"plain{order}{extension}")
        mesh.save(folder / f"mapped{order}{extension}", **LAW)
    mesh.save(folder / f"deck{order}.bdf", bdf_form="deck", **LAW)
    mesh.save(folder / f"include{order}.bdf", bdf_form="include", **LAW)
    for name, job in (("bar", problems.bar_job), ("sphere", problems.sphere_job)):
        solid, case = job(order)
        solid.save(folder / f"{name}{order}.xdmf", case=case)
    quality = mesh.quality()
    corners = mesh.points[mesh.tets[:, :4]]
    straight = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    return {
        "names": {part.label: part.name for part in quality.labels},
        "volumes": {part.label: part.volume for part in quality.labels},
        "straight_volumes": {part.label: straight[mesh.labels == part.label].sum() for part in quality.labels},
        "mean_modulus": np.average(3000 * (mesh.intensity / 1000) ** 2, weights=straight),
        "shortening": problems.BAR_SHORTENING,
        "swelling": problems.swelling_at(problems.INNER),
    }


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    (folder / "expected.json").write_text(json.dumps({order: write(folder, order) for order in (1, 2)}))

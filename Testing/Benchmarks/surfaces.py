"""Prints figures for docs/reference/speed.md. Run it with nothing else running; a round takes about six minutes.

usage: surfaces.py FOLDER [--rounds N] [--only resample conform keep] [--in-steps]

With --in-steps it races only `keep` and HXT on the files, with and without their improvers, and `keep` in batches.
FOLDER holds closed surfaces as STL files. The peers come with `pip install .[benchmark]`.
"""

import argparse
import functools
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from speed import heading, row, timed
from surface_peers import Failure, Part, hxt, in_a_child, tetgen

import PI2MMesherLib as pi2m
from PI2MMesherLib._domains.surface.repair import Repair
from PI2MMesherLib._io.surface_reading import read_surfaces

sys.path.append(str(Path(__file__).parents[1]))
import checks
import polyhedra

THREADS = 2
POLYHEDRA = {
    "cube in cube": Part(*polyhedra.cube_in_cube(), [(5.0, 5.0, 5.0)], True),
    "tee": Part(*polyhedra.tee(), [], True),
    "wedge of 10°": Part(*polyhedra.wedge(10), [], True),
}
SIZES_IN_A_POLYHEDRON = 38  # along the side of a cube of its volume
QUARTERINGS = 5  # of a polyhedron's triangles for `keep`
SIMILAR = 1.2  # element counts
MOST_TRIES = 3


def volume_of(part):
    return np.linalg.det(part.points[part.triangles] - part.points[0]).sum() / 6


def quartered(part):
    sides = np.sort(np.stack([part.triangles, np.roll(part.triangles, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    edges, middles = np.unique(sides, axis=0, return_inverse=True)
    corners = np.column_stack([part.triangles, len(part.points) + middles.reshape(-1, 3)])
    triangles = corners[:, [[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]]].reshape(-1, 3).astype(np.int32)
    return part._replace(points=np.concatenate([part.points, part.points[edges].mean(axis=1)]), triangles=triangles)


def posed(part, mode):
    """The part as all three meshers get it, and our keywords."""
    if mode == "keep":
        for _ in range(QUARTERINGS * part.is_polyhedron):
            part = quartered(part)
        return part, {}
    size = volume_of(part) ** (1 / 3) / SIZES_IN_A_POLYHEDRON if part.is_polyhedron else 0.5
    return part, {"size": size} | ({"tolerance": size / 10} if mode == "resample" else {})


def ours(part, mode, keywords):
    try:
        keywords = keywords | ({"effort": "quick"} if mode == "resample" else {})
        mesh, seconds = timed(pi2m.mesh_surface, part[:2], surface=mode, threads=THREADS, **keywords)
    except pi2m.InputError:
        raise Failure("refuses") from None
    return mesh.points, mesh.tets, seconds


def matched(peer, part, mode, count, rounds):
    """The peer's runs at the length that comes nearest to our count. It cannot be coarser than triangles it keeps."""
    length, tries = (8.5 * volume_of(part) / count) ** (1 / 3), []
    with tempfile.TemporaryDirectory() as folder:

        def run(length):
            return in_a_child(folder, peer, part, mode == "keep", length, THREADS)

        for _ in range(MOST_TRIES):
            try:
                result = run(length)
            except Failure:
                if tries:
                    break
                raise
            if (
                abs(checks.volumes(SimpleNamespace(points=result[0], tets=result[1])).sum() / volume_of(part) - 1)
                > 0.01
            ):
                raise Failure("wrong volume")
            miss = np.log(max(len(result[1]), 1) / count)
            tries.append((abs(miss), length, result))
            if abs(miss) < np.log(SIMILAR):
                break
            length *= np.exp(miss / (3 if part.is_polyhedron else 2))
        _, length, result = min(tries, key=lambda attempt: attempt[0])
        return [result] + [run(length) for _ in range(rounds - 1)]


def report(title, mesher, measure, our_rate=None):
    """Prints a row, and returns its element count and rate."""
    try:
        runs = measure()
    except Failure as failure:
        row(title, mesher, failure, *[""] * 5)
        return None, None
    mesh, seconds = SimpleNamespace(points=runs[0][0], tets=runs[0][1]), np.median([run[2] for run in runs])
    angles, rate = checks.dihedral_angles(mesh), len(mesh.tets) / seconds
    speed = f"{len(mesh.tets):,}", f"{seconds:.2f}", f"{rate / 1000:,.0f}", f"{our_rate / rate:.1f}" if our_rate else ""
    row(title, mesher, *speed, f"{angles.min():.1f}° to {angles.max():.1f}°", f"{(angles.min(axis=0) < 10).sum():,}")
    return len(mesh.tets), rate


def race(title, part, mode, rounds):
    part, keywords = posed(part, mode)
    count, rate = report(title, f"`{mode}`", lambda: [ours(part, mode, keywords) for _ in range(rounds)])
    for name, peer in (("TetGen", tetgen), ("HXT", hxt)):
        report("", name, lambda peer=peer: matched(peer, part, mode, count or 4 * len(part.triangles), rounds), rate)


def race_in_steps(title, part, rounds):
    """Each HXT is compared with the row before it."""
    report(
        title, "`keep`, sorted batches", lambda: [ours(part, "keep", {"sorted_batches": True}) for _ in range(rounds)]
    )
    for improves in (False, True):
        how, peer = "improved" if improves else "as refined", functools.partial(hxt, optimises=improves)
        count, rate = report(
            "", f"`keep`, {how}", lambda i=improves: [ours(part, "keep", {"improve": i}) for _ in range(rounds)]
        )
        if count:
            report("", f"HXT, {how}", functools.partial(matched, peer, part, "keep", count, rounds), rate)


if __name__ == "__main__":
    modes = ["resample", "conform", "keep"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=modes, default=modes)
    parser.add_argument("--in-steps", action="store_true")
    options = parser.parse_args()
    files = {path.stem: Repair(read_surfaces(path)[0]).surface for path in sorted(options.folder.glob("*.stl"))}
    parts = {name: Part(surface.points, surface.triangles) for name, surface in files.items()} | POLYHEDRA
    for mode in ["keep"] if options.in_steps else options.only:
        ours(quartered(POLYHEDRA["tee"]), mode, {"size": 2.0})  # loads the kernels
        heading(
            "Surface", "Mesher", "Elements", "Seconds", "Thousands a second", "Our lead", "Dihedral angles", "Under 10°"
        )
        for title, part in parts.items():
            if not options.in_steps:
                race(title, part, mode, options.rounds)
            elif title in files:
                race_in_steps(title, part, options.rounds)

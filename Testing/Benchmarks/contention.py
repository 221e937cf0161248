"""Prints the figures on contention and groups in docs/reference/speed.md. Run it with nothing else running.

usage: contention.py IMAGE [--size MM] [--threads N ...] [--rounds N]
"""

import argparse

import numpy as np
import SimpleITK as sitk
from speed import heading, row

import PI2MMesherLib as pi2m
from PI2MMesherLib._parallel.contention import MANAGERS

LOSSES = ("contention_seconds", "begging_seconds", "rollback_seconds")


def measure(image, size, threads, **keywords):
    mesh = pi2m.mesh_image(image, size=size, tolerance=size, threads=threads, effort="quick", **keywords)
    figures = mesh.statistics
    seconds = figures["seconds"]["Refining"] + figures["seconds"]["Improving"]
    return len(mesh.tets), seconds, *(figures.get(name, 0) for name in ("rollbacks", *LOSSES, "livelocked"))


def compare(image, size, threads, rounds):
    """The schemes take turns, so that a drift in the machine's speed touches all alike."""
    schemes = {"(the lattice)": {}} | {name: {"contention": name, "threads_per_block": threads} for name in MANAGERS}
    schemes |= {
        f"local, in {count} groups": {"threads_per_block": -(-threads // count)} for count in (2, 4)[: threads // 2]
    }
    runs = np.array([[measure(image, size, threads, **scheme) for scheme in schemes.values()] for _ in range(rounds)])
    for name, figures, livelocks in zip(schemes, np.median(runs, axis=0), runs[:, :, -1].sum(axis=0), strict=True):
        tets, seconds, rollbacks, *losses, _ = figures
        lost = (f"{loss:.3f}" for loss in losses)
        row(threads, name, f"{tets:,.0f}", f"{seconds:.2f}", f"{rollbacks:,.0f}", *lost, f"{livelocks:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("image")
    parser.add_argument("--size", type=float, default=1.42)
    parser.add_argument("--threads", type=int, nargs="+", default=[2, 8, 32])
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    image = sitk.ReadImage(options.image)
    measure(image, 8 * options.size, 2, threads_per_block=1)
    heading("Threads", "Manager", "Elements", "Seconds", "Rollbacks", "Contention", "Begging", "Rollback", "Livelocks")
    for threads in options.threads:
        compare(image, options.size, threads, options.rounds)

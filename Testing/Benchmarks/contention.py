"""Prints the figures on contention and groups in docs/reference/speed.md. Run it with nothing else running.

usage: contention.py IMAGE [--size MM] [--threads N ...] [--rounds N] [--only managers groups]
"""

import argparse
import time

import numpy as np
import SimpleITK as sitk
from speed import heading, row

import PI2MMesherLib as pi2m
from PI2MMesherLib._parallel.contention import MANAGERS

LOSSES = ("contention_seconds", "begging_seconds", "rollback_seconds")


def measure(image, size, threads, **keywords):
    start = time.process_time()
    mesh = pi2m.mesh_image(image, size=size, tolerance=size, threads=threads, effort="quick", **keywords)
    figures, processor = mesh.statistics, time.process_time() - start
    seconds = figures["seconds"]["Refining"] + figures["seconds"]["Improving"]
    return len(mesh.tets), seconds, processor, *(figures.get(name, 0) for name in ("rollbacks", *LOSSES, "livelocked"))


def managers(threads):
    return {name: {"contention": name, "threads_per_block": threads} for name in MANAGERS}


def groups(threads):
    return {f"groups of {size}": {"threads_per_block": size} for size in (threads, 4, 2, 1) if size <= threads}


def compare(image, size, threads, rounds, kinds):
    """The schemes take turns, so that a drift in the machine's speed touches all alike."""
    schemes = {"(the lattice)": {}} | {name: scheme for kind in kinds for name, scheme in kind(threads).items()}
    runs = np.array([[measure(image, size, threads, **scheme) for scheme in schemes.values()] for _ in range(rounds)])
    for name, figures, livelocks in zip(schemes, np.median(runs, axis=0), runs[:, :, -1].sum(axis=0), strict=True):
        tets, seconds, processor, rollbacks, *losses, _ = figures
        times, lost = (f"{seconds:.2f}", f"{processor:.2f}"), (f"{loss:.3f}" for loss in losses)
        row(threads, name, f"{tets:,.0f}", *times, f"{rollbacks:,.0f}", *lost, f"{livelocks:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("image")
    parser.add_argument("--size", type=float, default=1.42)
    parser.add_argument("--threads", type=int, nargs="+", default=[2, 8, 32])
    parser.add_argument("--rounds", type=int, default=3)
    kinds = {kind.__name__: kind for kind in (managers, groups)}
    parser.add_argument("--only", nargs="+", choices=kinds, default=list(kinds))
    options = parser.parse_args()
    image = sitk.ReadImage(options.image)
    measure(image, 8 * options.size, 2, threads_per_block=1)
    losses = "Rollbacks", "Contention", "Begging", "Rollback", "Livelocks"
    heading("Threads", "Scheme", "Elements", "Seconds", "Processor, whole run", *losses)
    for threads in options.threads:
        compare(image, options.size, threads, options.rounds, [kinds[name] for name in options.only])

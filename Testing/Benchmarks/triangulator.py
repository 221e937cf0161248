"""Prints the figures on mixed operations and on warping in docs/reference/speed.md.

Times are processor time, summed over the threads, so they show what each way costs even on more threads than cores.

usage: triangulator.py IMAGE [--points N] [--rounds N]
"""

import argparse
import time
from unittest import mock

import numpy as np
from speed import heading, row

import PI2MMesherLib as pi2m
from PI2MMesherLib._triangulator import batches, delaunay


def timed(action, *arguments, **keywords):
    start = time.process_time()
    return action(*arguments, **keywords), time.process_time() - start


def point_sets(image, count):
    """The cases of "Dynamic Parallel 3D Delaunay Triangulation", each with the share of it that is removed."""
    dice = np.random.default_rng(0)
    along, spread, turn = dice.random((3, count))
    radius = 0.001 / (0.001 + 0.999 * spread)
    yield "Uniform", dice.random((count, 3)), 0.1
    yield "Normal", dice.normal(size=(count, 3)), 0.1
    yield (
        "Along a line",
        np.transpose([along, radius * np.cos(2 * np.pi * turn), radius * np.sin(2 * np.pi * turn)]),
        0.1,
    )
    yield (
        "A mesh's nodes",
        dice.permutation(pi2m.mesh_image(image, size=2, tolerance=2, improve=False).points),
        0.29,
    )
    yield "Few, normal", dice.normal(size=(3000, 3)), 0.1


def mix(points, share, threads, is_together):
    """Twice that share is there already. Half of it goes while the rest arrives."""
    gone = np.arange(int(share * len(points)))
    triangulation, new = pi2m.Delaunay(points[: 2 * len(gone)], threads=threads), points[2 * len(gone) :]
    if not is_together:
        return timed(triangulation.remove, gone)[1] + timed(triangulation.insert, new)[1], 0
    seconds = timed(triangulation.update, insert=new, remove=gone)[1]
    return seconds, 100 * triangulation._losses["rollbacks"] / (len(new) + len(gone))


def mixed_operations(image, count, rounds):
    heading("Points", "Thousands", "`update` on 1, 2 and 12 threads, s", "Rollbacks, %", "In turn on 1 and 2, s")
    ways = [(1, True), (2, True), (12, True), (1, False), (2, False)]
    for title, points, share in point_sets(image, count):
        seconds, rollbacks = np.median([[mix(points, share, *way) for way in ways] for _ in range(rounds)], axis=0).T
        cells = (", ".join(f"{each:.2f}" for each in cell) for cell in (seconds[:3], rollbacks[1:3], seconds[3:]))
        row(title, len(points) // 1000, *cells)


def share_out(points, threads, keys_in_an_edit):
    with mock.patch.object(batches, "_KEYS_IN_AN_EDIT", keys_in_an_edit):
        triangulation, seconds = timed(pi2m.Delaunay, points, threads=threads)
    tries = sum(attempt.vertices / attempt.threads for attempt in triangulation._attempts)
    return seconds, len(points) / tries


def warping(count, rounds):
    heading("Curve", "Seconds on 2 threads", "Points for each try of one thread, on 2, 8 and 64")
    points = np.random.default_rng(0).random((count, 3))
    ways = {"Only shifted": 0, "Warped while much is left": batches._KEYS_IN_AN_EDIT, "Always warped": count}
    pairs = np.median([[share_out(points, 2, way) for way in ways.values()] for _ in range(rounds)], axis=0)
    for (title, way), (seconds, gain) in zip(ways.items(), pairs, strict=True):
        gains = gain, *(share_out(points, threads, way)[1] for threads in (8, 64))
        row(title, f"{seconds:.2f}", ", ".join(f"{each:.2f}" for each in gains))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("image")
    parser.add_argument("--points", type=int, default=200_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with mock.patch.object(delaunay, "usable_cores", lambda: 64):
        mix(np.random.default_rng(0).random((10_000, 3)), 0.1, 2, True)  # compiles
        mixed_operations(options.image, options.points, options.rounds)
        warping(2 * options.points, options.rounds)

"""Time, memory and traffic of `pi2m mesh --distributed`, and an estimate from them for a billion elements.

usage: distributed.py INPUT [--surface MODE] [--size MM] [--ranks N ...] [--rounds N]

Every rank has one thread. With more ranks than cores the clock says nothing, so the *critical path* is measured too:
between each two points where the ranks meet, the processor time of the slowest. Runs that fit the cores are repeated in
turn, and the table has the round with the median speed-up.
"""

import argparse
import itertools
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ELEMENTS = 1e9
CORES = (16, 32, 64, 128, 256)
# Assumed of the cluster, for each rank.
SECONDS_A_COLLECTIVE, BYTES_A_SECOND = 1e-3, 100e6


def be_a_rank(folder, arguments):
    """Run the command, and note the processor time between its waits."""
    from PI2MMesherLib._cli.main import main
    from PI2MMesherLib._distributed.ranks import Ranks

    wait, seen, stretches, since = Ranks.wait, [], [], 0.0

    def timed_wait(ranks, *requests):
        nonlocal since
        stretches.append(time.process_time() - since)
        wait(ranks, *requests)
        seen[:], since = [ranks], time.process_time()

    Ranks.wait = timed_wait
    sys.argv[1:] = arguments
    status = main()
    figures = {"stretches": stretches, "peak": 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}
    Path(folder, f"rank_{seen[0].rank}.json").write_text(json.dumps(figures | seen[0].traffic))
    return status


def measure(image, size, ranks, surface):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    with tempfile.TemporaryDirectory() as folder:
        command = [mpiexec, "-n", ranks, sys.executable, __file__, "--rank", folder, "mesh", image, "--distributed"]
        command += ["--surface", surface] if surface else []
        command += ["--effort", "quick", "--tolerance", size] if surface != "conform" else []
        command += ["-o", f"{folder}/mesh.pvtu", "--report", f"{folder}/report.json", "--quiet"]
        command += ["--size", size, "--threads", 1]
        start = time.perf_counter()
        subprocess.run([*map(str, command)], check=True)
        seconds = time.perf_counter() - start
        report = json.loads(Path(folder, "report.json").read_text())
        by_rank = [json.loads(path.read_text()) for path in Path(folder).glob("rank_*.json")]
    return {
        "ranks": ranks,
        "elements": report["quality"]["tets"],
        "seconds": seconds,
        "path": np.max([rank["stretches"] for rank in by_rank], axis=0).sum(),
        "peak": max(rank["peak"] for rank in by_rank),
        "collectives": by_rank[0]["collectives"],
        "messages": sum(rank["messages"] for rank in by_rank),
        "bytes": sum(rank["bytes"] for rank in by_rank),
        "most_bytes": max(rank["bytes"] for rank in by_rank),
    }


def table(headings, rows):
    for row in itertools.chain([headings, ["---"] * len(headings)], rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def speed_up(runs):
    return runs[0]["seconds"] / runs[-1]["seconds"]


def measured_row(run, one):
    clock = f"{run['seconds']:.1f}", f"{one['seconds'] / run['seconds']:.2f}"
    times = *(clock if run["ranks"] <= os.cpu_count() else ("", "")), f"{run['path']:.1f}"
    memory = f"{run['peak'] / 1e6:,.0f}", f"{run['peak'] / one['peak']:.0%}"
    traffic = f"{run['collectives']:,}", f"{run['messages']:,}", f"{run['bytes'] / 1e6:,.0f}"
    return run["ranks"], f"{run['elements']:,}", *times, *memory, *traffic


def estimated_row(cores, bare, one, many):
    """Each rank pays what `bare` does, its share of what `one` adds, and an overhead like that of `many`.

    Time lost to borders grows as a piece's area, and time lost to imbalance as its volume: hence the range.
    """
    share, tried_share = ELEMENTS / cores, many["elements"] / many["ranks"]
    by_area, by_volume = (share / tried_share) ** (2 / 3), share / tried_share

    def cost(name, growth):
        each = (one[name] - bare[name]) / one["elements"]
        return bare[name] + each * share + growth * max(many[name] - bare[name] - each * tried_share, 0)

    cut_area = (ELEMENTS / many["elements"]) ** (2 / 3) * (cores ** (1 / 3) - 1) / (many["ranks"] ** (1 / 3) - 1)
    collectives = many["collectives"] * np.log2(cores) / np.log2(many["ranks"])
    network = collectives * SECONDS_A_COLLECTIVE + many["most_bytes"] * by_area / BYTES_A_SECOND
    seconds = " to ".join(f"{cost('path', growth) + network:.0f}" for growth in sorted((by_area, by_volume)))
    return cores, seconds, f"{cost('peak', by_area) / 1e9:.1f}", f"{many['bytes'] * cut_area / 1e9:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("image")
    parser.add_argument("--surface", choices=["resample", "conform"], help="if the input is a surface")
    parser.add_argument("--size", type=float, default=0.51, help="and tolerance; the default suits the knee")
    parser.add_argument("--ranks", type=int, nargs="+", default=[2, 4, 16], help="beside one")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    measure(given.image, 16 * given.size, 2, given.surface)  # compiles
    bare = measure(given.image, 16 * given.size, 1, given.surface)
    timed = [1, *(ranks for ranks in given.ranks if ranks <= os.cpu_count())]
    rounds = [[measure(given.image, given.size, ranks, given.surface) for ranks in timed] for _ in range(given.rounds)]
    print(f"Speed-ups of {timed[-1]} ranks:", ", ".join(f"{speed_up(runs):.2f}" for runs in rounds), end="\n\n")
    runs = sorted(rounds, key=speed_up)[(len(rounds) - 1) // 2]
    runs += [measure(given.image, given.size, ranks, given.surface) for ranks in given.ranks if ranks not in timed]
    headings = "Ranks", "Elements", "Seconds", "Speed-up", "Critical path, s", "Largest peak, MB", "Of one rank's"
    table((*headings, "Collectives", "Messages", "MB sent"), [measured_row(run, runs[0]) for run in runs])
    print(f"With {bare['elements']:,} elements, one rank takes {bare['path']:.1f} s and {bare['peak'] / 1e6:.0f} MB.\n")
    headings = "Cores", "Estimated seconds", "Estimated GB for each rank", "Estimated GB sent"
    table(headings, [estimated_row(cores, bare, runs[0], runs[-1]) for cores in CORES])


if __name__ == "__main__":
    sys.exit(be_a_rank(sys.argv[2], sys.argv[3:]) if sys.argv[1:2] == ["--rank"] else main())

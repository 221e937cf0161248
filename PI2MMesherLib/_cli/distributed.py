"""`pi2m mesh --distributed`. Every rank runs it, and only one speaks."""

import argparse
import functools
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from PI2MMesherLib._cli.arguments import save_options, side_inputs
from PI2MMesherLib._cli.commands import check_parameters, keywords_for, save_and_measure, summarise
from PI2MMesherLib._cli.jobs import Job, check_targets, plan
from PI2MMesherLib._cli.terminal import ProgressBar, show_error
from PI2MMesherLib._distributed.ranks import OtherRankFailed, Ranks
from PI2MMesherLib._io.formats import PIECES
from PI2MMesherLib._io.report import write_report
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.progress import Progress


class _ListeningBar(ProgressBar):
    """Progress is reported several times a second, which is when a busy rank learns that another has failed."""

    def __init__(self, ranks: Ranks, is_quiet: bool) -> None:
        super().__init__(is_quiet or ranks.rank > 0)
        self._ranks = ranks

    def __call__(self, phase: str, fraction: float) -> None:
        self._ranks.listen()
        super().__call__(phase, fraction)


def mesh_on_ranks(given: argparse.Namespace) -> int:
    ranks = Ranks()
    try:
        _mesh(ranks, given)
    except OtherRankFailed:
        ranks.fail(None, 1)
    except KeyboardInterrupt:
        ranks.fail(lambda: print("pi2m: interrupted", file=sys.stderr, flush=True), 128 + signal.SIGINT)
    except Exception as error:
        ranks.fail(functools.partial(show_error, error), 1)
    return 0


def _job_for(ranks: Ranks, given: argparse.Namespace) -> tuple[Job, list[Path]]:
    """The job, with the files that hold the whole mesh; and the .pvtu files."""
    job, *others = plan(given.inputs, given.output, given.format, given.report)
    if others:
        raise InputError("--distributed takes one input; for many, start a `pi2m mesh` for each")
    in_pieces = [path for path in job.meshes if path.suffix.lower() == PIECES]
    job = job._replace(meshes=[path for path in job.meshes if path not in in_pieces])
    if given.fidelity and not job.meshes:
        raise InputError("--fidelity needs the whole mesh: add a .vtu output, or run `pi2m quality --image` afterwards")
    if given.case and not job.meshes:
        raise InputError("--case needs the whole mesh: add an .inp or .feb output, or run `pi2m convert` afterwards")
    if ranks.rank == 0:
        check_targets([job], side_inputs(given))
    return job, in_pieces


def _mesh(ranks: Ranks, given: argparse.Namespace) -> None:
    start, options = time.perf_counter(), save_options(given)
    check_parameters(given)
    job, in_pieces = _job_for(ranks, given)
    # numba is slow to import, so bad arguments are refused without it.
    from PI2MMesherLib._distributed.mesher import mesh_piece
    from PI2MMesherLib._distributed.quality import measure_all
    from PI2MMesherLib._distributed.saving import check_pieces_writable, saving_pieces

    for path in in_pieces:
        check_pieces_writable(ranks, path)
    with _ListeningBar(ranks, given.quiet) as bar, ExitStack() as drafts:
        piece = mesh_piece(ranks, job.source, job.is_of_surfaces, bar, keywords_for(job, given))
        made, progress = piece.mesh, Progress(bar)
        for path in in_pieces:
            drafts.enter_context(saving_pieces(piece, path, options, progress))
        if not job.meshes:
            if job.is_of_surfaces and any(surface.patches is not None for surface in made.surfaces):
                made.warnings.append("A .pvtu holds no openings or patches. Add an output in another format for them.")
            measured = measure_all(piece, progress)
            made.statistics["outputs"] = {"meshes": [*map(str, in_pieces)], **vars(options)}
            for path in job.reports if ranks.rank == 0 else ():
                write_report(made, path, measured)
        elif whole := piece.gathered():
            if whole.surfaces:
                from PI2MMesherLib._meshers.patches import name_patches

                name_patches(whole, progress)
            measured = save_and_measure(job, whole, given, options, bar)
    if ranks.rank == 0:
        summarise(job._replace(meshes=in_pieces + job.meshes), made, measured, given, time.perf_counter() - start)
    ranks.meet()

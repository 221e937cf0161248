"""`pi2m mesh`, `pi2m demo` and `pi2m quality`. Each returns its exit status."""

import argparse
import json
import time
from pathlib import Path
from typing import Any

from PI2MMesherLib._api.meshing import image_to_mesh, surfaces_to_mesh
from PI2MMesherLib._api.request import Request
from PI2MMesherLib._cli.arguments import FOR_COMPARING, input_keywords, meshing_keywords, save_options, side_inputs
from PI2MMesherLib._cli.jobs import Job, check_targets, plan
from PI2MMesherLib._cli.terminal import ProgressBar, say, show_error, warn
from PI2MMesherLib._io.readers.colour_table import read_colour_table
from PI2MMesherLib._io.reading import read_labels
from PI2MMesherLib._io.report import report_record, write_report
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import aligned, one_line
from PI2MMesherLib._records.openings import opening_rows
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.quality import Quality, contact_rows, headline_figures, label_table
from PI2MMesherLib._records.save_options import SaveOptions
from PI2MMesherLib._records.spreads import spread_figures
from PI2MMesherLib._records.topology_words import topology_lines

_MOST_LABELS_SHOWN = 20
_DEMO_SIZE, _DEMO_TOLERANCE = 7.0, 0.7


def check_parameters(given: argparse.Namespace) -> None:
    """What is wrong for every input is said once."""
    Request(meshing_keywords(given))


def checked_jobs(given: argparse.Namespace) -> list[Job]:
    save_options(given)
    check_parameters(given)
    jobs = plan(given.inputs, given.output, given.format, given.report)
    check_targets(jobs, side_inputs(given))
    return jobs


def mesh(given: argparse.Namespace) -> int:
    jobs, options = checked_jobs(given), save_options(given)
    if len(jobs) == 1:
        return _mesh_one(jobs[0], given, options)
    if given.colour_table:
        read_colour_table(given.colour_table)
    return _mesh_many(jobs, given, options)


def demo(given: argparse.Namespace) -> int:
    from PI2MMesherLib._records.phantom import phantom

    job = Job(phantom(), [*map(Path, given.output or ["pi2m_demo.vtu"])], [*map(Path, given.report)])
    check_targets([job], side_inputs(given))
    if given.size is None and given.target_tets is None:  # coarser than the defaults, for a quick first look
        given.size, given.tolerance = _DEMO_SIZE, _DEMO_TOLERANCE if given.tolerance is None else given.tolerance
    return _mesh_one(job, given, save_options(given))


def quality(given: argparse.Namespace) -> int:
    from PI2MMesherLib._io.mesh_reader import read_mesh
    from PI2MMesherLib._measure.quality import measure

    chosen = {name: getattr(given, name) for name in FOR_COMPARING}
    parameters = Parameters.from_keywords(chosen)
    check_targets([Job(given.mesh, [], [*map(Path, given.report)])], [given.image, given.colour_table])
    with ProgressBar(given.quiet) as bar:
        loaded = read_mesh(given.mesh)
        loaded.statistics["input"] = {"mesh": given.mesh, "image": given.image}
        if given.image:
            loaded.statistics["parameters"] = {name: getattr(parameters, name) for name in chosen}
            progress = Progress(bar)
            with progress.phase("Reading"):
                image = loaded.image = read_labels(
                    given.image, input_keywords(given)["spacing"], given.colour_table, progress, parameters.threshold
                )
            loaded.names, loaded.colours = loaded.names | image.names, loaded.colours | image.colours
            loaded.warnings += image.warnings
        elif given.colour_table:
            table = read_colour_table(given.colour_table)
            loaded.names, loaded.colours = loaded.names | table.names, loaded.colours | table.colours
            loaded.warnings += table.warnings
        measured = measure(loaded, bool(given.image), Progress(bar))
    for path in given.report:
        write_report(loaded, path, measured)
    for warning in loaded.warnings:
        warn(warning)
    if given.json:
        say(json.dumps(report_record(loaded, measured), indent=1))
    elif not given.quiet:
        say(aligned(label_table(measured), ">"), "")
        if contacts := contact_rows(measured):
            say(aligned([("Labels that touch", "Area"), *contacts]), "")
        say(str(measured))
    return 0


def keywords_for(job: Job, given: argparse.Namespace) -> dict[str, Any]:
    keywords = input_keywords(given) | meshing_keywords(given)
    if job.is_of_surfaces and keywords.pop("spacing") is not None:
        raise InputError("--spacing is for images; a surface must be in mm")
    return keywords


def _run(job: Job, given: argparse.Namespace, options: SaveOptions) -> tuple[Mesh, Quality]:
    with ProgressBar(given.quiet) as bar:
        keywords = keywords_for(job, given)
        made = (surfaces_to_mesh if job.is_of_surfaces else image_to_mesh)(job.source, progress=bar, **keywords)
        return made, save_and_measure(job, made, given, options, bar)


def save_and_measure(
    job: Job, made: Mesh, given: argparse.Namespace, options: SaveOptions, bar: ProgressBar
) -> Quality:
    # numba is slow to import, so bad arguments are refused without it.
    from PI2MMesherLib._io.writing import write_meshes
    from PI2MMesherLib._measure.quality import measure

    write_meshes(made, job.meshes, options, Progress(bar), given.case)
    made.statistics["outputs"] = {"meshes": [*map(str, job.meshes)], "case": given.case, **vars(options)}
    measured = measure(made, given.fidelity or bool(job.reports), Progress(bar))
    for path in job.reports:
        write_report(made, path, measured)
    return measured


def _mesh_one(job: Job, given: argparse.Namespace, options: SaveOptions) -> int:
    start = time.perf_counter()
    made, measured = _run(job, given, options)
    summarise(job, made, measured, given, time.perf_counter() - start)
    return 0


def summarise(job: Job, made: Mesh, measured: Quality, given: argparse.Namespace, seconds: float) -> None:
    if not given.quiet:
        if measured.fidelity or len(measured.labels) <= _MOST_LABELS_SHOWN:
            say(aligned(label_table(measured), ">"), "")
        if openings := opening_rows(made.statistics):
            say(aligned(openings), "")
        written = ("Wrote", one_line(", ".join(map(str, job.meshes + job.reports))))
        say(
            aligned(
                [*headline_figures(measured), *spread_figures(measured.spreads), *_work_done(made, seconds), written]
            ),
            *topology_lines(measured.topology),
        )
    for warning in made.warnings:
        warn(warning)


def _work_done(made: Mesh, seconds: float) -> list[tuple[str, str]]:
    figures = made.statistics
    phases = [f"{phase.lower()} {spent:.2f}" for phase, spent in figures["seconds"].items()]
    counts = ", ".join(
        f"{figures[name]:,} {name}" for name in ("insertions", "removals", "rollbacks") if name in figures
    )
    settings = [f"{name} {figures[name]:.3g} mm" for name in ("size", "tolerance") if name in figures]
    settings += [f"surface {figures['parameters']['surface']}"] if made.image is None else []
    rows = [
        ("Settings", ", ".join(settings)),
        ("Work", f"{counts}, on {figures['threads']} thread{'s' * (figures['threads'] > 1)}"),
        ("Seconds", f"{seconds:.1f} in all"),
        *(("", ", ".join(phases[first : first + 3])) for first in range(0, len(phases), 3)),
    ]
    if made.intensity is not None:
        rows.insert(0, ("Intensity", f"{made.intensity.min():.4g} to {made.intensity.max():.4g}"))
    return rows


def _mesh_many(jobs: list[Job], given: argparse.Namespace, options: SaveOptions) -> int:
    failed = []
    for number, job in enumerate(jobs, start=1):
        try:
            outcome = _mesh_in_batch(job, given, options)
        except Exception as error:
            show_error(error, job.source)
            failed.append(job.source)
            outcome = "failed"
        if not given.quiet:
            say(one_line(f"[{number}/{len(jobs)}] {job.source}: {outcome}"))
    if failed or not given.quiet:
        listed = f" Failed: {', '.join(failed)}" if failed else ""
        say(one_line(f"Meshed {len(jobs) - len(failed)} of {len(jobs)} inputs.{listed}"))
    return 1 if failed else 0


def _mesh_in_batch(job: Job, given: argparse.Namespace, options: SaveOptions) -> str:
    made, measured = _run(job, given, options)
    for warning in made.warnings:
        warn(f"{job.source}: {warning}")
    dice = f", mean Dice {measured.fidelity.dice_mean:.3f}" if measured.fidelity else ""
    angles = f"{measured.dihedral_min:.1f}° to {measured.dihedral_max:.1f}°"
    return f"{measured.tets:,} elements, {angles}{dice}, in {', '.join(map(str, job.meshes))}"

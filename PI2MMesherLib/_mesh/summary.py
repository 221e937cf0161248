"""Quality figures in words and tables, shared by the terminal and the HTML report."""

from __future__ import annotations

from collections.abc import Sequence

from PI2MMesherLib._mesh.naming import listed, one_line
from PI2MMesherLib._mesh.quality import SOUND_DIHEDRALS, Quality


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def headline_figures(quality: Quality) -> list[tuple[str, str]]:
    low, high = SOUND_DIHEDRALS
    rows = [
        ("Elements", f"{quality.tets:,} {'four' if quality.order == 1 else 'ten'}-node tetrahedra"),
        ("Nodes", f"{quality.points:,}"),
        ("Labels", f"{len(quality.labels)}, {amount(quality.volume)} mm³ in all"),
        ("Dihedral angles", f"{quality.dihedral_min:.1f}° to {quality.dihedral_max:.1f}°"),
        ("Slivers", f"{quality.slivers:,} (an angle under {low}° or over {high}°)"),
        ("Radius-edge ratio", f"at most {quality.radius_edge_max:.3f}"),
        ("Boundary angles", f"at least {quality.boundary_angle_min:.1f}°, on {quality.triangles:,} triangles"),
    ]
    if quality.order == 2:
        rows.append(("Jacobian", f"at least {quality.jacobian_min:.2f} of the straight element's"))
    if quality.inverted:
        rows.append(("Inverted or flat", f"{quality.inverted:,} elements"))
    if fit := quality.fidelity:
        rows += [
            ("Dice", f"{fit.dice_mean:.3f} mean over labels, {fit.dice_min:.3f} least"),
            (
                f"{fit.reference.title()} to mesh",
                f"{fit.image_to_mesh_mean:.3g} mm mean, {fit.image_to_mesh_max:.3g} mm most",
            ),
            (f"Mesh to {fit.reference}", f"{fit.mesh_to_image_mean:.3g} mm mean, {fit.mesh_to_image_max:.3g} mm most"),
        ]
        if fit.labels_not_meshed:
            rows.append(("Labels not meshed", listed(fit.labels_not_meshed)))
    return rows


def label_table(quality: Quality) -> list[list[str]]:
    """A row of headings, then a row for each label. The name comes last, as it may be of any width."""
    compared = [f"{quality.fidelity.reference.title()} mm³", "Difference", "Dice"] if quality.fidelity else []
    rows = [["Label", "Elements", "Least angle", "Mesh mm³", *compared, "Name"]]
    for part in quality.labels:
        row = [str(part.label), f"{part.tets:,}", f"{part.dihedral_min:.1f}°", amount(part.volume)]
        if part.image_volume is not None:
            difference = f"{part.volume / part.image_volume - 1:+.1%}" if part.image_volume else "-"
            row += [amount(part.image_volume), difference, f"{part.dice:.3f}"]
        rows.append([*row, one_line(part.name)])
    return rows


def aligned(rows: Sequence[Sequence[str]], justify: str = "<") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([*(f"{cell:{justify}{width}}" for cell, width in zip(row[:-1], widths, strict=False)), row[-1]])
        for row in rows
    )

"""What `TetMesh.quality` returns, and its wording for the terminal, the reports and the panel."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.naming import aligned, amount, listed, one_line
from PI2MMesherLib._records.spreads import Spread, spread_figures
from PI2MMesherLib._records.topology import Topology
from PI2MMesherLib._records.topology_words import body_lines, label_in_words, topology_lines

SOUND_DIHEDRALS = (15, 160)  # degrees


@dataclass(frozen=True)
class Histogram:
    title: str
    unit: str
    edges: list[float]  # one more than `counts`; the last bin also holds all larger values
    counts: list[int]


@dataclass(frozen=True)
class LabelFigures:
    label: int
    name: str
    colour: tuple[float, float, float]
    tets: int
    volume: float  # mm³
    dihedral_min: float
    image_volume: float | None = None  # this and `dice` come with the fidelity report
    dice: float | None = None
    across: int | None = None  # the fewest edges in a path through it; None if no two sides face each other


@dataclass(frozen=True)
class Fidelity:
    """Distances are in mm, between the mesh's boundary triangles and the voxel faces that separate labels."""

    dice_mean: float
    dice_min: float
    hausdorff: float
    image_to_mesh_mean: float
    image_to_mesh_max: float
    mesh_to_image_mean: float
    mesh_to_image_max: float
    labels_not_meshed: list[int]  # they count as background
    reference: str = "image"  # or "surface", which then stands for the image in all the figures


@dataclass(frozen=True, eq=False)
class Quality:
    """Angles are in degrees and lengths in mm. An element's size is its circumradius."""

    tets: int
    points: int
    triangles: int
    order: int
    volume: float
    inverted: int
    radius_edge_max: float
    dihedral_min: float
    dihedral_max: float
    slivers: int  # elements with a dihedral angle outside `SOUND_DIHEDRALS`
    boundary_angle_min: float
    jacobian_min: float  # a lower bound, relative to the straight element; 1 for four nodes
    fidelity: Fidelity | None
    labels: list[LabelFigures] = field(repr=False)
    histograms: dict[str, Histogram] = field(repr=False)  # dihedral, radius_edge, boundary_angle, size
    elements: dict[str, NDArray[np.float64]] = field(repr=False)  # each of `_measure.shapes.MEASURES`
    topology: Topology | None = None  # None only in what an earlier version stored
    spreads: dict[str, Spread] | None = field(default=None, repr=False)  # likewise; each of `SPREAD_MEASURES`

    def as_dict(self) -> dict[str, Any]:
        """All but the per-element arrays, as plain values."""
        plain = dataclasses.asdict(dataclasses.replace(self, elements={}))
        del plain["elements"]
        return plain

    def __str__(self) -> str:
        figures = aligned([*headline_figures(self), *spread_figures(self.spreads)])
        return "\n".join([figures, *topology_lines(self.topology), *body_lines(self.topology)])


def headline_figures(quality: Quality) -> list[tuple[str, str]]:
    low, high = SOUND_DIHEDRALS
    rows = [
        ("Elements", f"{quality.tets:,} {'four' if quality.order == 1 else 'ten'}-node tetrahedra"),
        ("Nodes", f"{quality.points:,}"),
        ("Labels", f"{len(quality.labels):,}"),
        ("Volume", f"{amount(quality.volume)} mm³"),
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
            rows.append(("Labels not meshed", f"{listed(fit.labels_not_meshed)} (counted as background)"))
    return rows


def label_table(quality: Quality) -> list[list[str]]:
    """A row of headings, then a row for each label. The name comes last, as it may be of any width."""
    compared = [f"{quality.fidelity.reference.title()} mm³", "Difference", "Dice"] if quality.fidelity else []
    features = features_by_label(quality)
    rows = [["Label", "Elements", "Least angle", "Across", "Mesh mm³", *compared, *features, "Name"]]
    for index, part in enumerate(quality.labels):
        row = [
            str(part.label),
            f"{part.tets:,}",
            f"{part.dihedral_min:.1f}°",
            str(part.across or "-"),
            amount(part.volume),
        ]
        if part.image_volume is not None:
            difference = f"{part.volume / part.image_volume - 1:+.1%}" if part.image_volume else "-"
            row += [amount(part.image_volume), difference, f"{part.dice:.3f}"]
        rows.append([*row, *(f"{counts[index]:,}" for counts in features.values()), one_line(part.name)])
    return rows


def features_by_label(quality: Quality) -> dict[str, list[int]]:
    """Columns for a table of `quality.labels`, by heading."""
    if quality.topology is None:
        return {}
    found = {part.label: part for part in quality.topology.labels}
    return {
        feature.title(): [getattr(found.get(part.label), feature, 0) for part in quality.labels]
        for feature in ("pieces", "tunnels", "cavities")
    }


def contact_rows(quality: Quality) -> list[tuple[str, str]]:
    """The labels that share triangles, and their area; the largest first."""
    names = {part.label: part.name for part in quality.labels}
    contacts = sorted(quality.topology.contacts if quality.topology else [], key=lambda contact: -contact.area)
    return [
        (" and ".join(label_in_words(label, names.get(label)) for label in each.labels), f"{amount(each.area)} mm²")
        for each in contacts
    ]

"""Everything that a mesh file can hold, checked and in terms of nodes and elements. It is in mm, N and MPa, in LPS."""

import dataclasses
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._measure.shapes import element_shapes
from PI2MMesherLib._model.contacts import Pair, paired, separated
from PI2MMesherLib._model.materials import Materials, no_material
from PI2MMesherLib._model.skin import Group, Skin, labels_named, plainly, selections_on, surface_named
from PI2MMesherLib._model.skinning import skin_of, triangles_of
from PI2MMesherLib._model.supports import RigidBody, Support, refuse_loose_bodies, rigid_bodies, supports_of
from PI2MMesherLib._model.wedges import outside_wedges
from PI2MMesherLib._records.case import (
    LINEAR,
    RIGID,
    Condition,
    Contact,
    Entries,
    Selection,
    checked_entries,
    naming_entry,
)
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import counted, listed
from PI2MMesherLib._records.nodes import EDGES
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.save_options import SaveOptions

_INCREMENTS = 4, 100  # the least and the most of a nonlinear step
_LOCKING = 0.45  # above this Poisson's ratio, four-node elements are far too stiff
_EARTH = 9810  # mm/s²


class Job(NamedTuple):
    """One static step."""

    supports: list[Support]
    forces: list[tuple[Group, NDArray[np.float64]]]  # each is spread evenly over its surface
    pressures: list[tuple[Group, float]]
    gravity: NDArray[np.float64]
    is_large: bool  # whether equilibrium is found in the deformed shape
    increments: int


class Model:
    def __init__(self, mesh: Mesh, options: SaveOptions, case: Entries | None, progress: Progress) -> None:
        entries = case or checked_entries()
        self.mesh = _straightened(mesh) if options.straight_edges else mesh
        self.options, self.progress, self.welded_nodes = options, progress, len(mesh.points)
        self.is_given_case = case is not None
        self.has_case = self.is_given_case or bool(mesh.selections)
        self.materials = Materials(self.mesh, entries.materials, options, progress)
        self.warnings = [*self.materials.warnings]
        self.selections: dict[str, dict[str, Any]] = {}  # as tables, for a mesh file to keep
        self.groups: list[Group] = []  # the case's own surfaces
        self.pairs: list[Pair] = []
        self.rigid_bodies: list[RigidBody] = []
        self.job: Job | None = None
        if self.has_case:
            self._resolve(entries)

    @cached_property
    def skin(self) -> Skin:
        skin = skin_of(self.mesh, self.has_case)
        counts = {skin.title(group): len(group.rows) for group in skin.named}
        if cut := [name for name, rows in self.mesh.patches.items() if counts.get(name) != len(rows)]:
            self.warnings.append(f"The mesh was edited, and has lost triangles of {listed(cut)}.")
        self.progress.report()
        return skin

    @property
    def sets(self) -> list[Group]:
        """The surfaces that the labels do not give: the mesh's patches, and then the case's own."""
        replaced = set(map(plainly, self.selections))
        named = self.skin.named if self.mesh.patches else []
        return [group for group in named if plainly(self.skin.title(group)) not in replaced] + self.groups

    def _resolve(self, entries: Entries) -> None:
        names = self.skin.names
        if entries.conditions and (bare := self.materials.lacking("modulus")):
            raise no_material(bare, names)
        if entries.contacts:
            self._add_contacts(entries.contacts)
        rigid = [label for label in names if self.materials.model_of(label) == RIGID]
        self.rigid_bodies = rigid_bodies(self.mesh, rigid)
        sides = [side for pair in self.pairs for side in pair.sides]
        wanted = self._inherited(entries.selections, sides) | entries.selections
        selections, surfaces = selections_on(self.skin, wanted, sides)
        for name, selection in wanted.items():
            self.selections[name] = {key: value for key, value in selection._asdict().items() if value}
        self.groups = [*sides, *selections]
        if entries.conditions:
            self.job = self._job(entries, surfaces)

    def _inherited(self, own: dict[str, Selection], sides: list[Group]) -> dict[str, Selection]:
        """The selections of a loaded mesh that the case does not replace."""
        inherited, replaced = {}, set(map(plainly, own))
        for name, selection in checked_entries(selections=self.mesh.selections).selections.items():
            try:
                if plainly(name) not in replaced:
                    selections_on(self.skin, {name: selection}, sides)
                    inherited[name] = selection
            except InputError as error:
                self.warnings.append(f"One of the mesh file's selections is left out: {error}.")
        return inherited

    def _add_contacts(self, contacts: list[Contact]) -> None:
        skin, among = self.skin, dict[tuple[int, int], Contact]()
        for contact in contacts:
            with naming_entry(contact.title):
                found = [value for label in contact.between for value in labels_named(label, skin.names)]
                if len(found) != 2 or found[0] == found[1]:
                    raise InputError("between must name two different labels, and one label each")
                softer, stiffer = sorted(found, key=lambda label: (self._modulus_of(label), label))
                if among.setdefault((softer, stiffer), contact) is not contact:
                    raise InputError("an earlier contact is between the same labels")
                if contact.kind == "tied" and self.materials.model_of(softer) == RIGID:
                    raise InputError("two rigid labels cannot be tied; without a contact they are one body")
        self.mesh = mesh = separated(self.mesh, list(among))
        skin.points, skin.triangles = mesh.points, triangles_of(mesh, skin.elements, skin.faces)
        for labels, contact in among.items():
            modulus = min(self._modulus_of(labels[0]), self.stiffest)
            with naming_entry(contact.title):
                pair = paired(mesh, skin, contact, labels, modulus, self.progress)
            self.pairs.append(pair)
            joined = np.intersect1d(skin.nodes_of(pair.sides[0]), skin.nodes_of(pair.sides[1]))
            if len(joined) and not pair.is_tied:
                third = sorted(set(mesh.labels[np.isin(mesh.tets, joined).any(axis=1)].tolist()) - set(labels))
                first, second, *others = (skin.names[label] for label in (*labels, *third))
                self.warnings.append(
                    f"{first} and {second} stay joined at {counted(len(joined), 'node')}, through {listed(others)}. "
                    "To free them, add contacts with that, or leave it out of the mesh."
                )

    def _modulus_of(self, label: int) -> float:
        if self.materials.model_of(label) == RIGID:
            return np.inf
        return float(self.materials.values(label)[0].mean()) if self.materials.are_whole else 1.0

    @cached_property
    def stiffest(self) -> float:
        """The modulus that stands for a rigid material's, where a solver needs one."""
        return float(np.max(self.materials.fields.get("modulus", 0))) or 1e4

    def _job(self, entries: Entries, surfaces: dict[str, Group]) -> Job:
        placed = [(each, self._place_of(each, surfaces)) for each in entries.conditions if each.on is not None]
        supports = supports_of(self.skin, [each for each in placed if each[0].displacement], self.rigid_bodies)
        refuse_loose_bodies(self.mesh, self.skin, supports, self.pairs, self.rigid_bodies)
        gravity = np.sum([(0.0, 0.0, 0.0), *(each.gravity for each in entries.conditions if each.gravity)], axis=0)
        if gravity.any() and (weightless := self.materials.lacking("density")):
            raise InputError(f"gravity needs a density for {listed([self.skin.names[label] for label in weightless])}")
        if count := int((element_shapes(self.mesh, self.progress)[0]["volume"] <= 0).sum()):
            raise InputError(f"the mesh has {counted(count, 'element')} flat or inside out, so no solver can run it")
        self._warn_of_doubts(float(np.linalg.norm(gravity)))
        is_linear = all(self.materials.model_of(label) == LINEAR for label in self.skin.names)
        slides, is_large = any(not pair.is_tied for pair in self.pairs), entries.step.large_deformation
        if is_large is False and not is_linear:
            raise InputError("neo-hookean and rigid materials need large_deformation")
        is_large = not is_linear or slides if is_large is None else is_large
        travel = float(np.linalg.norm(np.ptp([support.displacement for support in supports], axis=0)))
        # Sides that close faster than their overlap is sought would pass through each other.
        needed = max((math.ceil(travel / pair.depth) for pair in self.pairs if not pair.is_tied), default=1)
        increments = entries.step.increments or (int(np.clip(needed, *_INCREMENTS)) if is_large or slides else 1)
        self.pairs = [
            pair if pair.is_tied else pair._replace(depth=max(pair.depth, travel / increments)) for pair in self.pairs
        ]
        return Job(
            supports,
            [(group, np.array(each.force)) for each, group in placed if each.force],
            [(group, each.pressure) for each, group in placed if each.pressure is not None],
            gravity,
            is_large,
            increments,
        )

    def _place_of(self, condition: Condition, surfaces: dict[str, Group]) -> Group:
        skin = self.skin
        with naming_entry(condition.title):
            group = surface_named(str(condition.on), surfaces, skin.names)
            if not condition.displacement and not len(group.rows):
                raise InputError(f"{condition.on!r} holds nodes but no triangle; enlarge it, or make the mesh finer")
        if group not in (*skin.patches, *skin.unions, *self.sets):
            self.groups.append(group)
        return group

    def _warn_of_doubts(self, gravity: float) -> None:
        names, materials = self.skin.names, self.materials
        if 0 < gravity < _EARTH / 100:
            self.warnings.append(f"Gravity is in mm/s², where the Earth's is {_EARTH}. The case gives {gravity:g}.")
        if not materials.tissues:
            self.warnings.append("The case has no materials, so the mesh's own moduli are used, as linear elastic.")
        locking = [name for label, name in names.items() if materials.values(label)[2][0] > _LOCKING]
        if locking and self.mesh.tets.shape[1] == 4:
            self.warnings.append(f"Four-node elements make the nearly incompressible {listed(locking)} too stiff.")

    def outside_wedges(self, pair: Pair) -> NDArray[np.intp]:
        """The rows of the first side that a search for overlaps along their normals can trust."""
        return outside_wedges(self.skin, pair.sides[0].rows, pair.sides[1].rows, pair.depth)

    def nodal_forces(self) -> NDArray[np.float64]:
        """An even traction loads the corners of a three-node triangle, and the mid-edge nodes of a six-node one."""
        forces = np.zeros_like(self.mesh.points)
        for group, force in self.job.forces if self.job else ():
            areas, nodes = self.skin.areas_and_normals(group.rows)[0], self.skin.triangles[group.rows, -3:]
            forces += np.outer(np.bincount(nodes.ravel(), np.repeat(areas, 3), len(forces)), force / (3 * areas.sum()))
        return forces


def _straightened(mesh: Mesh) -> Mesh:
    points = mesh.points.copy()
    for node, (first, second) in zip(mesh.tets.T[4:], EDGES, strict=False):
        points[node] = (points[mesh.tets[:, first]] + points[mesh.tets[:, second]]) / 2
    return dataclasses.replace(mesh, points=points)

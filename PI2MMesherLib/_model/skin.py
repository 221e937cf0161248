"""The triangles that bound each label, their named surfaces, and selections among them. It needs no numba."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.case import Label, Selection, naming_entry, suggestion
from PI2MMesherLib._records.errors import InputError

_GRACE = 1e-4  # mm, so that a face which lies on a selection's border counts
_Named = TypeVar("_Named")


@dataclass(eq=False)
class Group:
    """A surface and its nodes."""

    words: tuple[int | str, ...]  # of its name; a number stands for that label's name
    rows: NDArray[np.intp]  # of the skin
    nodes: NDArray[np.int32] | None = None  # unless given, those of the triangles


@dataclass(eq=False)
class Skin:
    """The rows of the boundary and then, for a case, those of each interface as its higher label sees it."""

    points: NDArray[np.float64]
    triangles: NDArray[np.int32]  # (t, 3) or (t, 6), facing out of their elements
    elements: NDArray[np.intp]
    faces: NDArray[np.intp]
    labels: NDArray[Any]  # of the elements
    twins: NDArray[np.intp]  # each triangle's other side, or -1
    names: dict[int, str]  # of every label
    patches: list[Group]  # which hold each triangle of the boundary once
    unions: list[Group]  # for each border all its labels' caps and, for a case, the whole outside
    backs: list[Group]  # the other sides of the interfaces
    named: list[Group]  # the mesh's own patches, such as openings

    def nodes_of(self, group: Group) -> NDArray[np.int32]:
        if group.nodes is not None:
            return group.nodes
        nodes = np.sort(self.triangles[group.rows], axis=None)  # several times faster than np.unique's hashing
        return nodes[np.diff(nodes, prepend=-1) > 0]

    def centres(self, rows: NDArray[np.intp]) -> NDArray[np.float64]:
        return self.points[self.triangles[rows, :3]].mean(axis=1)

    def areas_and_normals(self, rows: NDArray[np.intp]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        corners = self.points[self.triangles[rows, :3]]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lengths = np.linalg.norm(normals, axis=1)
        return lengths / 2, normals / lengths[:, None]

    def title(self, group: Group) -> str:
        return "_".join(word if isinstance(word, str) else self.names[word] for word in group.words)

    def around(self, labels: Iterable[int]) -> NDArray[np.intp]:
        """The boundary of these labels' union."""
        is_theirs = np.isin(self.labels, list(labels))
        return np.flatnonzero(is_theirs & ((self.twins < 0) | ~is_theirs[self.twins]))


def grouped(keys: NDArray[Any]) -> dict[int, NDArray[np.intp]]:
    """The rows that hold each key, by rising key."""
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return {int(keys[rows[0]]): rows for rows in groups if len(rows)}


def plainly(name: str) -> str:
    """What the spellings of a name in all formats have in common."""
    letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return "_".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def _found(name: str, named: Iterable[tuple[str, _Named]], kind: str) -> list[_Named]:
    """All that bear the name or, failing that, another spelling of it."""
    named = list(named)
    if exact := [value for title, value in named if title == name]:
        return exact
    near = [(title, value) for title, value in named if plainly(title) == plainly(name) != ""]
    if len(titles := sorted({title for title, _ in near})) > 1:
        raise InputError(f"{name!r} could be {titles[0]!r} or {titles[1]!r}")
    if not near:
        raise InputError(f"the mesh has no {kind} {name!r}{suggestion(name, dict(named), 'it has')}")
    return [value for _, value in near]


def labels_named(label: Label, names: Mapping[int, str]) -> list[int]:
    """Digits are a value, if the mesh has it. Several labels may share a name."""
    if re.fullmatch(r"-?[0-9]{1,19}", str(label)) and int(label) in names:
        return [int(label)]
    return _found(str(label), ((name, value) for value, name in names.items()), "label")


def surface_named(name: Label, surfaces: Mapping[str, Group], names: Mapping[int, str]) -> Group:
    is_value = str(name) not in surfaces and str(name) in map(str, names)
    title = names[int(name)] if is_value else str(name)
    group = _found(title, surfaces.items(), "selection, surface or label")[0]
    if isinstance(group.words[0], int) and list(names.values()).count(names[group.words[0]]) > 1:
        raise InputError(f"several labels are named {names[group.words[0]]!r}; use a selection with a label's value")
    return group


def selections_on(
    skin: Skin, selections: Mapping[str, Selection], more: Iterable[Group] = ()
) -> tuple[list[Group], dict[str, Group]]:
    """The selections, and by name all that a support or a load can be on. A label's name stands for its boundary."""
    named = {skin.title(group): group for group in (*skin.patches, *skin.unions, *skin.backs, *more)}
    surfaces = {skin.names[label]: Group((label, "boundary"), rows) for label, rows in grouped(skin.labels).items()}
    surfaces = {skin.title(group): group for group in skin.named} | surfaces | named
    taken, groups = set(map(plainly, named)), {}
    for name, selection in selections.items():
        with naming_entry(f"selection {name!r}"):
            if plainly(name) in taken:
                raise InputError("the name is that of one of the mesh's own surfaces")
            groups[name] = _selected(skin, name, selection, surfaces)
    return list(groups.values()), surfaces | groups


def _selected(skin: Skin, name: str, selection: Selection, surfaces: Mapping[str, Group]) -> Group:
    """Triangles go by their centres, so that a selection has the same area on any mesh."""
    choices: list[NDArray[Any]] = []
    if selection.label:
        choices.append(skin.around(value for label in selection.label for value in labels_named(label, skin.names)))
    if selection.surface:
        groups = [surface_named(each, surfaces, skin.names) for each in selection.surface]
        choices.append(np.unique(np.concatenate([group.rows for group in groups])))
    rows = np.intersect1d(choices[0], choices[-1]) if choices else np.flatnonzero(skin.twins < 0)
    nodes = skin.nodes_of(Group((), rows))
    group = Group((name,), rows[_holds(selection, skin.centres(rows))], nodes[_holds(selection, skin.points[nodes])])
    if not len(skin.nodes_of(group)) and not len(group.rows):
        if not len(rows):
            raise InputError("nothing is selected: its label and its surface have no triangle in common")
        low, high = (", ".join(f"{x:.4g}" for x in end(skin.points[nodes], axis=0)) for end in (np.min, np.max))
        what = "the surface that it chooses from" if choices else "the outside of the mesh"
        raise InputError(f"nothing is selected: {what} lies between ({low}) mm LPS and ({high}) mm LPS")
    return group if len(skin.nodes_of(group)) else Group(group.words, group.rows)


def _holds(selection: Selection, points: NDArray[np.float64]) -> NDArray[np.bool_]:
    holds = np.ones(len(points), bool)
    if ball := selection.ball:
        holds &= np.linalg.norm(points - ball[:3], axis=1) <= ball[3] + _GRACE
    if box := selection.box:
        along_axes = (points - box[:3]) @ np.transpose(selection.axes or np.eye(3))
        holds &= (np.abs(along_axes) <= np.divide(box[3:], 2) + _GRACE).all(axis=1)
    if plane := selection.plane:
        holds &= (points - plane[:3]) @ plane[3:] >= -_GRACE * np.linalg.norm(plane[3:])
    return holds

"""What is to be meshed: chosen segments of a node, and the library's keywords for them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import slicer

from PI2MMesherLib import InputError
from PI2MMesherLib._image import LabelImage
from PI2MMesherLib._mesh.naming import colour_of, name_of
from PI2MMesherLib._parameters import Parameters
from PI2MMesherLib._planning import PRESETS, Plan, make_plan, preset_lengths, survey_image
from PI2MMesherSlicer._runs import label_extents
from PI2MMesherSlicer._segmentation import segmentation_in_world
from PI2MMesherSlicer._world import box_in_world, image_from, volume_in_world, volume_voxels


class Tissue(NamedTuple):
    """A segment, or a label of a label map."""

    key: str  # the segment's ID, or the label in digits
    name: str
    colour: tuple[float, float, float]


def tissues_of(node: Any) -> list[Tissue]:
    if isinstance(node, slicer.vtkMRMLSegmentationNode):
        segments = {key: node.GetSegmentation().GetSegment(key) for key in node.GetSegmentation().GetSegmentIDs()}
        return [Tissue(key, segment.GetName() or key, segment.GetColor()) for key, segment in segments.items()]
    if not isinstance(node, slicer.vtkMRMLLabelMapVolumeNode):
        raise InputError(f"the input must be a label map or a segmentation node, not {type(node).__name__}")
    labels = list(label_extents(volume_voxels(node)))
    if any(label % 1 != 0 for label in labels):
        raise InputError(f'"{node.GetName()}" holds values that are not whole numbers, so it is no label map')
    table = node.GetDisplayNode().GetColorNode() if node.GetDisplayNode() else None
    return [_tissue_in(table, int(label)) for label in labels]


def _tissue_in(table: Any, label: int) -> Tissue:
    rgba = [0.0] * 4
    if (
        table
        and 0 <= label < table.GetNumberOfColors()
        and table.GetColorDefined(label)
        and table.GetColor(label, rgba)
    ):
        return Tissue(str(label), table.GetColorName(label) or name_of({}, label), (rgba[0], rgba[1], rgba[2]))
    return Tissue(str(label), name_of({}, label), colour_of({}, label))


def _label_map_in_world(node: Any, chosen: list[Tissue], leaves_some_out: bool) -> LabelImage:
    image = volume_in_world(node)
    voxels, names = image.voxels, {int(tissue.key): tissue.name for tissue in chosen}
    if leaves_some_out:
        voxels = voxels.copy()
        for label, (_, box) in label_extents(voxels).items():
            if label not in names:
                voxels[box][voxels[box] == label] = 0
    colours = {int(tissue.key): tissue.colour for tissue in chosen}
    return dataclasses.replace(image, voxels=voxels, names=names, colours=colours)


class Source:
    """A node's voxels at this moment, in world coordinates."""

    def __init__(self, node: Any, segments: Iterable[str] | str | None = None) -> None:
        self._node_name = node.GetName() if isinstance(node, slicer.vtkMRMLNode) else ""
        self._tissues = tissues_of(node)
        if not self._tissues:
            raise InputError(f'"{self._node_name}" is empty')
        keys = [tissue.key for tissue in self._tissues]
        if segments is not None:
            wanted = {self._key_of(each) for each in ([segments] if isinstance(segments, str) else segments)}
            keys = [key for key in keys if key in wanted]
        if not keys:
            raise InputError("no segment is chosen")
        if node.IsA("vtkMRMLSegmentationNode"):
            self.image = segmentation_in_world(node, keys)
        else:
            self.image = _label_map_in_world(
                node, [tissue for tissue in self._tissues if tissue.key in keys], len(keys) < len(self._tissues)
            )
        self._labels = dict(zip(keys, self.image.names, strict=True))
        self._survey = functools.cache(functools.partial(survey_image, self.image))  # of the labels given

    def _key_of(self, key_or_name: str) -> str:
        found = [tissue for tissue in self._tissues if tissue.key == str(key_or_name)]
        found = found or [tissue for tissue in self._tissues if tissue.name == key_or_name]
        if len(found) != 1:
            count = "several segments" if found else "no segment"
            raise InputError(f'"{self._node_name}" has {count} named "{key_or_name}"')
        return found[0].key

    def _label_of(self, segment: Any) -> Any:
        if not isinstance(segment, str):
            return segment
        if self._key_of(segment) not in self._labels:
            raise InputError(f'"{segment}" is not among the chosen segments')
        return self._labels[self._key_of(segment)]

    def parameters(self, preset: str | None, keywords: Mapping[str, Any]) -> Parameters:
        """The library's parameters. Lengths that are given replace the preset's."""
        given = dict(keywords)
        if isinstance(labels := given.get("labels"), Iterable):
            given["labels"] = [self._label_of(each) for each in ([labels] if isinstance(labels, str) else labels)]
        if isinstance(given.get("label_sizes"), Mapping):
            given["label_sizes"] = {self._label_of(key): size for key, size in given["label_sizes"].items()}
        if isinstance(given.get("regions"), Mapping):
            given["regions"] = [box_in_world(roi, size) for roi, size in given["regions"].items()]
        given["size_image"] = image_from("size_image", given.get("size_image"))
        if preset is not None and preset not in PRESETS:
            raise InputError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
        parameters = Parameters.from_keywords(given)
        if preset is None or parameters.size or parameters.target_tets:
            return parameters
        size, tolerance = preset_lengths(self._survey(parameters.labels), preset)
        return dataclasses.replace(parameters, size=size, tolerance=parameters.tolerance or tolerance)

    def plan(self, parameters: Parameters) -> Plan:
        return make_plan(self._survey(parameters.labels), parameters)

"""What is to be meshed: chosen segments of a node, or some models, and the library's keywords for them."""

from __future__ import annotations

import abc
import dataclasses
import functools
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import slicer

from PI2MMesherLib import InputError
from PI2MMesherLib._extension import (
    PRESETS,
    FreeLabels,
    LabelImage,
    Parameters,
    Plan,
    Surface,
    Survey,
    cut_at,
    make_plan,
    preset_lengths,
    survey_image,
    survey_surfaces,
    unused_by,
    with_whole_labels,
)
from PI2MMesherSlicer._inputs.extents import label_extents
from PI2MMesherSlicer._inputs.models import is_model, models_by_label, overlay_models, surface_in_world
from PI2MMesherSlicer._inputs.segmentation import segmentation_in_world
from PI2MMesherSlicer._inputs.tissues import Tissue, needs_threshold, tissue_of_model, tissues_of
from PI2MMesherSlicer._inputs.world import box_in_world, image_from, volume_in_world

Segments = Iterable[str] | str | None


def source_of(given: Any, segments: Segments = None) -> Source:
    are_models = is_model(given) or isinstance(given, list | tuple | Mapping)
    return ModelSource(models_by_label(given), segments) if are_models else ImageSource(given, segments)


def _composed(name: Any) -> str:
    return unicodedata.normalize("NFC", str(name))


def _surface_of(model: Any, label: int) -> Surface:
    tissue = tissue_of_model(model, label)
    return dataclasses.replace(surface_in_world(model), label=label, name=tissue.name, colour=tissue.colour)


class Source(abc.ABC):
    """The input as it is at this moment, in world coordinates."""

    content: LabelImage | list[Surface]
    _labels: dict[str, int]  # of the chosen tissues, by key

    def __init__(self, nodes: list[Any], tissues: list[Tissue], segments: Segments) -> None:
        self.nodes, self._tissues = nodes, tissues
        self._survey = functools.cache(self._survey_of)
        self._chosen = tissues
        if segments is not None:
            wanted = {self._key_of(each) for each in ([segments] if isinstance(segments, str) else segments)}
            self._chosen = [tissue for tissue in tissues if tissue.key in wanted]
        if not self._chosen:
            raise InputError("no segment is chosen")

    @abc.abstractmethod
    def _survey_of(self, labels: tuple[int, ...] | None, mode: str, threshold: float | None) -> Survey: ...

    @abc.abstractmethod
    def _unused(self, parameters: Parameters) -> Iterable[str]: ...

    @abc.abstractmethod
    def _not_found(self, name: str, is_ambiguous: bool) -> str: ...

    def _key_of(self, given: Any) -> str:
        """From a key, a name or a model node."""
        key, name = (given.GetID(), given.GetName()) if is_model(given) else (str(given), given)
        found = [tissue for tissue in self._tissues if tissue.key == key]
        found = found or [tissue for tissue in self._tissues if _composed(tissue.name) == _composed(given)]
        if len(found) != 1:
            raise InputError(self._not_found(name, bool(found)))
        return found[0].key

    def tissues_by_label(self) -> dict[int, Tissue]:
        return {self._labels[tissue.key]: tissue for tissue in self._chosen}

    def _label_of(self, given: Any, added: Mapping[Any, int]) -> Any:
        if not isinstance(given, str) and not is_model(given):
            return given
        if given in added:
            return added[given]
        if self._key_of(given) not in self._labels:
            raise InputError(f'"{given.GetName() if is_model(given) else given}" is not among the chosen segments')
        return self._labels[self._key_of(given)]

    def _lay_over(self, given: dict[str, Any]) -> dict[Any, int]:
        """Puts surfaces in place of the implants' and cutters' nodes. Returns the new labels, by node and by name."""
        free, added = FreeLabels(max(self._labels.values()), ()), dict[Any, int]()
        implants, cutters = (overlay_models(keyword, given.get(keyword)) for keyword in ("implants", "cutters"))
        for model in implants:
            added[model] = added[model.GetName()] = free.take()
        given["implants"] = {added[model]: _surface_of(model, added[model]) for model in implants}
        given["cutters"] = [_surface_of(model, number) for number, model in enumerate(cutters, start=1)]
        return added | ({"surround": free.take()} if given.get("surround") else {})

    def parameters(self, preset: str | None, keywords: Mapping[str, Any]) -> Parameters:
        """The library's parameters. Lengths that are given replace the preset's."""
        given = dict(keywords)
        added = self._lay_over(given)
        if isinstance(labels := given.get("labels"), Iterable):
            given["labels"] = [
                self._label_of(each, added) for each in ([labels] if isinstance(labels, str) else labels)
            ]
        for keyword in ("label_sizes", "across"):
            if isinstance(given.get(keyword), Mapping):
                given[keyword] = {self._label_of(key, added): value for key, value in given[keyword].items()}
        if isinstance(given.get("regions"), Mapping):
            given["regions"] = [box_in_world(roi, size) for roi, size in given["regions"].items()]
        given["size_image"] = image_from("size_image", given.get("size_image"))
        if preset is not None and preset not in PRESETS:
            raise InputError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
        parameters = Parameters.from_keywords(given)
        if preset is None or parameters.size or parameters.target_tets:
            return parameters
        size, tolerance = preset_lengths(
            self._survey(parameters.labels, parameters.surface, parameters.threshold), preset
        )
        if parameters.tolerance or "tolerance" in self._unused(parameters):
            return dataclasses.replace(parameters, size=size)
        return dataclasses.replace(parameters, size=size, tolerance=tolerance)

    def plan(self, parameters: Parameters) -> Plan:
        return make_plan(self._survey(parameters.labels, parameters.surface, parameters.threshold), parameters)


class ImageSource(Source):
    content: LabelImage

    def __init__(self, node: Any, segments: Segments) -> None:
        tissues = tissues_of(node)
        if not tissues:
            raise InputError(f'"{node.GetName()}" is empty')
        super().__init__([node], tissues, segments)
        keys = [tissue.key for tissue in self._chosen]
        is_segmentation = isinstance(node, slicer.vtkMRMLSegmentationNode)
        self.content = segmentation_in_world(node, keys) if is_segmentation else self._label_map_in_world(node)
        self._labels = dict(zip(keys, self.content.names, strict=True))

    def _label_map_in_world(self, node: Any) -> LabelImage:
        image = volume_in_world(node) if needs_threshold(node) else with_whole_labels(volume_in_world(node))
        voxels, names = image.voxels, {int(tissue.key): tissue.name for tissue in self._chosen}
        if self._chosen != self._tissues:
            voxels = voxels.copy()
            for label, (_, box) in label_extents(voxels).items():
                if label not in names:
                    voxels[box][voxels[box] == label] = 0
        colours = {int(tissue.key): tissue.colour for tissue in self._chosen}
        return dataclasses.replace(image, voxels=voxels, names=names, colours=colours)

    def _survey_of(self, labels: tuple[int, ...] | None, mode: str, threshold: float | None) -> Survey:
        if threshold is not None:
            return survey_image(cut_at(self.content, threshold), labels)
        try:
            return survey_image(self.content, labels)
        except InputError as error:
            raise InputError(str(error).replace("--threshold", "a threshold, once it is a scalar volume")) from None

    def parameters(self, preset: str | None, keywords: Mapping[str, Any]) -> Parameters:
        if needs_threshold(self.nodes[0]) and keywords.get("threshold") is None:
            raise InputError(
                f'"{self.nodes[0].GetName()}" is a plain volume; set a threshold, or load it as a segmentation'
            )
        return super().parameters(preset, keywords)

    def _unused(self, parameters: Parameters) -> Iterable[str]:
        return unused_by("image")

    def _not_found(self, name: str, is_ambiguous: bool) -> str:
        return f'"{self.nodes[0].GetName()}" has {"several segments" if is_ambiguous else "no segment"} named "{name}"'


class ModelSource(Source):
    content: list[Surface]

    def __init__(self, models: dict[int, Any], segments: Segments) -> None:
        tissues = {label: tissue_of_model(model, label) for label, model in models.items()}
        super().__init__(list(models.values()), list(tissues.values()), segments)
        self.content = [
            _surface_of(models[label], label) for label, tissue in tissues.items() if tissue in self._chosen
        ]
        self._labels = {tissues[surface.label].key: surface.label for surface in self.content}

    def _survey_of(self, labels: tuple[int, ...] | None, mode: str, threshold: float | None) -> Survey:
        # A label that no model has is left for the library to name.
        return survey_surfaces([each for each in self.content if each.label in (labels or ())] or self.content, mode)

    def _unused(self, parameters: Parameters) -> Iterable[str]:
        return unused_by(parameters.surface)

    def _not_found(self, name: str, is_ambiguous: bool) -> str:
        return f'{"several of the models are" if is_ambiguous else "none of the models is"} named "{name}"'

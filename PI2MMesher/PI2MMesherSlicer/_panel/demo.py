"""The library's phantom as a label map node."""

from __future__ import annotations

from typing import Any

import slicer

from PI2MMesherLib._extension import phantom
from PI2MMesherSlicer._inputs.world import FLIP
from PI2MMesherSlicer._results.colours import fill_colours


def add_phantom(scene: Any) -> Any:
    image = phantom()
    name = scene.GetUniqueNameByString("Knee phantom")
    table = scene.AddNewNodeByClass("vtkMRMLColorTableNode", f"{name} colours")
    table.SetHideFromEditors(False)
    fill_colours(table, {label: (text, image.colours[label]) for label, text in image.names.items()})
    table.SetColor(0, "background", 0, 0, 0, 0)
    node = scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode", name)
    node.SetSpacing(image.spacing)
    node.SetOrigin(image.origin * FLIP)
    node.SetIJKToRASDirections((FLIP[:, None] * image.direction).tolist())
    slicer.util.updateVolumeFromArray(node, image.voxels)
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetAndObserveColorNodeID(table.GetID())
    return node

"""The nodes that belong to a result: colour tables, tables, charts and the cut. A second run finds them again."""

from __future__ import annotations

from typing import Any

_OWNER = "PI2MMesher.Model"


def find_companion(model: Any, role: str) -> Any:
    node = model.GetNodeReference(f"PI2MMesher.{role}")
    # A clone of the model starts with the original's references, and must not write to those nodes.
    return node if node and node.GetNodeReferenceID(_OWNER) == model.GetID() else None


def companion(model: Any, role: str, class_name: str, title: str, hidden: bool = False) -> Any:
    node = find_companion(model, role)
    name = f"{model.GetName()} {title}"
    if node is None:
        node = model.GetScene().CreateNodeByClass(class_name)
        node.UnRegister(None)  # Python holds it now
        node.SetName(name)
        node.SetHideFromEditors(hidden)
        model.GetScene().AddNode(node)
        node.SetNodeReferenceID(_OWNER, model.GetID())
        model.SetNodeReferenceID(f"PI2MMesher.{role}", node.GetID())
        if not hidden:
            _file_under(model, node)
    node.SetName(name)
    return node


def _file_under(model: Any, node: Any) -> None:
    """Keeps the Data module tidy."""
    hierarchy = model.GetScene().GetSubjectHierarchyNode()
    parent = hierarchy.GetItemByDataNode(model) or hierarchy.CreateItem(hierarchy.GetSceneItemID(), model)
    hierarchy.SetItemParent(hierarchy.GetItemByDataNode(node) or hierarchy.CreateItem(parent, node), parent)
    hierarchy.SetItemExpanded(parent, False)

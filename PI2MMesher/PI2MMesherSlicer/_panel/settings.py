"""The panel's choices. They live in the module's parameter node, so they are saved with the scene."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Mapping
from typing import Any

FORMAT_VERSION = 1
_VERSION = "FormatVersion"


class Settings:
    """Values are JSON under their keys, and nodes are references. The node is fetched anew, as scenes come and go."""

    def __init__(self, parameter_node: Callable[[], Any]) -> None:
        self._parameter_node = parameter_node

    def is_readable(self) -> bool:
        return self._parameter_node().GetParameter(_VERSION) in ("", str(FORMAT_VERSION))

    def get(self, key: str, default: Any = None) -> Any:
        text = self._parameter_node().GetParameter(key) if self.is_readable() else ""
        try:
            return json.loads(text)
        except ValueError:
            return default

    def set(self, key: str, value: Any) -> None:
        if self.is_readable():
            self._stamped().SetParameter(key, json.dumps(value))

    def get_by_node(self, key: str) -> dict[str, Any]:
        """Values by the IDs of the nodes that are still in the scene."""
        pairs = ((self.node(f"{key}{index}"), value) for index, value in enumerate(self.get(key, [])))
        return {node.GetID(): value for node, value in pairs if node}

    def set_by_node(self, key: str, values: Mapping[str, Any]) -> None:
        """An ID may change when a scene is added to another, so each is kept as a reference."""
        if self.is_readable():
            for index, (node_id, _) in enumerate(itertools.zip_longest(values, self.get(key, []))):
                self._stamped().SetNodeReferenceID(f"{key}{index}", node_id)
            self.set(key, list(values.values()))

    def node(self, role: str) -> Any:
        return self._parameter_node().GetNodeReference(role)

    def set_node(self, role: str, node: Any) -> None:
        self._stamped().SetNodeReferenceID(role, node.GetID() if node else None)

    def reset(self, kept_roles: tuple[str, ...]) -> None:
        parameter_node = self._parameter_node()
        kept = {role: self.node(role) for role in kept_roles}
        parameter_node.UnsetAllParameters()
        parameter_node.RemoveNodeReferenceIDs(None)
        for role, node in kept.items():
            self.set_node(role, node)

    def _stamped(self) -> Any:
        parameter_node = self._parameter_node()
        if not parameter_node.GetParameter(_VERSION):
            parameter_node.SetParameter(_VERSION, str(FORMAT_VERSION))
        return parameter_node

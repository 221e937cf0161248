"""The module's panel: the only part of the extension that needs Qt."""

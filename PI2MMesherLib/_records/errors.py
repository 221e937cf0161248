"""The errors that users are meant to see. Each message is one line that names the cause."""

from collections.abc import Sequence


class MeshingError(Exception):
    """No mesh could be made."""


class InputError(MeshingError, ValueError):
    """A file, an image or a parameter cannot be used."""

    places: Sequence[Sequence[float]] = ()  # where a surface is at fault, in LPS


class Cancelled(MeshingError):
    """The progress callback asked to stop."""

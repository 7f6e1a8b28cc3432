"""Tailrace: liquid and smoke bakes for Blender. Importing it imports neither Blender nor Numba."""

__all__ = ["register", "unregister"]
__version__ = "0.1.0"


def register() -> None:
    """Add Tailrace's properties, operators and panels to Blender. Enabling the extension does this."""
    from . import registration

    registration.register()


def unregister() -> None:
    """Take them away again, and cancel any bake."""
    from . import registration

    registration.unregister()

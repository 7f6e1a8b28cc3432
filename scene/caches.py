"""Where a domain's bakes go, and which of them it may delete."""

import os
import tempfile
from pathlib import Path
from typing import Any

import bpy

from ..bake import cache
from ..bake.errors import BakeError
from . import outputs


def is_relative(domain: Any) -> bool:
    return bool(bpy.data.filepath) and domain.tailrace.domain.cache_directory.startswith("//")


def root_of(domain: Any) -> Path:
    """A file that was never saved has no "//", so its bakes go to Blender's user folder, which outlasts it."""
    directory = domain.tailrace.domain.cache_directory
    if not directory.strip():
        raise BakeError(f'"{domain.name}" has no cache folder. Choose one under Cache.')
    if directory.startswith("//") and not bpy.data.filepath:
        return Path(bpy.utils.user_resource("DATAFILES"), "tailrace_unsaved")
    return _absolute(directory)


def check_root(domain: Any) -> None:
    root = root_of(domain)
    try:
        root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=root) as file:
            file.write(b"\0")
    except OSError as error:
        raise BakeError(
            f'"{domain.name}" cannot write to its cache folder "{root}" ({error.strerror}). '
            "Choose another folder under Cache."
        ) from error


def folder_of(domain: Any) -> Path | None:
    stored = domain.tailrace.domain.bake_folder
    return _absolute(stored) if stored else None


def own_folder(domain: Any) -> Path | None:
    """The domain's bake, unless another domain or another file shows it too."""
    folder = folder_of(domain)
    if folder is None or not cache.belongs_to(folder, bpy.data.filepath):
        return None
    return (
        None
        if any(obj != domain and folder_of(obj) == folder and _shows_bake(obj) for obj in bpy.data.objects)
        else folder
    )


def _shows_bake(domain: Any) -> bool:
    return any(outputs.own_output(domain, output) for output in cache.OUTPUTS)


def free(domain: Any) -> None:
    folder = own_folder(domain)
    outputs.detach(domain)
    if folder is not None:
        bpy.context.view_layer.update()  # Blender lets go of the files that it has open
        cache.delete(folder)
    for name in ("bake_folder", "baked_frames", "bake_summary", "bake_warnings", "bake_error"):
        domain.tailrace.domain.property_unset(name)


def adopt_unsaved() -> None:
    """Make the file that was just saved the owner of the bakes from before it had a name."""
    for obj in bpy.data.objects:
        if (folder := folder_of(obj)) is not None and cache.owner(folder) == "":
            cache.set_owner(folder, bpy.data.filepath)


def _absolute(path: str) -> Path:
    if path.startswith("//"):
        path = path.replace("\\", "/")  # it may have been saved on Windows
    return Path(os.path.abspath(os.path.expanduser(bpy.path.abspath(path))))

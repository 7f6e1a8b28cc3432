"""Opening, baking, saving and rendering a file, for the command line."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import bpy

from ..bake.errors import BakeError
from ..bake.job import Machine
from . import baking, domains
from .bake import check


def open_shot(path: Path) -> None:
    if not path.is_file():
        raise BakeError(f'"{path}" does not exist. Give the path of a .blend file.')
    try:
        bpy.ops.wm.open_mainfile(filepath=os.path.abspath(path))
    except RuntimeError as error:
        raise BakeError(f'"{path}" cannot be opened as a .blend file. {str(error).strip()}') from error


def override(name: str, resolution: int | None, frames: tuple[int, int] | None) -> None:
    for domain in domains.find_domains(bpy.context, name):
        settings = domain.tailrace.domain
        if resolution is not None:
            settings.resolution = resolution
        if frames is not None:
            settings.frame_start, settings.frame_end = frames


def bake_into(path: Path, name: str, machine: Machine, resume: bool, frame: int | None = None) -> None:
    """Bake and save as `path`, showing `frame`. It is saved once it shows the new bake, and again at the end."""
    path = Path(os.path.abspath(path))
    if str(path) != bpy.data.filepath:
        for domain in domains.find_domains(bpy.context, name):
            check(bpy.context, domain, machine)
        path.parent.mkdir(parents=True, exist_ok=True)
        _save(path)  # first, so that "//" means its folder, and the shot's own cache is left alone
    try:
        warnings = baking.run(bpy.context, name, machine, resume, lambda: _save(path))
    except BaseException:
        if any(domain.tailrace.domain.baked_frames for domain in bpy.data.objects):
            _save(path)
        raise
    for warning in warnings:
        print(f"tailrace: warning: {warning}", file=sys.stderr)
    if frame is not None:
        bpy.context.scene.frame_set(frame)
    _save(path)
    print(f"Saved {path}")


def _save(path: Path) -> None:
    try:
        bpy.ops.wm.save_as_mainfile(filepath=str(path), check_existing=False)
    except RuntimeError as error:
        raise BakeError(f'"{path}" cannot be saved. {str(error).strip()}') from error
    bpy.context.preferences.filepaths.save_version = 0  # the .blend1 backup stays the file from before the bake
    bpy.context.preferences.use_preferences_save = False


@contextlib.contextmanager
def _without_stdout() -> Iterator[None]:
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def render(path: Path) -> None:
    print("Rendering", file=sys.stderr, flush=True)
    with _without_stdout():  # Blender 4.5 prints a line for every step of a render
        bpy.ops.render.render()
    bpy.data.images["Render Result"].save_render(os.path.abspath(path))
    print(f"Rendered {os.path.abspath(path)}")

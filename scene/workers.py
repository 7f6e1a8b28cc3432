"""Starting a worker that sees the modules which Blender sees."""

import importlib.util
import sys
from pathlib import Path

import bpy

from ..bake.errors import BakeError
from ..bake.job import Job
from ..bake.process import Worker

ADDON = __name__.rsplit(".", 2)[0]


def start_task(task: str, folder: Path, frames: int = 0) -> Worker:
    bpy.utils.expose_bundled_modules()
    for module in ("numba", "openvdb", "pxr"):
        if importlib.util.find_spec(module) is None:
            raise BakeError(
                f'The Python module "{module}" is missing. Use an official build of Blender 4.5 or 5.2 LTS, '
                "and install Tailrace from the zip for this system."
            )
    is_extension = ADDON.startswith("bl_ext.")
    kernel_cache = bpy.utils.extension_path_user(ADDON, path="kernels", create=True) if is_extension else ""
    return Worker(task, folder, frames, sys.path, kernel_cache)


def start_worker(task: str, job: Job, folder: Path) -> Worker:
    job.save(folder)
    return start_task(task, folder, job.frames)

# mypy: disable-error-code="valid-type"
"""The settings that belong to the computer, and starting a worker with them."""

import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, IntProperty, StringProperty

from ..bake.errors import BakeError
from ..bake.job import Job, Machine
from ..bake.process import Worker

_ADDON = __name__.rsplit(".", 2)[0]


class Preferences(bpy.types.AddonPreferences):
    bl_idname = _ADDON

    model_path: StringProperty(
        name="Model",
        description="A model file made by tailrace train. Leave it empty for the shipped model",
        subtype="FILE_PATH",
    )
    device: EnumProperty(
        name="Device",
        description="What the solver runs on",
        items=[("AUTO", "Automatic", "The fastest device that works", 0), ("CPU", "CPU", "The processor's cores", 1)],
    )
    threads: IntProperty(
        name="Threads", description="Processor threads for a bake. 0 uses them all", min=0, soft_max=os.cpu_count() or 1
    )

    def draw(self, _context: Any) -> None:
        self.layout.use_property_split = True
        for name in ("model_path", "device", "threads"):
            self.layout.prop(self, name)


def machine() -> Machine:
    """The preferences, or their defaults if Tailrace was registered by a script and so has none."""
    addon = bpy.context.preferences.addons.get(_ADDON)
    if addon is None or addon.preferences is None:
        return Machine()
    chosen = addon.preferences
    model = os.path.abspath(bpy.path.abspath(chosen.model_path)) if chosen.model_path else ""
    return Machine(model, chosen.device.lower(), chosen.threads)


def start_worker(task: str, job: Job, folder: Path) -> Worker:
    bpy.utils.expose_bundled_modules()
    for module in ("numba", "openvdb", "pxr"):
        if importlib.util.find_spec(module) is None:
            raise BakeError(
                f'The Python module "{module}" is missing. Use an official build of Blender 4.5 or 5.2 LTS, '
                "and install Tailrace from the zip for this system."
            )
    kernel_cache = (
        bpy.utils.extension_path_user(_ADDON, path="kernels", create=True) if _ADDON.startswith("bl_ext.") else ""
    )
    job.save(folder)
    return Worker(task, folder, job.frames, [os.path.abspath(path) for path in sys.path if path], kernel_cache)

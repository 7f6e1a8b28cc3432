"""Photograph the Physics tab. Blender's Python module has no window, so this runs in a real Blender:

xvfb-run -s "-screen 0 1400x1100x24" blender --factory-startup --python tools/screenshots.py -- OUT.png
"""

import importlib
import importlib.util
import sys
from pathlib import Path

import bpy

spec = importlib.util.spec_from_file_location("tailrace", Path(__file__).parents[1] / "__init__.py")
assert spec and spec.loader
sys.modules["tailrace"] = tailrace = importlib.util.module_from_spec(spec)
spec.loader.exec_module(tailrace)


def arrange() -> None:
    window = bpy.context.window_manager.windows[0]
    view = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    with bpy.context.temp_override(window=window, area=view):
        bpy.context.object.tailrace.role = "FLUID"
        bpy.ops.mesh.primitive_cube_add(size=4, scale=(1.5, 1, 1))
        bpy.context.object.name = "Tank"
        bpy.context.object.tailrace.role = "DOMAIN"
        bpy.context.object.tailrace.domain.resolution = 128
        bpy.ops.screen.area_split(direction="VERTICAL", factor=0.62)
    editor = window.screen.areas[-1]
    editor.type = "PROPERTIES"
    bpy.app.timers.register(lambda: setattr(editor.spaces[0], "context", "PHYSICS"), first_interval=1)
    bpy.app.timers.register(photograph, first_interval=4)


def photograph() -> None:
    with bpy.context.temp_override(window=bpy.context.window_manager.windows[0]):
        bpy.ops.screen.screenshot(filepath=sys.argv[-1])
    bpy.ops.wm.quit_blender()


for panel in importlib.import_module("tailrace.panels").CLASSES:
    panel.bl_options = set()  # open
tailrace.register()
bpy.context.preferences.view.show_splash = False
bpy.app.timers.register(arrange, first_interval=1)

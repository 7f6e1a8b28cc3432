"""Photograph the tutorial's steps. Blender's Python module has no window, so this runs in a real Blender:

xvfb-run -s "-screen 0 1400x1000x24" blender --factory-startup -p 0 0 1400 1000 -P tools/screenshots.py -- PYTHON FOLDER

That Blender may be as old as Debian's 3.4. PYTHON is the interpreter of an environment with Tailrace, which bakes.
"""

import importlib
import importlib.util
import os
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy

sys.executable, folder = sys.argv[-2], Path(sys.argv[-1]).absolute()
spec = importlib.util.spec_from_file_location("tailrace", Path(__file__).parents[1] / "__init__.py")
assert spec and spec.loader
sys.modules["tailrace"] = tailrace = importlib.util.module_from_spec(spec)
spec.loader.exec_module(tailrace)


def stand_in_for_a_newer_blender() -> None:
    if bpy.app.version < (4, 2):
        bpy.types.Object.session_uid = property(lambda obj: obj.as_pointer())
        bpy.types.Object.is_editable = True
    ask = (
        "import bpy, os, sys; bpy.utils.expose_bundled_modules(); print(*sys.path, sep='\\n', flush=True); os._exit(0)"
    )
    paths = subprocess.run([sys.executable, "-P", "-c", ask], capture_output=True, text=True).stdout.splitlines()
    workers: Any = importlib.import_module("tailrace.scene.workers")
    workers.start_task = lambda task, job, frames=0: workers.Worker(task, job, frames, paths)


def steps() -> Iterator[float]:
    """Yields how long to let Blender draw."""
    window = bpy.context.window_manager.windows[0]
    view = next(area for area in window.screen.areas if area.type == "VIEW_3D")

    def run(operator: Any, **options: Any) -> None:
        region = next(region for region in view.regions if region.type == "WINDOW")
        with bpy.context.temp_override(window=window, area=view, region=region):
            operator(**options)

    run(bpy.ops.screen.area_split, direction="VERTICAL", factor=0.62)
    editor = window.screen.areas[-1]
    editor.type = "PROPERTIES"
    bpy.data.objects["Cube"].scale = 0.5, 0.5, 0.5
    run(bpy.ops.tailrace.quick_smoke)
    domain = bpy.context.view_layer.objects.active
    settings = domain.tailrace.domain
    settings.frame_end, settings.cache_directory = 60, scratch
    yield 1
    editor.spaces[0].context = "PHYSICS"
    camera = view.spaces[0].region_3d
    camera.view_location, camera.view_distance = domain.location, 11
    yield 2
    run(bpy.ops.screen.screenshot, filepath=str(folder / "ready.png"))
    run(bpy.ops.tailrace.bake)
    bpy.context.scene.frame_set(60)
    yield 3
    run(bpy.ops.screen.screenshot, filepath=str(folder / "baked.png"))
    window.cursor_warp(view.x + 200, view.y + view.height - 150)
    yield 1
    run(bpy.ops.wm.call_menu, name="VIEW3D_MT_object_quick_effects")
    yield 2
    run(bpy.ops.screen.screenshot, filepath=str(folder / "menu.png"))


def next_step() -> float | None:
    try:
        return next(remaining)
    except StopIteration:
        bpy.ops.wm.quit_blender()
    except Exception:
        traceback.print_exc()
        os._exit(1)
    return None


stand_in_for_a_newer_blender()
tailrace.register()
bpy.context.preferences.view.show_splash = bpy.context.preferences.view.show_tooltips = False
keeper = tempfile.TemporaryDirectory()
scratch, remaining = keeper.name, steps()
bpy.app.timers.register(next_step, first_interval=1)

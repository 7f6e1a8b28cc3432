"""Everything that Tailrace adds to Blender."""

import atexit
from typing import Any

import bpy

from . import cli, operators, panels
from .scene import baking, caches, examination, preferences, properties

_CLASSES = (*properties.CLASSES, preferences.Preferences, *operators.CLASSES, *panels.CLASSES)
_commands: list[Any] = []


@bpy.app.handlers.persistent  # type: ignore[untyped-decorator]
def _before_load(*_: Any) -> None:
    baking.cancel()


@bpy.app.handlers.persistent  # type: ignore[untyped-decorator]
def _after_save(*_: Any) -> None:
    caches.adopt_unsaved()


def register() -> None:
    if preferences.Preferences.is_registered:
        return
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Object.tailrace = bpy.props.PointerProperty(type=properties.ObjectSettings, name="Tailrace")
    bpy.types.VIEW3D_MT_object_quick_effects.append(panels.draw_quick_effects)
    bpy.app.handlers.load_pre.append(_before_load)
    bpy.app.handlers.save_post.append(_after_save)
    if bpy.app.version >= (4, 2):  # tools/screenshots.py runs in Debian's older Blender
        _commands.append(bpy.utils.register_cli_command("tailrace", cli.main))
        if bpy.app.module:  # it crashes on exit if a command is still registered
            atexit.register(unregister)


def unregister() -> None:
    if not preferences.Preferences.is_registered:
        return
    atexit.unregister(unregister)
    baking.cancel()
    examination.stop()
    while _commands:
        bpy.utils.unregister_cli_command(_commands.pop())
    bpy.app.handlers.save_post.remove(_after_save)
    bpy.app.handlers.load_pre.remove(_before_load)
    bpy.types.VIEW3D_MT_object_quick_effects.remove(panels.draw_quick_effects)
    del bpy.types.Object.tailrace
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)

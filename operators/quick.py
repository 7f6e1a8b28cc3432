from typing import Any

import bpy

from ..scene import quick


class _InObjectMode:
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(context.mode == "OBJECT")


class QuickLiquid(_InObjectMode, bpy.types.Operator):
    bl_idname = "tailrace.quick_liquid"
    bl_label = "Quick Liquid"
    bl_description = "Turn the selection into liquid above a shallow pool, in a domain that is ready to bake"

    def execute(self, context: Any) -> set[str]:
        quick.liquid(context)
        return {"FINISHED"}


class QuickSmoke(_InObjectMode, bpy.types.Operator):
    bl_idname = "tailrace.quick_smoke"
    bl_label = "Quick Smoke"
    bl_description = "Make the selection give off smoke, in a domain that is ready to bake"

    def execute(self, context: Any) -> set[str]:
        quick.smoke(context)
        return {"FINISHED"}

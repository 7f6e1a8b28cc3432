# mypy: disable-error-code="valid-type"
from typing import Any

import bpy
from bpy.props import BoolProperty

from ..scene import baking, caches, domains, preferences
from .base import OnDomains


class Bake(OnDomains, bpy.types.Operator):
    bl_idname = "tailrace.bake"
    bl_label = "Bake"
    bl_description = "Simulate the fluid and write its cache. Blender stays usable, and frames appear as they finish"

    resume: BoolProperty(
        name="Resume",
        description="Keep the frames of the last bake that still match the scene, and carry on from there",
        options={"SKIP_SAVE", "HIDDEN"},
    )

    def act(self, context: Any) -> None:
        for warning in baking.run(context, self.domain, preferences.machine(), self.resume):
            self.report({"WARNING"}, warning)

    def invoke(self, context: Any, _event: Any) -> set[str]:
        if bpy.app.background:
            return self.execute(context)
        return self.attempt(
            lambda context: baking.start(context, self.domain, preferences.machine(), self.resume), context
        )


class Cancel(bpy.types.Operator):
    bl_idname = "tailrace.cancel"
    bl_label = "Cancel"
    bl_description = "Stop the bake. The frames that it finished are kept"

    def execute(self, _context: Any) -> set[str]:
        baking.cancel()
        return {"FINISHED"}


class Free(OnDomains, bpy.types.Operator):
    bl_idname = "tailrace.free"
    bl_label = "Free"
    bl_description = "Delete the bake's files. The objects that showed it keep their materials and modifiers"

    def act(self, context: Any) -> None:
        chosen = domains.find_domains(context, self.domain)
        if any(bake.domain in chosen for bake in baking.queue):
            baking.cancel()
        for domain in chosen:
            with caches.claimed(domain):
                caches.free(domain)

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_confirm(self, event)  # files cannot be undone

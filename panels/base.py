"""What the panels share."""

import textwrap
from typing import Any


class PhysicsPanel:
    bl_space_type = "PROPERTIES"
    bl_region_type = "WINDOW"
    bl_context = "physics"
    layout: Any

    def split_layout(self) -> Any:
        self.layout.use_property_split = True
        self.layout.use_property_decorate = False
        return self.layout


def paragraph(layout: Any, context: Any, text: str, icon: str) -> None:
    """A label that wraps to the panel's width, which Blender's own do not."""
    width = context.region.width / (context.preferences.system.ui_scale or 1)
    column = layout.column(align=True)
    column.scale_y = 0.85
    for number, line in enumerate(textwrap.wrap(text, max(int((width - 70) / 6.2), 16))):
        column.label(text=line, icon="BLANK1" if number else icon, translate=False)


def table(layout: Any, values: dict[str, str]) -> None:
    """Labels and values, lined up with the settings."""
    column = layout.column(align=True)
    for name, value in values.items():
        split = column.split(factor=0.4)
        left = split.row()
        left.alignment = "RIGHT"
        left.label(text=name)
        split.label(text=value, translate=False)

import bpy

domain = bpy.context.object.tailrace.domain
size = max(bpy.context.object.dimensions) * bpy.context.scene.unit_settings.scale_length

domain.kind = "LIQUID"
domain.transfer = "APIC"
domain.flip_ratio = 0.99
domain.viscosity = 40 * (size / 0.1) ** 1.5  # as though the domain were 10 cm across
domain.surface_tension = 0
domain.surface_smoothing = 3
domain.write_whitewater = False

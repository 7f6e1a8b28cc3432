import bpy

domain = bpy.context.object.tailrace.domain
size = max(bpy.context.object.dimensions) * bpy.context.scene.unit_settings.scale_length

domain.kind = "LIQUID"
domain.transfer = "FLIP"
domain.flip_ratio = 0.99
domain.viscosity = 0
domain.surface_tension = 0
domain.surface_smoothing = 2
domain.write_whitewater = True
domain.whitewater_amount = 1
domain.whitewater_speed = 0.6 * size**0.5
domain.foam_life = 2

import bpy

domain = bpy.context.object.tailrace.domain

domain.kind = "LIQUID"
domain.transfer = "APIC"
domain.flip_ratio = 0.99
domain.viscosity = 10
domain.surface_tension = 0
domain.surface_smoothing = 3
domain.write_whitewater = False

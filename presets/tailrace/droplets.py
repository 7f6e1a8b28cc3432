import bpy

domain = bpy.context.object.tailrace.domain

domain.kind = "LIQUID"
domain.transfer = "APIC"
domain.flip_ratio = 0.99
domain.viscosity = 0
domain.surface_tension = 0.072
domain.surface_smoothing = 2
domain.write_whitewater = False

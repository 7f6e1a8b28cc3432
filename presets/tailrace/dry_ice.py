import bpy

domain = bpy.context.object.tailrace.domain

domain.kind = "SMOKE"
domain.buoyancy = 0
domain.weight = 0.15
domain.vorticity = 2
domain.dissipation = 0.3
domain.cooling = 0.3
domain.use_fire = False
domain.turbulence_detail = 1

import bpy

domain = bpy.context.object.tailrace.domain

domain.kind = "SMOKE"
domain.buoyancy = 1
domain.weight = 0
domain.vorticity = 4
domain.dissipation = 0
domain.cooling = 0.3
domain.use_fire = False
domain.turbulence_detail = 1

import bpy

domain = bpy.context.object.tailrace.domain

domain.kind = "SMOKE"
domain.buoyancy = 0.4
domain.weight = 0
domain.vorticity = 4
domain.dissipation = 1.5
domain.cooling = 1
domain.use_fire = False
domain.turbulence_detail = 2
domain.turbulence = 1

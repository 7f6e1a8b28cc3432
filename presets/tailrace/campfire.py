import bpy

domain = bpy.context.object.tailrace.domain

domain.kind = "SMOKE"
domain.buoyancy = 1.1
domain.weight = 0
domain.vorticity = 7
domain.dissipation = 2
domain.cooling = 3
domain.use_fire = True
domain.turbulence_detail = 2
domain.turbulence = 1
domain.burn_rate = 4
domain.heat = 2
domain.soot = 0.12
domain.expansion = 0.1

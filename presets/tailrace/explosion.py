import bpy

domain = bpy.context.object.tailrace.domain

domain.kind = "SMOKE"
domain.buoyancy = 0.5
domain.weight = 0
domain.vorticity = 14
domain.dissipation = 0.1
domain.cooling = 1.5
domain.use_fire = True
domain.turbulence_detail = 2
domain.turbulence = 2
domain.burn_rate = 1.5
domain.heat = 4
domain.soot = 0.6
domain.expansion = 4

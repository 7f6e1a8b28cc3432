import bpy

domain = bpy.context.object.tailrace.domain

domain.kind = "SMOKE"
domain.buoyancy = 0.4
domain.weight = 0
domain.vorticity = 8
domain.dissipation = 0.1
domain.cooling = 1.5
domain.use_fire = True
domain.turbulence_detail = 2
domain.turbulence = 1
domain.burn_rate = 3
domain.heat = 2.5
domain.soot = 1.5
domain.expansion = 4

"""Mantaflow's Fluid modifiers, as Tailrace roles and settings."""

from collections.abc import Iterator
from typing import Any

from ..bake.errors import BakeError
from . import geometry

_SIDES = ("left", "right", "front", "back", "bottom", "top")
# Mantaflow's name, and ours, for settings that mean the same and can be keyframed.
_KEYED_FLOW = {"use_inflow": "is_on", "temperature": "temperature", "smoke_color": "color"}
_KEYED_SPEEDS = {"velocity_coord": "velocity", "velocity_normal": "normal_speed", "velocity_factor": "inherit"}
_KEYED_SMOKE = {"density": "density", "fuel_amount": "fuel"}


def modifiers_of(scene: Any) -> list[tuple[Any, Any]]:
    """The Fluid modifiers that are on, each after its object."""
    found = [(obj, modifier) for obj in scene.objects for modifier in obj.modifiers if modifier.type == "FLUID"]
    return [(obj, it) for obj, it in found if it.fluid_type != "NONE" and (it.show_viewport or it.show_render)]


def convert(context: Any) -> tuple[list[str], list[str]]:
    """Give roles to their objects, and turn them off. Returns the objects' names, and what was not carried over."""
    found = modifiers_of(context.scene)
    if not found:
        raise BakeError(
            "The scene has no Mantaflow domain, flow or effector that is turned on, so there is nothing to convert."
        )
    if linked := [obj.name for obj, _ in found if not obj.is_editable]:
        raise BakeError(f'"{linked[0]}" is linked from another file. Make it local, then convert.')
    flows = [modifier.flow_settings for _, modifier in found if modifier.fluid_type == "FLOW"]
    flows = [flow for flow in flows if flow.flow_type != "LIQUID" and flow.flow_behavior != "OUTFLOW"]
    notes = []
    for obj, modifier in found:
        if modifier.fluid_type == "DOMAIN":
            lost = _domain(context.scene, obj, modifier.domain_settings, flows)
        elif modifier.fluid_type == "FLOW":
            lost = _flow(obj, modifier.flow_settings)
        else:
            lost = _effector(obj, modifier.effector_settings)
        notes += [f'"{obj.name}": {what} could not be carried over.' for what in lost]
        modifier.show_viewport = modifier.show_render = False
    return [obj.name for obj, _ in found], notes


def _domain(scene: Any, obj: Any, theirs: Any, flows: list[Any]) -> Iterator[str]:
    obj.tailrace.role, ours = "DOMAIN", obj.tailrace.domain
    ours.kind = "LIQUID" if theirs.domain_type == "LIQUID" else "SMOKE"
    ours.resolution, ours.collection = (
        theirs.resolution_max,
        theirs.fluid_group if theirs.fluid_group == theirs.effector_group else None,
    )
    ours.frame_start, ours.frame_end = theirs.cache_frame_start, theirs.cache_frame_end
    ours.open_sides = [not getattr(theirs, f"use_collision_border_{side}") for side in _SIDES]
    ours.force_weight, ours.lends_material = theirs.effector_weights.all, obj.active_material is not None
    _carry(obj, theirs, {"time_scale": "time_scale"}, ours)
    for modifier in obj.modifiers:
        if modifier.type == "PARTICLE_SYSTEM":
            modifier.show_viewport = modifier.show_render = False
    lost = {
        "separate collections for flows and effectors": theirs.fluid_group != theirs.effector_group,
        "its collection of force fields": theirs.effector_weights.collection is not None,
        "its weight for gravity": theirs.effector_weights.gravity != 1,
        "its own gravity": not scene.use_gravity and any(theirs.gravity),
        "guiding": theirs.use_guide,
        "the keyframes of its settings, other than Time Scale,": any(
            ".domain_settings." in curve.data_path and not curve.data_path.endswith(".time_scale")
            for curve in geometry.curves_of(obj)
        ),
    }
    if ours.kind == "LIQUID":
        ours.transfer, ours.flip_ratio = theirs.simulation_method, theirs.flip_ratio
        ours.surface_detail, ours.write_particles = theirs.mesh_scale, not theirs.use_mesh
        ours.write_whitewater = theirs.use_spray_particles or theirs.use_foam_particles or theirs.use_bubble_particles
        ours.viscosity = theirs.use_diffusion * theirs.viscosity_base * 10.0**-theirs.viscosity_exponent * 1000
        ours.viscosity *= ours.viscosity > 0.01  # water's own makes no difference that can be seen
        if theirs.use_viscosity:
            ours.viscosity = max(ours.viscosity, 2000 * theirs.viscosity_value)
        if theirs.use_diffusion and theirs.surface_tension:
            ours.surface_tension = 0.072
        lost["the exact viscosity, which has no unit in Mantaflow,"] = theirs.use_viscosity
        lost["the exact surface tension, which is now water's,"] = bool(ours.surface_tension)
        lost["tracer particles"] = theirs.use_tracer_particles
    else:
        ours.buoyancy, ours.weight = theirs.beta / 2, -theirs.alpha / 2
        ours.vorticity = 4 + 16 * theirs.vorticity
        ours.dissipation = theirs.use_dissolve_smoke * scene.render.fps / scene.render.fps_base / theirs.dissolve_speed
        ours.turbulence_detail = max(theirs.noise_scale, 2) if theirs.use_noise else 1
        ours.turbulence = theirs.noise_strength
        ours.use_fire = any(flow.flow_type in ("FIRE", "BOTH") for flow in flows)
        ours.burn_rate, ours.soot = 4 * theirs.burning_rate, 0.5 * theirs.flame_smoke
        ours.use_color = any(max(flow.smoke_color) - min(flow.smoke_color) > 0.01 for flow in flows)
    yield from (name for name, is_lost in lost.items() if is_lost)


def _flow(obj: Any, theirs: Any) -> Iterator[str]:
    if theirs.flow_source == "PARTICLES":
        yield "emitting from particles"
        return
    was_seen = not obj.hide_render
    obj.tailrace.role, ours = {"GEOMETRY": "FLUID"}.get(theirs.flow_behavior, theirs.flow_behavior), obj.tailrace.flow
    if was_seen and theirs.flow_behavior == "OUTFLOW":
        obj.hide_render = False
    _carry(obj, theirs, _KEYED_FLOW | _KEYED_SMOKE | (_KEYED_SPEEDS if theirs.use_initial_velocity else {}), ours)
    if theirs.flow_type == "SMOKE":
        ours.fuel = 0
    elif theirs.flow_type == "FIRE":
        ours.density = 0
    lost = {
        "its vertex group": theirs.density_vertex_group,
        "its texture": theirs.use_texture,
        "its random velocity": theirs.use_initial_velocity and theirs.velocity_random,
    }
    yield from (name for name, is_lost in lost.items() if is_lost)


def _effector(obj: Any, theirs: Any) -> Iterator[str]:
    if theirs.effector_type != "COLLISION":
        yield "guiding"
        return
    is_keyed = any(curve.data_path == theirs.path_from_id("use_effector") for curve in geometry.curves_of(obj))
    if theirs.use_effector or is_keyed:
        obj.tailrace.role, obj.tailrace.obstacle.is_hollow = "OBSTACLE", theirs.use_plane_init
    if is_keyed:
        yield "turning the effector on and off"


def _carry(obj: Any, theirs: Any, names: dict[str, str], ours: Any) -> None:
    """Copy settings with their keyframes."""
    for old, new in names.items():
        setattr(ours, new, getattr(theirs, old))
        for source in [curve for curve in geometry.curves_of(obj) if curve.data_path == theirs.path_from_id(old)]:
            path, index = ours.path_from_id(new), source.array_index
            obj.keyframe_insert(path, index=index if ours.bl_rna.properties[new].is_array else -1)
            (copy,) = [
                curve for curve in geometry.curves_of(obj) if (curve.data_path, curve.array_index) == (path, index)
            ]
            copy.keyframe_points.clear()
            copy.keyframe_points.add(len(source.keyframe_points))
            for point, original in zip(copy.keyframe_points, source.keyframe_points, strict=True):
                for name in (
                    "interpolation",
                    "easing",
                    "handle_left_type",
                    "handle_right_type",
                    "co",
                    "handle_left",
                    "handle_right",
                ):
                    setattr(point, name, getattr(original, name))
            copy.extrapolation = source.extrapolation
            copy.update()

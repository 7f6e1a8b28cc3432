"""Blender's force fields, as a job holds them."""

from typing import Any

import numpy as np

KINDS = ("WIND", "FORCE", "VORTEX", "TURBULENCE", "DRAG")
_UNLIMITED = 1e30


def sources(view_layer: Any, domain: Any) -> list[Any]:
    """The objects with a force field of any kind that a domain would feel."""
    settings = domain.tailrace.domain
    found = [obj for obj in view_layer.objects if obj is not None and _is_on(obj)]
    found = [obj for obj in found if settings.collection is None or obj.name in settings.collection.all_objects]
    return sorted(found, key=lambda obj: obj.name_full) if settings.force_weight else []


def _is_on(obj: Any) -> bool:
    has_field = obj.field is not None and obj.field.type != "NONE"
    return has_field and obj.field.apply_to_location and not (obj.hide_viewport and obj.hide_render)


def unsupported(view_layer: Any, domain: Any) -> list[str]:
    """Warnings."""
    warnings = []
    for obj in sources(view_layer, domain):
        if obj.field.type not in KINDS:
            warnings.append(
                f'"{obj.name}" is a {obj.field.type.replace("_", " ").lower()} field, which the fluid does not feel. '
                "Use wind, force, vortex, turbulence or drag."
            )
        elif obj.field.use_absorption or obj.field.noise:
            warnings.append(
                f'The fluid does not feel the Absorption or the Noise Amount of "{obj.name}". '
                "Use its falloff, or add a turbulence field."
            )
    return warnings


def describe(obj: Any, to_domain: Any, weight: float) -> dict[str, Any]:
    """An evaluated object's field, as the fields of `fluid.forces.Force` in domain space."""
    field, matrix = obj.field, to_domain @ np.array(obj.matrix_world)
    is_drag = field.type == "DRAG"
    return {
        "kind": "GRAVITATION" if field.type == "FORCE" and field.use_gravity_falloff else field.type,
        "origin": matrix[:3, 3].tolist(),
        "axis": (matrix[:3, 2] / max(float(np.linalg.norm(matrix[:3, 2])), 1e-30)).tolist(),
        "strength": weight * (max(field.quadratic_drag, 0) if is_drag else field.strength),
        "damping": weight * max(field.linear_drag if is_drag else field.flow, 0),
        "size": field.size or 1.0,
        "shape": field.shape if field.shape in ("PLANE", "LINE") else "POINT",
        "falloff": field.falloff_type,
        "side": {"BOTH": 0, "POSITIVE": 1, "NEGATIVE": -1}[field.z_direction],
        "far": _fade(
            field.use_min_distance, field.distance_min, field.use_max_distance, field.distance_max, field.falloff_power
        ),
        "wide": _fade(
            field.use_radial_min, field.radial_min, field.use_radial_max, field.radial_max, field.radial_falloff
        ),
    }


def _fade(has_least: bool, least: float, has_most: bool, most: float, power: float) -> list[float]:
    return [least if has_least else 0.0, most if has_most else _UNLIMITED, power]

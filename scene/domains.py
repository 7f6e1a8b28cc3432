"""Finding domains and their objects, and the grid that a domain's box makes."""

from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ..bake.errors import BakeError
from .properties import EMITTERS

HAS_GEOMETRY = ("MESH", "CURVE", "SURFACE", "FONT", "META")


@dataclass(frozen=True)
class Grid:
    """In domain space: the domain's position and rotation without its scale, in Blender units."""

    corner: list[float]
    size: list[float]
    cells: list[int]

    @property
    def cell_size(self) -> float:
        return max(self.size) / max(self.cells)


def find_domains(context: Any, name: str = "") -> list[Any]:
    """The domain of that name, or all in the view layer if it is empty."""
    if name:
        found = context.scene.objects.get(name)
        if found is None:
            raise BakeError(f'The scene has no object called "{name}". Give the name of a domain, or none for all.')
        if found.tailrace.role != "DOMAIN":
            raise BakeError(f'"{name}" is not a domain. Set its Tailrace role to Domain.')
        return [found]
    domains = [obj for obj in _objects(context) if obj.tailrace.role == "DOMAIN"]
    if not domains:
        raise BakeError(
            "The scene has no domain. Give a box the Tailrace role Domain, or use Quick Liquid or Quick Smoke."
        )
    return domains


def members(context: Any, domain: Any) -> list[Any]:
    """The emitters, outflows and obstacles that a domain uses. Hidden ones count; excluded collections do not."""
    limit = domain.tailrace.domain.collection
    chosen = [obj for obj in _objects(context) if obj.tailrace.role not in ("NONE", "DOMAIN")]
    return [obj for obj in chosen if limit is None or obj.name in limit.all_objects]


def has_emitter(context: Any, domain: Any) -> bool:
    return any(obj.tailrace.role in EMITTERS for obj in members(context, domain))


def _objects(context: Any) -> list[Any]:
    return sorted((obj for obj in context.view_layer.objects if obj is not None), key=lambda obj: obj.name_full)


def resolution_of(domain: Any) -> int:
    settings = domain.tailrace.domain
    return int(min(settings.preview_resolution, settings.resolution) if settings.use_preview else settings.resolution)


def grid_of(domain: Any, resolution: int) -> Grid:
    """The grid over an evaluated object's bounding box."""
    scale = np.array(domain.matrix_world.to_scale())
    corners = np.array(domain.bound_box) * scale
    size = corners.max(axis=0) - corners.min(axis=0)
    if domain.type not in HAS_GEOMETRY or not np.isfinite(size).all() or size.min() <= 1e-6 * size.max():
        raise BakeError(
            f'The domain "{domain.name}" is flat or has no geometry. Use a box with some size along all three axes.'
        )
    cells = np.maximum(np.rint(size / size.max() * resolution), 1)
    return Grid(corners.min(axis=0).tolist(), size.tolist(), [int(count) for count in cells])


def describe_grid(scene: Any, domain: Any) -> dict[str, str]:
    """Labels and their values, for the panel."""
    try:
        grid = grid_of(domain, resolution_of(domain))
    except BakeError:
        return {"Grid": "None: the domain is flat"}
    system = scene.unit_settings.system
    length = grid.cell_size * metres_per_unit(scene)
    return {
        "Grid": " \N{MULTIPLICATION SIGN} ".join(map(str, grid.cells)),
        "Cell Size": bpy.utils.units.to_string(system, "LENGTH", length, precision=3),
    }


def space_of(domain: Any) -> Any:
    """The 4 x 4 matrix from domain space to the world."""
    matrix = np.array(domain.matrix_world)
    matrix[:3, :3] /= np.array(domain.matrix_world.to_scale())
    return matrix


def metres_per_unit(scene: Any) -> float:
    return 1.0 if scene.unit_settings.system == "NONE" else float(scene.unit_settings.scale_length)

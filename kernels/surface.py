"""The field whose half-way level is the liquid's surface: smoothed density, plus blobs for what that loses."""

from .cells import SOLID
from .language import Array, deposit, f32, i32, inline
from .launch import cell_kernel, deposit_kernel
from .particles import fullness
from .projection import open_weight
from .sampling import centre_node, clamp, interpolate

DETAIL = 2  # voxels of the surface field along a cell
_BLOB_RADIUS = 1.0  # cells; no more, or ranges of particles would overlap


@cell_kernel(cost=6)
def fill(i: int, j: int, k: int, cells: Array, counts: Array, out: Array) -> None:
    """How full each cell is. Under the surface that is 1, so that uneven particles leave no bubbles."""
    density, near_air = fullness(i, j, k, cells, counts)
    out[i, j, k] = (min(density, 1.1) if near_air else 1.0) * f32(cells[i, j, k] != SOLID)


@inline
def _blur_row(grid: Array, i: int, j: int, k: int) -> float:
    return grid[i, j, k] + 0.5 * (grid[i, j, k - 1] + grid[i, j, k + 1])


@inline
def _blur_plane(grid: Array, i: int, j: int, k: int) -> float:
    return _blur_row(grid, i, j, k) + 0.5 * (_blur_row(grid, i, j - 1, k) + _blur_row(grid, i, j + 1, k))


@cell_kernel(cost=6)
def blur(i: int, j: int, k: int, cells: Array, filled: Array, out: Array) -> None:
    """The mean over the cells that are not solid, so that the liquid meets walls square and reaches into them."""
    total = _blur_plane(filled, i, j, k) + 0.5 * (_blur_plane(filled, i - 1, j, k) + _blur_plane(filled, i + 1, j, k))
    out[0, i, j, k] = total / max(open_weight(cells, i, j, k, 0.5), 0.1)


@inline
def _bulk_at(bulk: Array, x: float, y: float, z: float) -> float:
    return interpolate(
        bulk, 0, centre_node(x, bulk.shape[1]), centre_node(y, bulk.shape[2]), centre_node(z, bulk.shape[3])
    )


@inline
def _voxel_position(index: int, start: int) -> float:
    """Voxel 0 is the rim, just outside the cell `start`."""
    return f32(start) + (f32(index) - 0.5) / f32(DETAIL)


@cell_kernel(cost=8)
def refine(i: int, j: int, k: int, bulk: Array, start: Array, field: Array) -> None:
    field[i, j, k] = _bulk_at(
        bulk, _voxel_position(i, start[0]), _voxel_position(j, start[1]), _voxel_position(k, start[2])
    )


@inline
def _voxels_near(position: float, start: int, size: int) -> tuple[int, int]:
    first = i32((position - f32(start) - _BLOB_RADIUS) * f32(DETAIL) + 1.5)
    return max(first, 0), min(i32((position - f32(start) + _BLOB_RADIUS) * f32(DETAIL) + 1.5), size)


@deposit_kernel(cost=15)
def add_blobs(particle: int, position: Array, bulk: Array, start: Array, field: Array) -> None:
    """Keep drops and thin sheets. A blob fades as its particle nears the bulk, which leaves calm water smooth."""
    x = position[particle, 0]
    y = position[particle, 1]
    z = position[particle, 2]
    around = _bulk_at(bulk, x, y, z)
    if around < 0.5:
        height = min((0.5 - around) / 0.15, 1.0) * 0.95 / (1.0 + 10.0 * around)
        first_i, stop_i = _voxels_near(x, start[0], field.shape[1])
        first_j, stop_j = _voxels_near(y, start[1], field.shape[2])
        first_k, stop_k = _voxels_near(z, start[2], field.shape[3])
        for i in range(first_i, stop_i):
            dx = _voxel_position(i, start[0]) - x
            for j in range(first_j, stop_j):
                dy = _voxel_position(j, start[1]) - y
                for k in range(first_k, stop_k):
                    dz = _voxel_position(k, start[2]) - z
                    falloff = max(1.0 - (dx * dx + dy * dy + dz * dz) / (_BLOB_RADIUS * _BLOB_RADIUS), 0.0)
                    deposit(field, 0, i, j, k, height * falloff * falloff)


@cell_kernel()
def to_level_set(i: int, j: int, k: int, field: Array) -> None:
    """Negative inside, and constant away from the surface. The rim is just outside, which closes the mesh."""
    rim = min(i, j, k) == 0 or i == field.shape[0] - 1 or j == field.shape[1] - 1 or k == field.shape[2] - 1
    field[i, j, k] = clamp(0.5 - field[i, j, k], 0.0001 if rim else -0.45, 0.45)

"""The MAC grid's side of the pressure projection.

`motion` (3, nx, ny, nz) is each solid cell's velocity, and is empty when nothing moves. `depth` counts the
layers between a face and the nearest that touches fluid.
"""

from .cells import FLUID, SOLID
from .language import Array, f32, inline, u8
from .launch import cell_kernel

UNKNOWN = 255  # a depth


@inline
def _wall_speed(motion: Array, axis: int, i: int, j: int, k: int) -> float:
    if motion.shape[0] == 0:
        return 0.0
    return motion[axis, i, j, k]


@inline
def _flux(cells: Array, motion: Array, axis: int, i: int, j: int, k: int, own: float) -> float:
    """The velocity of the face shared with the neighbour (i, j, k): the wall's, if that is solid."""
    return _wall_speed(motion, axis, i, j, k) if cells[i, j, k] == SOLID else own


@cell_kernel(cost=2)
def convergence(i: int, j: int, k: int, cells: Array, velocity: Array, motion: Array, out: Array) -> None:
    """Minus the divergence: the right-hand side."""
    out[i, j, k] = (
        _flux(cells, motion, 0, i - 1, j, k, velocity[0, i, j, k])
        - _flux(cells, motion, 0, i + 1, j, k, velocity[0, i + 1, j, k])
        + _flux(cells, motion, 1, i, j - 1, k, velocity[1, i, j, k])
        - _flux(cells, motion, 1, i, j + 1, k, velocity[1, i, j + 1, k])
        + _flux(cells, motion, 2, i, j, k - 1, velocity[2, i, j, k])
        - _flux(cells, motion, 2, i, j, k + 1, velocity[2, i, j, k + 1])
    )


@cell_kernel(cost=3)
def subtract_gradient(
    i: int,
    j: int,
    k: int,
    axis: int,
    cells: Array,
    pressure: Array,
    motion: Array,
    separates: bool,
    velocity: Array,
    depth: Array,
) -> None:
    """Finish one component on the faces that touch fluid, and mark the others as unknown.

    If the fluid `separates`, a wall does not hold back what is leaving it under suction, as air would get
    in there. Without that, liquid hangs from ceilings.
    """
    a = i - (axis == 0) * 1
    b = j - (axis == 1) * 1
    c = k - (axis == 2) * 1
    lower = cells[a, b, c]
    upper = cells[i, j, k]
    own = velocity[axis, i, j, k]
    value = own - (pressure[i, j, k] - pressure[a, b, c])
    if lower == SOLID:
        wall = _wall_speed(motion, axis, a, b, c)
        value = max(own, wall) if separates and pressure[i, j, k] < 0.0 else wall
    if upper == SOLID:
        wall = _wall_speed(motion, axis, i, j, k)
        value = min(own, wall) if separates and pressure[a, b, c] < 0.0 else wall
    known = lower == FLUID or upper == FLUID
    velocity[axis, i, j, k] = value if known else 0.0
    depth[axis, i, j, k] = u8(0 if known else UNKNOWN)


@inline
def _if_known(velocity: Array, depth: Array, axis: int, i: int, j: int, k: int, layer: int) -> tuple[float, float]:
    if depth[axis, i, j, k] < layer:
        return velocity[axis, i, j, k], 1.0
    return 0.0, 0.0


@cell_kernel(cost=6)
def extrapolate(i: int, j: int, k: int, axis: int, layer: int, velocity: Array, depth: Array) -> None:
    """Give each unknown face the mean of its neighbours from earlier layers."""
    if depth[axis, i, j, k] != UNKNOWN:
        return
    v0, n0 = _if_known(velocity, depth, axis, i - 1, j, k, layer)
    v1, n1 = _if_known(velocity, depth, axis, min(i + 1, depth.shape[1] - 1), j, k, layer)
    v2, n2 = _if_known(velocity, depth, axis, i, j - 1, k, layer)
    v3, n3 = _if_known(velocity, depth, axis, i, min(j + 1, depth.shape[2] - 1), k, layer)
    v4, n4 = _if_known(velocity, depth, axis, i, j, k - 1, layer)
    v5, n5 = _if_known(velocity, depth, axis, i, j, min(k + 1, depth.shape[3] - 1), layer)
    count = n0 + n1 + n2 + n3 + n4 + n5
    if count > 0.0:
        velocity[axis, i, j, k] = (v0 + v1 + v2 + v3 + v4 + v5) / count
        depth[axis, i, j, k] = u8(layer)


@cell_kernel()
def combine(i: int, j: int, k: int, axis: int, source: Array, weight: float, keep: float, target: Array) -> None:
    """target = keep target + weight source."""
    target[axis, i, j, k] = keep * target[axis, i, j, k] + weight * source[axis, i, j, k]


@inline
def _open_row(cells: Array, i: int, j: int, k: int, side: float) -> float:
    return f32(cells[i, j, k] != SOLID) + side * (f32(cells[i, j, k - 1] != SOLID) + f32(cells[i, j, k + 1] != SOLID))


@inline
def _open_plane(cells: Array, i: int, j: int, k: int, side: float) -> float:
    return _open_row(cells, i, j, k, side) + side * (
        _open_row(cells, i, j - 1, k, side) + _open_row(cells, i, j + 1, k, side)
    )


@inline
def open_weight(cells: Array, i: int, j: int, k: int, side: float) -> float:
    """The sum over the window's cells that are not solid of the filter (side, 1, side) along each axis."""
    return _open_plane(cells, i, j, k, side) + side * (
        _open_plane(cells, i - 1, j, k, side) + _open_plane(cells, i + 1, j, k, side)
    )

"""Liquid particles: to the grid, and back from it.

A particle's row of `velocity` has three numbers for FLIP. For APIC it has twelve: each component's gradient follows.
"""

from .language import Array, deposit, f32, i32, inline, sqrt
from .launch import cell_kernel, deposit_kernel, item_kernel
from .maxima import raise_to
from .sampling import centre_node, centred_at, clamp, face_node, velocity_at, with_gradient

PER_CELL = 8
GONE = -1.0  # the x of a particle that the next sort drops
_TRUSTED_REACH = 1.5  # cells from a particle within which the velocity has been extrapolated
_BULK, _SPRAY = -0.35, -0.7  # levels above which a particle follows the grid, and below which it flies free
MARGIN = 3  # cells round the particles that a substep works on
SPEED_STEPS = 16  # to a cell a second
_TOP_SPEED = 1.2e8  # cells/s: as much as fits


@item_kernel(cost=5)
def measure_columns(particle: int, position: Array, velocity: Array, shape: Array, extents: Array) -> None:
    """Find where the particles are.

    `extents` begins as zeros. For each column it gets the distance from its lowest particle to the top, and
    one past its highest. Last comes the top speed, in `SPEED_STEPS`.
    """
    i = i32(position[particle, 0])
    j = i32(position[particle, 1])
    k = i32(position[particle, 2])
    column = i * shape[1] + j
    raise_to(extents, 2 * column, i32(shape[2] - k))
    raise_to(extents, 2 * column + 1, i32(k + 1))
    u = velocity[particle, 0]
    v = velocity[particle, 1]
    w = velocity[particle, 2]
    speed = sqrt(u * u + v * v + w * w)
    raise_to(extents, extents.shape[0] - 1, i32((speed if speed < _TOP_SPEED else _TOP_SPEED) * f32(SPEED_STEPS)))


@inline
def _set_span(spans: Array, which: int, column: int, i: int, j: int, start: int, stop: int) -> float:
    spans[which, column, 0] = i
    spans[which, column, 1] = j
    spans[which, column, 2] = start
    spans[which, column, 3] = max(start, stop)
    return f32(max(stop - start, 0))


@item_kernel(sums=2, cost=30)
def span_columns(column: int, extents: Array, shape: Array, spans: Array) -> tuple[float, float]:
    """Three spans for each column: all cells within `MARGIN` of those from a column's lowest particle to its highest;
    those of them that have lower neighbours; and those that are no ghosts. Sums the first, and passes the top speed on.
    """
    i = column // shape[1]
    j = column % shape[1]
    down = i32(0)
    up = i32(0)
    for a in range(max(i - MARGIN, 0), min(i + MARGIN + 1, shape[0])):
        for b in range(max(j - MARGIN, 0), min(j + MARGIN + 1, shape[1])):
            down = max(down, extents[2 * (a * shape[1] + b)])
            up = max(up, extents[2 * (a * shape[1] + b) + 1])
    start = max(shape[2] - down - MARGIN, 0)
    stop = min(up + MARGIN, shape[2]) * (up > 0)
    near = _set_span(spans, 0, column, i, j, start, stop)
    stop *= min(i, j) > 0
    _set_span(spans, 1, column, i, j, max(start, 1), stop)
    _set_span(spans, 2, column, i, j, max(start, 1), min(stop, shape[2] - 1) * (i < shape[0] - 1) * (j < shape[1] - 1))
    return near, f32(extents[extents.shape[0] - 1]) * f32(column == 0) / f32(SPEED_STEPS)


@inline
def _add_row(
    momentum: Array,
    mass: Array,
    axis: int,
    i: int,
    j: int,
    k: int,
    along: float,
    weight: float,
    low: float,
    high: float,
) -> None:
    upper = weight * along
    deposit(mass, axis, i, j, k, weight - upper)
    deposit(mass, axis, i, j, k + 1, upper)
    deposit(momentum, axis, i, j, k, (weight - upper) * low)
    deposit(momentum, axis, i, j, k + 1, upper * high)


@inline
def _splat(
    momentum: Array,
    mass: Array,
    axis: int,
    position: Array,
    particle: int,
    speed: float,
    gx: float,
    gy: float,
    gz: float,
) -> None:
    """The transpose of `interpolate`, for one component, which has that gradient."""
    x = position[particle, 0] - 0.5 * f32(axis != 0)
    y = position[particle, 1] - 0.5 * f32(axis != 1)
    z = position[particle, 2] - 0.5 * f32(axis != 2)
    i = i32(x)
    j = i32(y)
    k = i32(z)
    far = x - f32(i)
    near = 1.0 - far
    y -= f32(j)
    z -= f32(k)
    a = speed - gx * far - gy * y - gz * z
    _add_row(momentum, mass, axis, i, j, k, z, near - near * y, a, a + gz)
    _add_row(momentum, mass, axis, i, j + 1, k, z, near * y, a + gy, a + gy + gz)
    _add_row(momentum, mass, axis, i + 1, j, k, z, far - far * y, a + gx, a + gx + gz)
    _add_row(momentum, mass, axis, i + 1, j + 1, k, z, far * y, a + gx + gy, a + gx + gy + gz)


@deposit_kernel(cost=30)
def splat(particle: int, position: Array, velocity: Array, momentum: Array, mass: Array) -> None:
    for axis in range(3):
        gx = 0.0
        gy = 0.0
        gz = 0.0
        if velocity.shape[1] > 3:
            gx = velocity[particle, 3 * axis + 3]
            gy = velocity[particle, 3 * axis + 4]
            gz = velocity[particle, 3 * axis + 5]
        _splat(momentum, mass, axis, position, particle, velocity[particle, axis], gx, gy, gz)


@cell_kernel(one_grid=True)
def accelerate(i: int, j: int, k: int, mass: Array, kick: Array, momentum: Array, velocity: Array) -> None:
    """Turn `momentum` into the velocity that the particles gave, and make `velocity` that plus `kick`."""
    for axis in range(3):
        given = momentum[axis, i, j, k] / max(mass[axis, i, j, k], 1e-20)
        momentum[axis, i, j, k] = given
        velocity[axis, i, j, k] = given + kick[axis]


@item_kernel(cost=25)
def sample_velocity(point: int, position: Array, grid: Array, velocity: Array) -> None:
    u, v, w = velocity_at(grid, position[point, 0], position[point, 1], position[point, 2])
    velocity[point, 0] = u
    velocity[point, 1] = v
    velocity[point, 2] = w


@inline
def _grip(level: Array, x: float, y: float, z: float) -> float:
    """How far a particle goes with the grid: 1 in the liquid, and 0 for a drop too small for the grid to see."""
    if level[0, i32(x), i32(y), i32(z)] > 0.0:
        return 1.0
    return clamp((centred_at(level, x, y, z) - _SPRAY) / (_BULK - _SPRAY), 0.0, 1.0)


@item_kernel(cost=70)
def follow(
    particle: int,
    position: Array,
    level: Array,
    change: Array,
    keep: float,
    flow: Array,
    kick: Array,
    dt: float,
    velocity: Array,
    moves: Array,
) -> None:
    """velocity = keep velocity + change. Then find the particle's move: a midpoint step through `flow`."""
    x = position[particle, 0]
    y = position[particle, 1]
    z = position[particle, 2]
    grip = _grip(level, x, y, z)
    du, dv, dw = velocity_at(change, x, y, z)
    u, v, w = velocity_at(flow, x, y, z)
    half = min(0.5 * dt, _TRUSTED_REACH / (max(abs(u), abs(v), abs(w)) + 1e-20))
    u, v, w = velocity_at(flow, x + half * u, y + half * v, z + half * w)
    free_u = (1.0 - grip) * (velocity[particle, 0] + kick[0])
    free_v = (1.0 - grip) * (velocity[particle, 1] + kick[1])
    free_w = (1.0 - grip) * (velocity[particle, 2] + kick[2])
    velocity[particle, 0] = free_u + grip * (keep * velocity[particle, 0] + du)
    velocity[particle, 1] = free_v + grip * (keep * velocity[particle, 1] + dv)
    velocity[particle, 2] = free_w + grip * (keep * velocity[particle, 2] + dw)
    moves[particle, 0] = dt * (free_u + grip * u)
    moves[particle, 1] = dt * (free_v + grip * v)
    moves[particle, 2] = dt * (free_w + grip * w)


@inline
def _node(position: float, size: int, is_face: bool) -> tuple[float, float]:
    """A node coordinate, and 0 if it had to be held within the grid, where the velocity has no slope."""
    if is_face:
        return face_node(position, size), 1.0
    return centre_node(position, size), f32(position > 1.5 and position < f32(size) - 1.5)


@item_kernel(cost=40)
def take_gradients(particle: int, position: Array, level: Array, grid: Array, velocity: Array) -> None:
    """APIC's affine part (Jiang et al., 2015), which for trilinear weights is the interpolant's gradient."""
    grip = _grip(level, position[particle, 0], position[particle, 1], position[particle, 2])
    for axis in range(3):
        x, along_x = _node(position[particle, 0], grid.shape[1], axis == 0)
        y, along_y = _node(position[particle, 1], grid.shape[2], axis == 1)
        z, along_z = _node(position[particle, 2], grid.shape[3], axis == 2)
        _speed, gx, gy, gz = with_gradient(grid, axis, x, y, z)
        velocity[particle, 3 * axis + 3] = grip * along_x * gx
        velocity[particle, 3 * axis + 4] = grip * along_y * gy
        velocity[particle, 3 * axis + 5] = grip * along_z * gz

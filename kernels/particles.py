"""Liquid particles: to the grid, back from it, and through it."""

from .cells import AIR, DRAIN, FLUID, SOLID
from .language import Array, Vector, deposit, f32, i32, inline, sqrt, u8
from .launch import cell_kernel, deposit_kernel, item_kernel
from .maxima import raise_to
from .projection import UNKNOWN, open_weight
from .sampling import clamp, slide, velocity_at

PER_CELL = 8
GONE = -1.0  # the x of a particle that the next sort drops
_TRUSTED_REACH = 1.5  # cells from a particle within which the velocity has been extrapolated
_DENSITY_NOISE = 0.03  # evenly spread particles vary by this much
MARGIN = 3  # cells round the particles that a substep works on
SPEED_STEPS = 16  # to a cell a second
_TOP_SPEED = 1.2e8  # cells/s: as much as fits


@item_kernel(cost=5)
def mark_fluid(particle: int, position: Array, velocity: Array, cells: Array, extents: Array) -> None:
    """Mark the cells that hold a particle.

    `extents` begins as zeros. For each column it gets the distance from its lowest particle to the top, and
    one past its highest. Last comes the top speed, in `SPEED_STEPS`.
    """
    i = i32(position[particle, 0])
    j = i32(position[particle, 1])
    k = i32(position[particle, 2])
    if cells[i, j, k] == AIR:
        cells[i, j, k] = u8(FLUID)
    column = i * cells.shape[1] + j
    raise_to(extents, 2 * column, i32(cells.shape[2] - k))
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


@item_kernel(sums=3, cost=30)
def span_columns(column: int, extents: Array, shape: Array, spans: Array) -> tuple[float, float, float]:
    """Three spans for each column: from its lowest particle to its highest, all within `MARGIN` of such cells,
    and those of them that have lower neighbours. Sums the first two's cells, and passes the top speed on.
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
    wet = _set_span(spans, 0, column, i, j, shape[2] - extents[2 * column], extents[2 * column + 1])
    near = _set_span(spans, 1, column, i, j, start, stop)
    _set_span(spans, 2, column, i, j, max(start, 1), stop * (min(i, j) > 0))
    return wet, near, f32(extents[extents.shape[0] - 1]) * f32(column == 0) / f32(SPEED_STEPS)


@inline
def _add_row(grid: Array, channel: int, i: int, j: int, k: int, along: float, amount: float) -> None:
    deposit(grid, channel, i, j, k, amount - amount * along)
    deposit(grid, channel, i, j, k + 1, amount * along)


@inline
def _splat(grid: Array, channel: int, x: float, y: float, z: float, amount: float) -> None:
    """The transpose of `interpolate`."""
    i = i32(x)
    j = i32(y)
    k = i32(z)
    along_y = y - f32(j)
    along_z = z - f32(k)
    far = amount * (x - f32(i))
    near = amount - far
    _add_row(grid, channel, i, j, k, along_z, near - near * along_y)
    _add_row(grid, channel, i, j + 1, k, along_z, near * along_y)
    _add_row(grid, channel, i + 1, j, k, along_z, far - far * along_y)
    _add_row(grid, channel, i + 1, j + 1, k, along_z, far * along_y)


@deposit_kernel(cost=30)
def splat_momentum(particle: int, position: Array, velocity: Array, momentum: Array, mass: Array) -> None:
    for axis in range(3):
        x = position[particle, 0] - 0.5 * f32(axis != 0)
        y = position[particle, 1] - 0.5 * f32(axis != 1)
        z = position[particle, 2] - 0.5 * f32(axis != 2)
        _splat(momentum, axis, x, y, z, velocity[particle, axis])
        _splat(mass, axis, x, y, z, 1.0)


@deposit_kernel(cost=8)
def splat_count(particle: int, position: Array, counts: Array) -> None:
    _splat(counts, 0, position[particle, 0] - 0.5, position[particle, 1] - 0.5, position[particle, 2] - 0.5, 1.0)


@cell_kernel()
def reset_faces(i: int, j: int, k: int, axis: int, momentum: Array, mass: Array, depth: Array) -> None:
    momentum[axis, i, j, k] = 0.0
    mass[axis, i, j, k] = 0.0
    depth[axis, i, j, k] = u8(UNKNOWN)


@cell_kernel()
def accelerate(i: int, j: int, k: int, axis: int, kick: float, momentum: Array, mass: Array) -> None:
    """Turn `mass` into the velocity that the particles gave, and `momentum` into that velocity plus `kick`."""
    velocity = momentum[axis, i, j, k] / max(mass[axis, i, j, k], 1e-20)
    mass[axis, i, j, k] = velocity
    momentum[axis, i, j, k] = velocity + kick


@item_kernel(cost=25)
def add_sampled(particle: int, position: Array, grid: Array, keep: float, velocity: Array) -> None:
    """velocity = keep velocity + the MAC grid's value at the particle."""
    u, v, w = velocity_at(grid, position[particle, 0], position[particle, 1], position[particle, 2])
    velocity[particle, 0] = keep * velocity[particle, 0] + u
    velocity[particle, 1] = keep * velocity[particle, 1] + v
    velocity[particle, 2] = keep * velocity[particle, 2] + w


@inline
def _evict(terrain: Array, before: Array, x: float, y: float, z: float) -> Vector:
    """The free point nearest to where a particle that an obstacle has covered was heading.

    Cells that the obstacle has only just left come last: they lie on its far side.
    """
    best = 1e9
    best_x = GONE
    best_y = 0.0
    best_z = 0.0
    for i in range(max(i32(x) - 2, 1), min(i32(x) + 3, terrain.shape[0] - 1)):
        for j in range(max(i32(y) - 2, 1), min(i32(y) + 3, terrain.shape[1] - 1)):
            for k in range(max(i32(z) - 2, 1), min(i32(z) + 3, terrain.shape[2] - 1)):
                if terrain[i, j, k] != SOLID:
                    to_x = clamp(x, f32(i) + 0.1, f32(i) + 0.9)
                    to_y = clamp(y, f32(j) + 0.1, f32(j) + 0.9)
                    to_z = clamp(z, f32(k) + 0.1, f32(k) + 0.9)
                    cost = (to_x - x) * (to_x - x) + (to_y - y) * (to_y - y) + (to_z - z) * (to_z - z)
                    cost += 20.0 * f32(before[i, j, k] == SOLID)
                    if cost < best:
                        best = cost
                        best_x = to_x
                        best_y = to_y
                        best_z = to_z
    return best_x, best_y, best_z


@item_kernel(cost=50)
def advect(particle: int, flow: Array, dt: float, before: Array, terrain: Array, position: Array) -> None:
    """A midpoint step through `flow`, while the terrain changes from `before`."""
    x = position[particle, 0]
    y = position[particle, 1]
    z = position[particle, 2]
    u, v, w = velocity_at(flow, x, y, z)
    half = min(0.5 * dt, _TRUSTED_REACH / (max(abs(u), abs(v), abs(w)) + 1e-20))
    u, v, w = velocity_at(flow, x + half * u, y + half * v, z + half * w)
    if terrain[i32(x), i32(y), i32(z)] == SOLID:
        x, y, z = _evict(terrain, before, x + dt * u, y + dt * v, z + dt * w)
    else:
        x, y, z = slide(terrain, x, y, z, dt * u, dt * v, dt * w)
    if x > 0.0:
        x = GONE if terrain[i32(x), i32(y), i32(z)] == DRAIN else x
    position[particle, 0] = x
    position[particle, 1] = y
    position[particle, 2] = z


@inline
def _air_in_row(cells: Array, i: int, j: int, k: int) -> int:
    return (cells[i, j, k - 1] | cells[i, j, k] | cells[i, j, k + 1]) & AIR


@inline
def _air_in_plane(cells: Array, i: int, j: int, k: int) -> int:
    return _air_in_row(cells, i, j - 1, k) | _air_in_row(cells, i, j, k) | _air_in_row(cells, i, j + 1, k)


@inline
def fullness(i: int, j: int, k: int, cells: Array, counts: Array) -> tuple[float, bool]:
    """The particles' density over the rest density, allowing for solids; and whether air is near."""
    room = f32(PER_CELL * 0.421875) * open_weight(cells, i, j, k, 1.0 / 6.0)  # a cell keeps (3/4)^3 of its own
    air = _air_in_plane(cells, i - 1, j, k) | _air_in_plane(cells, i, j, k) | _air_in_plane(cells, i + 1, j, k)
    return counts[0, i, j, k] / max(room, 1.0), air != 0


@cell_kernel(cost=6)
def crowding(i: int, j: int, k: int, cells: Array, counts: Array, out: Array) -> None:
    """The share by which a cell should expand. Near air, a shortfall only means a cell that is partly full."""
    density, near_air = fullness(i, j, k, cells, counts)
    excess = density - 1.0
    excess -= clamp(excess, -_DENSITY_NOISE, _DENSITY_NOISE)
    out[i, j, k] = clamp(excess, 0.0 if near_air else -0.5, 1.0)

"""The 7-point Poisson matrix, and the vector steps of PSDO.

A matrix is its `diagonal`, which is zero where there is no unknown, and `faces` (3, nx, ny, nz), each
cell's coupling to its lower neighbours. An empty `faces` stands for couplings of 1. Vectors are zero
wherever the diagonal is, which is what drops air and solid cells from the stencil.
"""

from .cells import AIR, FLUID, SOLID
from .language import Array, f32, f64, inline
from .launch import cell_kernel, item_kernel


@inline
def product(i: int, j: int, k: int, diagonal: Array, faces: Array, x: Array) -> float:
    """One entry of A x, in the precision of `x`. It is meaningless where the diagonal is zero."""
    centre = diagonal[i, j, k] * x[i, j, k]
    if faces.shape[0] == 0:
        return centre - (
            x[i - 1, j, k] + x[i + 1, j, k] + x[i, j - 1, k] + x[i, j + 1, k] + x[i, j, k - 1] + x[i, j, k + 1]
        )
    return centre - (
        faces[0, i, j, k] * x[i - 1, j, k]
        + faces[0, i + 1, j, k] * x[i + 1, j, k]
        + faces[1, i, j, k] * x[i, j - 1, k]
        + faces[1, i, j + 1, k] * x[i, j + 1, k]
        + faces[2, i, j, k] * x[i, j, k - 1]
        + faces[2, i, j, k + 1] * x[i, j, k + 1]
    )


@inline
def _count_neighbours(i: int, j: int, k: int, cells: Array, kind: int) -> float:
    along_x = (cells[i - 1, j, k] == kind) * 1 + (cells[i + 1, j, k] == kind) * 1
    along_y = (cells[i, j - 1, k] == kind) * 1 + (cells[i, j + 1, k] == kind) * 1
    return f32(along_x + along_y + (cells[i, j, k - 1] == kind) * 1 + (cells[i, j, k + 1] == kind) * 1)


@cell_kernel()
def assemble(i: int, j: int, k: int, cells: Array, diagonal: Array, excess: Array) -> None:
    """The paper's matrix. `excess` is the part of the diagonal that couples the cell to air."""
    fluid = f32(cells[i, j, k] == FLUID)
    diagonal[i, j, k] = fluid * (6.0 - _count_neighbours(i, j, k, cells, SOLID))
    excess[i, j, k] = fluid * _count_neighbours(i, j, k, cells, AIR)


@cell_kernel(cost=2)
def assemble_weighted(
    i: int, j: int, k: int, cells: Array, openings: Array, ghost: Array, diagonal: Array, excess: Array, faces: Array
) -> None:
    """The matrix for faces that are partly open, with `ghost` added to the diagonal."""
    fluid = f32(cells[i, j, k] == FLUID)
    to_fluid = 0.0
    to_air = ghost[i, j, k]
    for axis in range(3):
        di = (axis == 0) * 1
        dj = (axis == 1) * 1
        dk = (axis == 2) * 1
        below = cells[i - di, j - dj, k - dk]
        above = cells[i + di, j + dj, k + dk]
        lower = openings[axis, i, j, k]
        upper = openings[axis, i + di, j + dj, k + dk]
        faces[axis, i, j, k] = fluid * lower * f32(below == FLUID)
        to_fluid += lower * f32(below == FLUID) + upper * f32(above == FLUID)
        to_air += lower * f32(below == AIR) + upper * f32(above == AIR)
    diagonal[i, j, k] = fluid * (to_fluid + to_air)
    excess[i, j, k] = fluid * to_air


@cell_kernel(sums=1)
def gather(
    i: int, j: int, k: int, grid: Array, di: int, dj: int, dk: int, scale: float, diagonal: Array, out: Array
) -> float:
    """Copy the unknowns' values out of a larger grid, scaled. Sums their squares."""
    value = scale * f64(grid[i + di, j + dj, k + dk])
    if diagonal[i, j, k] == 0.0:
        value = f64(0.0)
    out[i, j, k] = value
    return value * value


@cell_kernel()
def scatter(i: int, j: int, k: int, x: Array, scale: float, grid: Array, di: int, dj: int, dk: int) -> None:
    grid[i + di, j + dj, k + dk] = scale * x[i, j, k]


@item_kernel(sums=1)
def total_magnitude(n: int, values: Array) -> float:
    return abs(f64(values[n]))


@item_kernel()
def clear(n: int, words: Array) -> None:
    words[n] = 0


@cell_kernel(sums=1)
def true_residual(
    i: int, j: int, k: int, diagonal: Array, faces: Array, b: Array, x: Array, scale: float, r: Array
) -> float:
    """r = scale (b - A x), worked out in float64. Sums its squares."""
    value = scale * (b[i, j, k] - product(i, j, k, diagonal, faces, x))
    if diagonal[i, j, k] == 0.0:
        value = f64(0.0)
    r[i, j, k] = value
    return value * value


@cell_kernel(sums=4)
def probe(
    i: int, j: int, k: int, diagonal: Array, faces: Array, z: Array, r: Array, p: Array, q: Array
) -> tuple[float, float, float, float]:
    """Sums z.r, z.Az, p.Az and q.Az in one pass, without storing A z."""
    az = product(i, j, k, diagonal, faces, z)
    return z[i, j, k] * r[i, j, k], z[i, j, k] * az, p[i, j, k] * az, q[i, j, k] * az


@cell_kernel()
def descend(
    i: int, j: int, k: int, d: Array, p: Array, along_p: float, q: Array, along_q: float, step: float, x: Array
) -> None:
    """Take the parts along p and q out of the direction d, then move x along it."""
    direction = d[i, j, k] - along_p * p[i, j, k] - along_q * q[i, j, k]
    d[i, j, k] = direction
    x[i, j, k] += step * f64(direction)

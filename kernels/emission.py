"""Making and removing particles in an emitter's half-size voxels, which begin at the cell `start`."""

from .language import Array, f32, floor, i32, i64, inline, u64
from .launch import item_kernel
from .particles import GONE
from .sampling import clamp

_JITTER = 0.2  # cells: enough to hide the lattice, little enough to leave still water smooth
_EDGE = 0.002  # cells: keeps a particle in its own voxel after rounding to float32


@item_kernel(cost=3)
def find_in_emitter(particle: int, position: Array, start: Array, remove: bool, mask: Array) -> None:
    """Remove the particles in the voxels that `mask` marks; or mark the voxels that hold a particle."""
    x = 2.0 * (position[particle, 0] - f32(start[0]))
    y = 2.0 * (position[particle, 1] - f32(start[1]))
    z = 2.0 * (position[particle, 2] - f32(start[2]))
    if min(x, y, z) >= 0.0 and x < f32(mask.shape[0]) and y < f32(mask.shape[1]) and z < f32(mask.shape[2]):
        if not remove:
            mask[i32(x), i32(y), i32(z)] = True
        elif mask[i32(x), i32(y), i32(z)]:
            position[particle, 0] = GONE


@inline
def _random(counter: int) -> float:
    """Between 0 and 1. Integer arithmetic, so that every device draws the same numbers."""
    bits = u64(counter + 1) * u64(0x2545F4914F6CDD1D)
    bits = (bits ^ (bits >> u64(32))) * u64(0x5851F42D4C957F2D)
    bits = (bits ^ (bits >> u64(29))) * u64(0x1B03738712FAD5C9)
    return f32(i32(bits >> u64(40))) / 16777216.0


@item_kernel(cost=15)
def seed(
    n: int,
    places: Array,
    shape: Array,
    start: Array,
    drift: Array,
    speed: Array,
    serial: int,
    position: Array,
    velocity: Array,
    ids: Array,
) -> None:
    """A particle in each of the voxels at the flat `places`, on a jittered lattice that has moved by `drift`."""
    rest = places[n]
    for turn in range(3):
        axis = 2 - turn
        within = 0.25 + drift[axis] + _JITTER * (_random(3 * (serial + n) + axis) - 0.5)
        within = clamp(within - 0.5 * floor(2.0 * within), _EDGE, 0.5 - _EDGE)
        position[n, axis] = f32(start[axis]) + 0.5 * f32(rest % shape[axis]) + within
        velocity[n, axis] = speed[axis]
        rest = rest // shape[axis]
    ids[n] = (serial + n) & i64(0x7FFFFFFF)

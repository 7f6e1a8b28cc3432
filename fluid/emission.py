"""Filling emitters with liquid particles, one to each half-size voxel."""

import math

import numpy as np

from ..kernels.cells import AIR
from ..kernels.language import Array, Vector
from ..kernels.particles import find_in_emitter
from .particles import Particles
from .voxelize import Voxels

_JITTER = 0.2  # cells: enough to hide the lattice, little enough to leave still water smooth
_EDGE = 0.002  # cells: keeps a particle in its own voxel after rounding to float32
_UNUSED = np.empty(0, np.int32)


def replace(particles: Particles, voxels: Voxels, velocity: Vector, terrain: Array, time: float = 0.0) -> None:
    """Swap whatever is in the voxels for fresh liquid.

    Its lattice has drifted at `velocity` for `time`, so that it joins on to what left earlier, however slowly.
    """
    find_in_emitter(particles.count, particles.position, voxels.mask, voxels.start, True, _UNUSED)
    _seed(particles, voxels, voxels.mask, velocity, terrain, time)


def top_up(particles: Particles, voxels: Voxels, terrain: Array) -> None:
    """Add liquid at rest to the cells that are short of it, and leave what is there to fall."""
    occupied = np.zeros(voxels.mask.shape, np.int32)
    find_in_emitter(particles.count, particles.position, voxels.mask, voxels.start, False, occupied.reshape(-1))
    short = 2 * voxels.by_cell(occupied) <= voxels.by_cell(voxels.mask)
    _seed(particles, voxels, voxels.mask & (occupied == 0) & _halved(short), (0, 0, 0), terrain, 0.0)


def swept(voxels: Voxels, travel: Array, shape: tuple[int, ...]) -> Voxels:
    """The voxels and all that they pass over in moving by `travel` cells.

    That is where an inflow's liquid is at the end of a substep, so a thin or fast one leaves no gaps.
    """
    steps = math.floor(np.abs(travel).max() * 2)
    if not steps:
        return voxels
    shifts = np.trunc(np.linspace(0, 2 * travel, steps + 1)).astype(int)
    start = np.maximum(voxels.start + shifts.min(axis=0) // 2, 1)
    stop = np.minimum(voxels.start + (np.array(voxels.mask.shape) + shifts.max(axis=0) + 1) // 2, np.array(shape) - 1)
    mask = np.zeros(2 * (stop - start), bool)
    for corner in 2 * (voxels.start - start) + shifts:
        low, high = np.maximum(corner, 0), np.minimum(corner + voxels.mask.shape, mask.shape)
        if (high > low).all():
            mask[*map(slice, low, high)] |= voxels.mask[*map(slice, low - corner, high - corner)]
    return Voxels(start, mask, 2)


def _halved(cells: Array) -> Array:
    return cells.repeat(2, 0).repeat(2, 1).repeat(2, 2)


def _seed(particles: Particles, voxels: Voxels, chosen: Array, velocity: Vector, terrain: Array, time: float) -> None:
    places = np.nonzero(chosen & _halved(terrain[voxels.box] == AIR))
    position = np.random.default_rng(particles.next_id).random((len(places[0]), 3), np.float32)
    position *= _JITTER
    for axis, index in enumerate(places):
        within = (position[:, axis] + (0.25 - _JITTER / 2 + velocity[axis] * time) % 0.5) % 0.5
        position[:, axis] = voxels.start[axis] + index / 2 + within.clip(_EDGE, 0.5 - _EDGE)
    particles.add(position, velocity)

"""Filling emitters with liquid particles, one to each half-size voxel."""

import math

import numpy as np

from ..kernels import device
from ..kernels.cells import AIR
from ..kernels.emission import find_in_emitter, seed
from ..kernels.language import Array, Vector
from .particles import Particles
from .voxelize import Voxels


def replace(particles: Particles, voxels: Voxels, velocity: Vector, terrain: Array, time: float = 0.0) -> None:
    """Swap whatever is in the voxels for fresh liquid.

    Its lattice has drifted at `velocity` for `time`, so that it joins on to what left earlier, however slowly.
    """
    find_in_emitter(particles.count, particles.position, voxels.start, True, voxels.mask)
    _seed(particles, voxels, voxels.mask, velocity, terrain, time)


def top_up(particles: Particles, voxels: Voxels, terrain: Array) -> None:
    """Add liquid at rest to the cells that are short of it, and leave what is there to fall."""
    occupied = device.zeros(voxels.mask.shape, bool)
    find_in_emitter(particles.count, particles.position, voxels.start, False, occupied)
    short = 2 * voxels.by_cell(occupied) <= voxels.by_cell(voxels.mask)
    _seed(particles, voxels, voxels.mask & ~occupied & _halved(short), (0, 0, 0), terrain, 0.0)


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
    mask = device.zeros(tuple((2 * (stop - start)).tolist()), bool)
    for corner in 2 * (voxels.start - start) + shifts:
        low, high = np.maximum(corner, 0), np.minimum(corner + voxels.mask.shape, mask.shape)
        if (high > low).all():
            mask[*map(slice, low, high)] |= voxels.mask[*map(slice, low - corner, high - corner)]
    return Voxels(tuple(start.tolist()), mask, 2)


def _halved(cells: Array) -> Array:
    return cells.repeat(2, axis=0).repeat(2, axis=1).repeat(2, axis=2)


def _seed(particles: Particles, voxels: Voxels, chosen: Array, velocity: Vector, terrain: Array, time: float) -> None:
    places, serial = np.flatnonzero(chosen & _halved(terrain[voxels.box] == AIR)), np.int64(particles.next_id)
    speeds = tuple(map(float, velocity))
    drift = tuple(speed * time % 0.5 for speed in speeds)
    seed(len(places), places, chosen.shape, voxels.start, drift, speeds, serial, *particles.grow(len(places)))

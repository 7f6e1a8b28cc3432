"""Which voxels a mesh covers."""

from dataclasses import dataclass

import numpy as np

from ..kernels import device
from ..kernels.language import Array
from ..kernels.voxels import SEEN_INSIDE, SUBDIVISIONS, cross_lines, vote

_MOST_OPEN = 0.3  # if more of the lines along an axis find a hole, the mesh is a sheet or a bowl, not a volume
_WORK_ITEMS, _MOST_PARTS = 4096, 64  # a few large triangles are split up, to keep all threads busy


@dataclass(frozen=True)
class Voxels:
    """A box of whole cells, each divided into `scale`³ voxels."""

    start: tuple[int, ...]  # its first cell
    mask: Array  # bool
    scale: int
    nearby: Array | None = None  # int32: a triangle that passes next to the voxel, or -1

    @property
    def box(self) -> tuple[slice, ...]:
        return tuple(
            slice(low, low + size // self.scale) for low, size in zip(self.start, self.mask.shape, strict=True)
        )

    def by_cell(self, voxels: Array) -> Array:
        """Count the true voxels of each cell."""
        nx, ny, nz = (size // self.scale for size in self.mask.shape)
        summed: Array = voxels.reshape(nx, self.scale, ny, self.scale, nz, self.scale).sum(
            axis=(1, 3, 5), dtype=np.int32
        )
        return summed


def voxelize_obstacle(vertices: Array, triangles: Array, shape: tuple[int, ...], hollow: bool = False) -> Voxels | None:
    """The cells, ghosts included, whose centres are inside the mesh, and a leak-proof shell where it is thin."""
    return _voxelize(vertices, triangles, np.zeros(3, int), np.array(shape), 1, -1.0 if hollow else _MOST_OPEN)


def voxelize_emitter(vertices: Array, triangles: Array, shape: tuple[int, ...]) -> Voxels | None:
    """The same at half the size, within the domain. However small the mesh, it covers a voxel."""
    voxels = _voxelize(vertices, triangles, np.ones(3, int), np.array(shape) - 1, 2, 1.0)
    if voxels is None:
        return None
    if not device.download(voxels.mask.any()):
        places = np.floor((vertices[triangles].mean(axis=1) - voxels.start) * 2).astype(int)
        within = places[((places >= 0) & (places < voxels.mask.shape)).all(axis=1)]
        voxels.mask.reshape(-1)[device.upload(np.ravel_multi_index(tuple(within.T), voxels.mask.shape))] = True
    return Voxels(voxels.start, voxels.mask, 2)


def _voxelize(
    vertices: Array, triangles: Array, low: Array, high: Array, scale: int, most_open: float
) -> Voxels | None:
    if not len(triangles):
        return None
    start = np.clip(np.floor(vertices.min(axis=0)) - 1, low, high).astype(np.int64)
    size = (np.clip(np.ceil(vertices.max(axis=0)) + 1, low, high).astype(np.int64) - start) * scale
    if not size.all():
        return None
    samples = (vertices.astype(np.float64) - start) * scale - 0.5
    fixed = np.rint(np.clip(samples * SUBDIVISIONS, -(2**29), 2**29)).astype(np.int32)
    nx, ny, nz = (size + 1).tolist()  # one spare sample
    layout = tuple(size.tolist()), (ny * nz, nz, 1)
    counters, votes, shell = (device.zeros(nx * ny * nz, dtype) for dtype in (np.int32, np.uint8, np.bool_))
    parts = min(max(_WORK_ITEMS // len(triangles), 1), _MOST_PARTS)
    mesh = parts * len(triangles), parts, device.upload(fixed), device.upload(triangles)

    openness = 0.0
    for axis in range(3):
        cross_lines(*mesh, axis, *layout, False, counters, votes, shell)
        hit, odd = vote(int(size.prod() // size[axis]), axis, *layout, counters, votes)
        openness = max(openness, odd / max(hit, 1))
    if openness > most_open:
        votes.fill(0)
    counters.fill(-1)
    for axis in range(3):
        cross_lines(*mesh, axis, *layout, True, counters, votes, shell)

    mask, nearby = (
        flat.reshape(nx, ny, nz)[:-1, :-1, :-1].copy() for flat in (shell | (votes == SEEN_INSIDE), counters)
    )
    return Voxels(tuple(start.tolist()), mask, scale, nearby)

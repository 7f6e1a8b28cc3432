"""Grids as an OpenVDB file."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
import openvdb

from ..fluid.simulation import Simulation, Volume
from ..kernels.language import Array
from .shot import Shot


def write_volume(shot: Shot, simulation: Simulation, speeds: Array, path: Path) -> dict[str, float]:
    grids = [_grid(shot, volume, name) for volume in simulation.volume(speeds) for name in volume.grids]
    with contextlib.chdir(path.parent):  # on Windows, OpenVDB reads a path in the ANSI code page
        openvdb.write(path.name, grids=grids)
    return {}


def _grid(shot: Shot, volume: Volume, name: str) -> Any:
    values, voxel = volume.grids[name], shot.cell / volume.detail
    grid = openvdb.Vec3SGrid() if values.ndim == 4 else openvdb.FloatGrid()
    grid.copyFromArray(np.ascontiguousarray(values, np.float32), tuple(volume.start))  # other layouts are scrambled
    matrix = np.diag([*voxel, 1.0])
    matrix[3, :3] = shot.origin + voxel / 2
    grid.name, grid.transform = name, openvdb.createLinearTransform(matrix.tolist())
    if name == "density":
        grid.gridClass = openvdb.GridClass.FOG_VOLUME
    return grid

"""One frame's cache files, in domain space, as Blender's own readers take them."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
import openvdb
from pxr import Sdf, Tf, Usd, UsdGeom, Vt

from ..fluid.liquid import Liquid
from ..fluid.simulation import Simulation
from ..kernels.device import download
from ..kernels.language import Array
from . import cache
from .errors import BakeError
from .files import replacing
from .shot import Shot

_PARTICLE_WIDTH = 0.5  # cells


def write_frame(shot: Shot, simulation: Simulation, index: int) -> dict[str, Any]:
    """Returns statistics of what it wrote."""
    statistics: dict[str, Any] = {"bytes": {}}
    for output in shot.job.physics.outputs:
        path = cache.frame_path(Path(shot.job.cache), output, shot.job.physics.frame_start + index)
        try:
            with simulation.stopwatch("writing"), replacing(path) as partial:
                statistics |= _WRITERS[output](shot, simulation, shot.velocity_scale(index), partial)
            statistics["bytes"][output] = path.stat().st_size
        except (OSError, RuntimeError, Tf.ErrorException) as error:
            remedy = "Close what is using it" if isinstance(error, PermissionError) else "Free some disk space"
            raise BakeError(
                f'"{path}" cannot be written ({" ".join(str(error).split())}). '
                f"{remedy}, then resume. The finished frames are kept."
            ) from error
    return statistics


def _write_surface(shot: Shot, liquid: Liquid, speeds: Array, path: Path) -> dict[str, float]:
    with liquid.stopwatch("surface"):
        surface = liquid.surface()
    stage, mesh = _stage_with(UsdGeom.Mesh, shot, surface.points, surface.velocities * speeds)
    mesh.CreateFaceVertexCountsAttr(Vt.IntArray.FromNumpy(np.full(len(surface.quads), 4, np.int32)))
    mesh.CreateFaceVertexIndicesAttr(Vt.IntArray.FromNumpy(surface.quads.ravel()))
    mesh.CreateSubdivisionSchemeAttr(UsdGeom.Tokens.none)
    _export(stage, path)
    return {"drift": surface.volume / liquid.content() - 1 if liquid.content() else 0.0}


def _write_particles(shot: Shot, liquid: Liquid, speeds: Array, path: Path) -> dict[str, float]:
    particles = liquid.particles
    stage, points = _stage_with(
        UsdGeom.Points, shot, download(particles.position), download(particles.velocity)[:, :3] * speeds
    )
    points.CreateWidthsAttr(
        Vt.FloatArray.FromNumpy(np.full(particles.count, _PARTICLE_WIDTH * shot.cell.min(), np.float32))
    )
    ids = UsdGeom.PrimvarsAPI(points).CreatePrimvar("id", Sdf.ValueTypeNames.IntArray, UsdGeom.Tokens.vertex)
    ids.Set(Vt.IntArray.FromNumpy(download(particles.ids)))
    _export(stage, path)
    return {}


def _stage_with(schema: Any, shot: Shot, positions: Array, velocities: Array) -> tuple[Any, Any]:
    stage = Usd.Stage.CreateInMemory()
    UsdGeom.SetStageUpAxis(stage, UsdGeom.Tokens.z)
    UsdGeom.SetStageMetersPerUnit(stage, shot.job.physics.metres)
    prim = schema.Define(stage, cache.PRIM_PATH)
    stage.SetDefaultPrim(prim.GetPrim())
    prim.CreatePointsAttr(Vt.Vec3fArray.FromNumpy(shot.to_domain_space(positions)))
    prim.CreateVelocitiesAttr(Vt.Vec3fArray.FromNumpy(velocities))
    return stage, prim


def _export(stage: Any, path: Path) -> None:
    if not stage.GetRootLayer().Export(str(path)):
        raise OSError("USD could not save it")


def _write_volume(shot: Shot, simulation: Simulation, speeds: Array, path: Path) -> dict[str, float]:
    volume = simulation.volume(speeds)
    matrix = np.diag([*shot.cell, 1.0])
    matrix[3, :3] = shot.origin + shot.cell / 2
    grids = []
    for name, values in volume.grids.items():
        grid = openvdb.Vec3SGrid() if values.ndim == 4 else openvdb.FloatGrid()
        grid.copyFromArray(np.ascontiguousarray(values, np.float32), tuple(volume.start))  # other layouts are scrambled
        grid.name = name
        grid.transform = openvdb.createLinearTransform(matrix.tolist())
        if name == "density":
            grid.gridClass = openvdb.GridClass.FOG_VOLUME
        grids.append(grid)
    with contextlib.chdir(path.parent):  # on Windows, OpenVDB reads a path in the ANSI code page
        openvdb.write(path.name, grids=grids)
    return {}


_WRITERS: dict[str, Any] = {"surface": _write_surface, "particles": _write_particles, "volume": _write_volume}

"""The liquid's surface, particles and whitewater as USD files."""

from pathlib import Path
from typing import Any

import numpy as np
from pxr import Sdf, Tf, Usd, UsdGeom, Vt

from ..fluid.liquid import Liquid
from ..fluid.particles import Particles
from ..kernels.device import download
from ..kernels.language import Array
from ..kernels.whitewater import AGE, KIND
from . import cache
from .shot import Shot

_PARTICLE_WIDTH, _WHITEWATER_WIDTH = 0.5, 0.2  # cells


def write_surface(shot: Shot, liquid: Liquid, speeds: Array, path: Path) -> dict[str, float]:
    with liquid.stopwatch("surface"):
        surface = liquid.surface()
    stage, mesh = _stage_with(UsdGeom.Mesh, shot, surface.points, surface.velocities * speeds)
    mesh.CreateFaceVertexCountsAttr(Vt.IntArray.FromNumpy(np.full(len(surface.quads), 4, np.int32)))
    mesh.CreateFaceVertexIndicesAttr(Vt.IntArray.FromNumpy(surface.quads.ravel()))
    mesh.CreateSubdivisionSchemeAttr(UsdGeom.Tokens.none)
    _export(stage, path)
    return {"drift": surface.volume / liquid.content() - 1 if liquid.content() else 0.0}


def write_particles(shot: Shot, liquid: Liquid, speeds: Array, path: Path) -> dict[str, float]:
    _write_points(shot, liquid.particles, speeds, _PARTICLE_WIDTH, {}, path)
    return {}


def write_whitewater(shot: Shot, liquid: Liquid, speeds: Array, path: Path) -> dict[str, float]:
    assert liquid.whitewater is not None
    particles = liquid.whitewater.particles
    state = download(particles.velocity)
    _write_points(
        shot,
        particles,
        speeds,
        _WHITEWATER_WIDTH,
        {"type": state[:, KIND].astype(np.int32), "age": state[:, AGE].copy()},
        path,
    )
    return {"whitewater": particles.count}


def _write_points(
    shot: Shot, particles: Particles, speeds: Array, width: float, extras: dict[str, Array], path: Path
) -> None:
    stage, points = _stage_with(
        UsdGeom.Points, shot, download(particles.position), download(particles.velocity)[:, :3] * speeds
    )
    points.CreateWidthsAttr(Vt.FloatArray.FromNumpy(np.full(particles.count, width * shot.cell.min(), np.float32)))
    for name, values in ({"id": download(particles.ids)} | extras).items():
        kind = "IntArray" if values.dtype == np.int32 else "FloatArray"
        primvar = UsdGeom.PrimvarsAPI(points).CreatePrimvar(
            name, getattr(Sdf.ValueTypeNames, kind), UsdGeom.Tokens.vertex
        )
        primvar.Set(getattr(Vt, kind).FromNumpy(values))
    _export(stage, path)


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
    try:
        if not stage.GetRootLayer().Export(str(path)):
            raise OSError("USD could not save it")
    except Tf.ErrorException as error:
        raise OSError(str(error)) from error

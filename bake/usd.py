"""Meshes and points as USD files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pxr import Sdf, Tf, Usd, UsdGeom, Vt

from . import cache

Array = NDArray[Any]


def write_mesh(path: Path, points: Array, velocities: Array, metres: float, quads: Array) -> None:
    stage, mesh = _stage_with(UsdGeom.Mesh, points, velocities, metres)
    mesh.CreateFaceVertexCountsAttr(Vt.IntArray.FromNumpy(np.full(len(quads), 4, np.int32)))
    mesh.CreateFaceVertexIndicesAttr(Vt.IntArray.FromNumpy(quads.ravel()))
    mesh.CreateSubdivisionSchemeAttr(UsdGeom.Tokens.none)
    _export(stage, path)


def write_points(
    path: Path, points: Array, velocities: Array, metres: float, width: float, extras: dict[str, Array]
) -> None:
    stage, prim = _stage_with(UsdGeom.Points, points, velocities, metres)
    prim.CreateWidthsAttr(Vt.FloatArray.FromNumpy(np.full(len(points), width, np.float32)))
    for name, values in extras.items():
        kind = "IntArray" if values.dtype == np.int32 else "FloatArray"
        primvar = UsdGeom.PrimvarsAPI(prim).CreatePrimvar(
            name, getattr(Sdf.ValueTypeNames, kind), UsdGeom.Tokens.vertex
        )
        primvar.Set(getattr(Vt, kind).FromNumpy(values))
    _export(stage, path)


def _stage_with(schema: Any, points: Array, velocities: Array, metres: float) -> tuple[Any, Any]:
    stage = Usd.Stage.CreateInMemory()
    UsdGeom.SetStageUpAxis(stage, UsdGeom.Tokens.z)
    UsdGeom.SetStageMetersPerUnit(stage, metres)
    prim = schema.Define(stage, cache.PRIM_PATH)
    stage.SetDefaultPrim(prim.GetPrim())
    prim.CreatePointsAttr(Vt.Vec3fArray.FromNumpy(points))
    prim.CreateVelocitiesAttr(Vt.Vec3fArray.FromNumpy(velocities))
    return stage, prim


def _export(stage: Any, path: Path) -> None:
    try:
        if not stage.GetRootLayer().Export(str(path)):
            raise OSError("USD could not save it")
    except Tf.ErrorException as error:
        raise OSError(str(error)) from error

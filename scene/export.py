"""A domain and its objects, to a job."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from ..bake import limits
from ..bake.errors import BakeError
from ..bake.job import Job, Machine, Physics, Pose, Track, store_mesh
from . import domains, geometry
from .properties import VERSION

_SETTINGS = {"LIQUID": ("flip_ratio",), "SMOKE": ("buoyancy", "weight", "vorticity", "dissipation", "cooling")}


def physics_of(context: Any, domain: Any) -> Physics:
    """The domain's settings, with the scene as it stands now. Refuses a domain that makes no usable grid."""
    scene, settings = context.scene, domain.tailrace.domain
    if domain.tailrace.version > VERSION:
        raise BakeError(f'"{domain.name}" was set up with a newer Tailrace. Update Tailrace to bake it.')
    evaluated = domain.evaluated_get(context.evaluated_depsgraph_get())
    _check_finite(evaluated.matrix_world, domain, "transform", scene.frame_current)
    grid = domains.grid_of(evaluated, settings.resolution)
    limits.check_grid(domain.name, settings.kind, grid.cells)
    gravity = np.array(scene.gravity) * scene.use_gravity
    outputs = [name for name in ("surface", "particles", "volume") if getattr(settings, f"write_{name}")]
    return Physics(
        kind=settings.kind,
        cells=grid.cells,
        corner=grid.corner,
        size=grid.size,
        metres=domains.metres_per_unit(scene),
        open_sides=list(settings.open_sides),
        gravity=np.linalg.solve(domains.space_of(evaluated)[:3, :3], gravity).tolist(),
        frame_start=settings.frame_start,
        frame_time=scene.render.fps_base / scene.render.fps,
        preconditioner=settings.preconditioner.lower(),
        n_ortho=settings.n_ortho,
        stepping={name: getattr(settings, name) for name in ("cfl", "max_substeps", "tolerance")},
        settings={name: getattr(settings, name) for name in _SETTINGS[settings.kind]},
        outputs=outputs if settings.kind == "LIQUID" else ["volume"],
    )


def export(context: Any, domain: Any, frames: range, machine: Machine, folder: Path) -> tuple[Job, list[str]]:
    """Write the meshes of those frames into `folder`. Returns the job, and warnings for the artist."""
    objects = domains.members(context, domain)
    tracks = [Track(obj.name_full, obj.tailrace.role, obj.tailrace.obstacle.is_hollow, []) for obj in objects]
    read_again = {track.name for track in tracks}
    has_faces: set[str] = set()
    spaces = []
    with (
        geometry.evaluating(context, [domain, *objects]),
        contextlib.closing(geometry.step_through(context.scene, frames)) as steps,
    ):
        for frame, changed in steps:
            if frame == frames.start:
                physics = physics_of(context, domain)
            depsgraph = context.evaluated_depsgraph_get()
            spaces.append(domains.space_of(domain.evaluated_get(depsgraph)))
            _check_finite(spaces[-1], domain, "transform", frame)
            to_domain = np.linalg.inv(spaces[-1])
            for obj, track in zip(objects, tracks, strict=True):
                if track.poses and (track.role == "FLUID"):
                    track.poses.append(track.poses[0])
                    continue
                evaluated = obj.evaluated_get(depsgraph)
                _check_finite(evaluated.matrix_world, obj, "transform", frame)
                if track.name in read_again or track.name in changed:
                    (vertices, triangles), has_instances = geometry.triangles_of(obj, depsgraph)
                    _check_finite(vertices, obj, "vertex", frame)
                    mesh = store_mesh(folder, vertices, triangles)
                    has_faces.update([track.name] * bool(len(triangles)))
                    if not has_instances:
                        read_again.discard(track.name)
                else:
                    mesh = track.poses[-1].mesh
                flow = evaluated.tailrace.flow
                _check_finite([*flow.velocity, flow.density, flow.temperature], obj, "setting", frame)
                matrix, velocity = (
                    (to_domain @ np.array(evaluated.matrix_world))[:3],
                    to_domain[:3, :3] @ np.array(flow.velocity),
                )
                track.poses.append(Pose(mesh, matrix.tolist(), velocity.tolist(), flow.density, flow.temperature))

    warnings = [
        f'"{track.name}" has no faces, so it takes no part. Give it some.'
        for track in tracks
        if track.name not in has_faces
    ]
    if not np.allclose(spaces, spaces[0]):
        warnings.append(
            f'The domain "{domain.name}" moves. The fluid goes with it and feels no force from that. '
            "To slosh it, move an obstacle."
        )
    return Job(
        domain.name, physics, [track for track in tracks if track.name in has_faces], len(frames), machine
    ), warnings


def _check_finite(values: Any, obj: Any, what: str, frame: int) -> None:
    if not np.isfinite(np.asarray(values)).all():
        raise BakeError(
            f'"{obj.name}" has a {what} that is not finite at frame {frame}. '
            "Check its keyframes, drivers and modifiers."
        )

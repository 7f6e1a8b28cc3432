"""A domain and its objects, to a job."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from ..bake.errors import BakeError
from ..bake.job import Job, Machine, Moment, Physics, Pose, Track, store_mesh
from . import domains, forces, geometry
from .properties import LOOKS, VERSION

_FLOW = ("normal_speed", "inherit", "strength", "density", "temperature", "fuel", "is_on")


def physics_of(scene: Any, domain: Any, depsgraph: Any) -> Physics:
    """The domain's settings, with the scene as it stands now. Refuses a domain that makes no usable grid."""
    settings = domain.tailrace.domain
    if domain.tailrace.version > VERSION:
        raise BakeError(f'"{domain.name}" was set up with a newer Tailrace. Update Tailrace to bake it.')
    evaluated = domain.evaluated_get(depsgraph)
    _check_finite(evaluated.matrix_world, domain, "transform", scene.frame_current)
    grid = domains.grid_of(evaluated, domains.resolution_of(domain))
    outputs = [name for name in ("surface", "particles", "volume", "whitewater") if getattr(settings, f"write_{name}")]
    return Physics(
        kind=settings.kind,
        cells=grid.cells,
        corner=grid.corner,
        size=grid.size,
        metres=domains.metres_per_unit(scene),
        open_sides=list(settings.open_sides),
        whole_cells=settings.boundaries == "WHOLE_CELL",
        frame_start=settings.frame_start,
        frame_time=scene.render.fps_base / scene.render.fps,
        preconditioner=settings.preconditioner.lower(),
        n_ortho=settings.n_ortho,
        stepping={name: getattr(settings, name) for name in ("cfl", "max_substeps", "tolerance")},
        settings={name: getattr(settings, name) for name in LOOKS[settings.kind]},
        outputs=outputs if settings.kind == "LIQUID" else ["volume"],
    )


def export(context: Any, domain: Any, frames: range, machine: Machine, folder: Path) -> tuple[Job, list[str]]:
    """Write the meshes of those frames into `folder`. Returns the job, and warnings for the artist."""
    objects = domains.members(context, domain)
    tracks = list(map(empty_track, objects))
    read_again = {track.name for track in tracks}
    has_faces: set[str] = set()
    spaces, moments = [], []
    for obj in (domain, *objects):  # a setting that a script has changed does not reach the evaluated copy by itself
        obj.update_tag(refresh={"OBJECT"})
    with (
        geometry.evaluating(context, [domain, *objects, *forces.sources(context.view_layer, domain)]),
        contextlib.closing(geometry.step_through(context.scene, frames)) as steps,
    ):
        for frame, changed in steps:
            depsgraph = context.evaluated_depsgraph_get()
            if frame == frames.start:
                physics = physics_of(context.scene, domain, depsgraph)
            spaces.append(domains.space_of(domain.evaluated_get(depsgraph)))
            _check_finite(spaces[-1], domain, "transform", frame)
            to_domain = np.linalg.inv(spaces[-1])
            moments.append(moment_of(domain.evaluated_get(depsgraph), depsgraph, to_domain, frame))
            for obj, track in zip(objects, tracks, strict=True):
                if len(track.poses) > 1 and track.role == "FLUID":  # its second frame gives the motion to inherit
                    track.poses.append(track.poses[1])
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
                track.poses.append(pose_of(evaluated, mesh, to_domain, frame))

    warnings = [
        f'"{track.name}" has no faces, so it takes no part. Give it some.'
        for track in tracks
        if track.name not in has_faces
    ]
    warnings += forces.unsupported(context.view_layer, domain)
    if not np.allclose(spaces, spaces[0]):
        warnings.append(
            f'The domain "{domain.name}" moves. The fluid goes with it and feels no force from that. '
            "To slosh it, move an obstacle."
        )
    return Job(domain.name, physics, [track for track in tracks if track.name in has_faces], moments, machine), warnings


def empty_track(obj: Any) -> Track:
    role, obstacle = obj.tailrace.role, obj.tailrace.obstacle
    is_obstacle = role == "OBSTACLE"
    return Track(obj.name_full, role, is_obstacle and obstacle.is_hollow, is_obstacle * obstacle.friction, [])


def moment_of(domain: Any, depsgraph: Any, to_domain: Any, frame: int) -> Moment:
    scene, fields = depsgraph.scene_eval, []
    for obj in forces.sources(depsgraph.view_layer, domain.original):
        if obj.field.type in forces.KINDS:
            fields.append(forces.describe(obj.evaluated_get(depsgraph), to_domain, domain.tailrace.domain.force_weight))
            _check_finite(
                [*fields[-1]["origin"], *fields[-1]["axis"], fields[-1]["strength"]], obj, "force field", frame
            )
    gravity, time_scale = np.array(scene.gravity) * scene.use_gravity, domain.tailrace.domain.time_scale
    _check_finite([*gravity, time_scale], domain, "gravity or time scale", frame)
    return Moment((to_domain[:3, :3] @ gravity).tolist(), time_scale, fields)


def pose_of(obj: Any, mesh: str, to_domain: Any, frame: int) -> Pose:
    settings = obj.tailrace.flow
    flow = {name: getattr(settings, name) for name in _FLOW}
    _check_finite([*settings.velocity, *flow.values()], obj, "setting", frame)
    flow["color"] = list(settings.color)
    flow["is_on"] = flow["is_on"] or obj.tailrace.role == "FLUID"
    flow["velocity"] = (to_domain[:3, :3] @ np.array(settings.velocity)).tolist()
    return Pose(mesh, (to_domain @ np.array(obj.matrix_world))[:3].tolist(), flow)


def _check_finite(values: Any, obj: Any, what: str, frame: int) -> None:
    if not np.isfinite(np.asarray(values)).all():
        raise BakeError(
            f'"{obj.name}" has a {what} that is not finite at frame {frame}. '
            "Check its keyframes, drivers and modifiers."
        )

"""The bodies as the grid sees them: a terrain of solids and drains, and the emitters' voxels."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ..kernels import device
from ..kernels.cells import AIR, DRAIN, SOLID
from ..kernels.language import Array
from ..kernels.launch import Spans
from ..kernels.voxels import surface_motion
from .bodies import Body, Domain
from .voxelize import Voxels, voxelize_emitter, voxelize_obstacle


def no_motion() -> Array:
    return device.empty((0, 0, 0, 0))


class Scenery:
    """Call `begin_frame`, then `move_to` for each substep. What stands still is voxelized once.

    `terrain` is AIR, SOLID or DRAIN. It is replaced, never altered, when it changes.
    """

    terrain: Array

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._voxels: dict[Hashable, Voxels | None] = {}
        self._still_keys: list[Hashable] | None = None
        self._bodies: Sequence[Body] = ()
        self._share = 0.0
        self._duration = 1.0
        self.motion = no_motion()

    def begin_frame(self, bodies: Sequence[Body], duration: float) -> None:
        self._bodies, self._duration = bodies, duration
        still = [body for body in bodies if body.travel is None]
        self._voxels = {key: self._voxels[key] for key in map(_key, still) if key in self._voxels}
        walls = [body for body in still if body.role in ("OBSTACLE", "OUTFLOW")]
        if self._still_keys != (keys := [_key(body) for body in walls]):
            self._still_keys = keys
            self._still = self._empty_terrain()
            for body in walls:
                self._stamp(body, self._still)
        self.move_to(0.0)

    def move_to(self, share: float) -> None:
        """Put the bodies that share of the way through the frame."""
        self._share = share
        moving = [body for body in self._bodies if body.travel is not None and body.role in ("OBSTACLE", "OUTFLOW")]
        self.terrain = self._still.copy() if moving else self._still
        self.motion = device.zeros((3, *self._domain.shape)) if moving else no_motion()
        for body in moving:
            voxels = self._stamp(body, self.terrain)
            if voxels is not None and body.role == "OBSTACLE":
                assert body.travel is not None and voxels.nearby is not None
                nearby = np.where(voxels.mask & (self._still[voxels.box] != SOLID), voxels.nearby, np.int32(-1))
                mesh = map(device.upload, (body.at(share), body.triangles, body.travel / np.float32(self._duration)))
                surface_motion(Spans.inside(nearby.shape, 0), nearby, *mesh, voxels.start, self.motion)

    def top_speed(self) -> float:
        """Of the obstacles that come near the domain in this frame, along any axis."""
        speed = 0.0
        for body in self._bodies:
            if body.role == "OBSTACLE" and body.travel is not None:
                ends = np.concatenate([body.vertices, body.at(1)])
                if (ends.max(axis=0) > 0).all() and (ends.min(axis=0) < self._domain.shape).all():
                    speed = max(speed, float(np.abs(body.travel).max()) / self._duration)
        return speed

    def emitters(self, *roles: str) -> Iterator[tuple[Body, Voxels]]:
        for body in self._bodies:
            if body.role in roles and (voxels := self.voxels_of(body)) is not None:
                yield body, voxels

    def voxels_of(self, body: Body) -> Voxels | None:
        """Where the body is now, or None if that is nowhere near the domain."""
        if body.travel is None and _key(body) in self._voxels:
            return self._voxels[_key(body)]
        vertices = body.at(self._share)
        if body.role in ("OBSTACLE", "OUTFLOW"):
            voxels = voxelize_obstacle(vertices, body.triangles, self._domain.shape, body.hollow)
        else:
            voxels = voxelize_emitter(vertices, body.triangles, self._domain.shape)
        if body.travel is None:
            self._voxels[_key(body)] = voxels and Voxels(voxels.start, voxels.mask, voxels.scale)
        return voxels

    def overlap(self, wall: Body, emitter: Voxels) -> bool:
        """Whether an obstacle or an outflow covers any of an emitter's cells."""
        terrain = device.full(self._domain.shape, AIR, np.uint8)
        self._stamp(wall, terrain)
        return bool(kinds_under(emitter, terrain) - {AIR})

    def _stamp(self, body: Body, terrain: Array) -> Voxels | None:
        voxels = self.voxels_of(body)
        if voxels is not None:
            box = terrain[voxels.box]
            box[...] = np.where(
                voxels.mask & (box != SOLID), np.uint8(SOLID if body.role == "OBSTACLE" else DRAIN), box
            )
        return voxels

    def _empty_terrain(self) -> Array:
        terrain = device.full(self._domain.shape, DRAIN, np.uint8)
        terrain[1:-1, 1:-1, 1:-1] = AIR
        for side, is_open in enumerate(self._domain.open_sides):
            if not is_open:
                np.moveaxis(terrain, side // 2, 0)[-(side % 2)] = SOLID
        return terrain


def kinds_under(emitter: Voxels, terrain: Array) -> set[int]:
    """The kinds of terrain in the cells that an emitter has voxels in."""
    covered, box = emitter.by_cell(emitter.mask) > 0, terrain[emitter.box]
    return {kind for kind in (AIR, SOLID, DRAIN) if device.download((covered & (box == kind)).any())}


def _key(body: Body) -> Hashable:
    return body.name, body.hollow, body if body.key is None else body.key

"""A scene that cannot be baked is refused with the cause, and the last bake is left as it was."""

import bpy
import pytest
from stage import attribute, bakes, box, dam, domain

from tailrace.bake.job import Machine
from tailrace.scene import preferences


def refused(message, **arguments):
    with pytest.raises(RuntimeError, match=message):
        bpy.ops.tailrace.bake(**arguments)


def test_no_domain_and_no_emitter(shot):
    refused("no domain")
    domain(name="Tank")
    refused('"Tank" has no emitter')
    refused('no object called "Bath"', domain="Bath")
    box("OBSTACLE", (0, 0, 0), (1, 1, 1), "Rock")
    refused('"Rock" is not a domain', domain="Rock")
    bpy.ops.object.empty_add()
    bpy.context.object.tailrace.role = "INFLOW"
    refused('"Empty" has no faces')
    assert not bakes(shot)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frame_end": -4}, "before it starts"),
        ({"write_surface": False}, "would write nothing"),
        ({"cache_directory": ""}, "no cache folder"),
        ({"cache_directory": "//shot 07.blend/cache"}, "cannot write to its cache folder"),
        ({"resolution": 100_000}, r"GiB of memory.*Lower the resolution to \d+"),
    ],
)
def test_bad_settings(shot, settings, message):
    dam(**settings)
    refused(f'"Domain".*{message}')
    assert not bakes(shot)


def test_a_flat_domain_and_a_broken_transform():
    tank = dam()
    tank.scale.z = 0
    refused('"Domain" .*(flat|transform)')
    tank.scale.z = 2
    box("OBSTACLE", (0, 0, 0), (1, 1, 1), "Rock").data.vertices[0].co.x = float("nan")
    refused('"Rock" has a vertex that is not finite at frame 1')


def test_an_emitter_that_cannot_emit(shot):
    domain()
    tap = box("INFLOW", (3, 0, 1), (3.2, 0.2, 1.2), "Tap")
    refused('"Tap" lies outside the domain')
    tap.location.x = 0
    wall = box("OBSTACLE", (-0.6, -0.6, 0.4), (0.6, 0.6, 1.6), "Wall")
    box("OBSTACLE", (0.8, 0.8, 0), (1, 1, 1), "Post")
    refused('"Tap" lies inside the obstacle "Wall", so .* Hollow')
    assert not bakes(shot)
    wall.tailrace.obstacle.is_hollow = True
    assert bpy.ops.tailrace.bake() == {"FINISHED"}


def test_a_bad_model_file_costs_nothing(shot, monkeypatch):
    settings = dam().tailrace.domain
    bpy.ops.tailrace.bake()
    before = bakes(shot)
    monkeypatch.setattr(preferences, "machine", lambda: Machine(model=str(shot)))
    refused("model file .*shot 07.blend.* not a Tailrace model")
    assert bakes(shot) == before and len(attribute(settings.surface_object, 6))

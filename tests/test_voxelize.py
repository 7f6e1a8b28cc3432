import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from tailrace.fluid.voxelize import voxelize_emitter, voxelize_obstacle
from tailrace.training import shapes

SHAPE = (26, 24, 22)
CENTRES = np.stack(np.indices(SHAPE), axis=-1) + 0.5
MIDDLE = np.array([12.3, 11.6, 10.9])


def solid(mesh, hollow=False):
    grid = np.zeros(SHAPE, bool)
    if voxels := voxelize_obstacle(mesh[0].astype(np.float32), mesh[1].astype(np.int32), SHAPE, hollow):
        grid[voxels.box] = voxels.mask
    return grid


def turned(mesh, seed):
    return Rotation.random(random_state=seed).apply(mesh[0]) + MIDDLE, mesh[1]


@given(st.integers(0, 999))
def test_a_turned_box_covers_the_centres_inside_it_and_no_cell_far_from_it(seed):
    depth = (np.abs(Rotation.random(random_state=seed).inv().apply(CENTRES.reshape(-1, 3) - MIDDLE)) - [6, 4, 3]).max(
        axis=1
    )
    grid = solid(turned(shapes.box((-6, -4, -3), (6, 4, 3)), seed)).ravel()
    assert grid[depth < -0.01].all() and not grid[depth > 0.51].any()


@pytest.mark.parametrize("shift", [0, 0.5])
def test_a_box_on_the_lattice_is_exact(shift):
    assert solid(shapes.box(np.full(3, 4 + shift), np.add((10, 9, 8), shift))).sum() == 6 * 5 * 4


def test_a_mesh_larger_than_the_grid():
    np.testing.assert_array_equal(solid(shapes.box((-1e5, -1e5, -1e5), (1e5, 1e5, 7))), CENTRES[..., 2] < 7)
    assert not solid(shapes.box((100, 0, 0), (110, 5, 5))).any()


@pytest.mark.parametrize("fault", ["flipped", "mixed", "unwelded", "degenerate", "holed"])
def test_a_faulty_mesh_gives_what_the_clean_one_gives(fault):
    vertices, triangles = shapes.ball(MIDDLE, 8)
    flips = np.random.default_rng(0).random((len(triangles), 1)) < 0.5
    faulty = {
        "flipped": (vertices, triangles[:, ::-1]),
        "mixed": (vertices, np.where(flips, triangles, triangles[:, ::-1])),
        "unwelded": (vertices[triangles.ravel()], np.arange(triangles.size).reshape(-1, 3)),
        "degenerate": (vertices, np.concatenate([triangles, triangles[:, [0, 0, 1]]])),
        "holed": (vertices, triangles[vertices[triangles].mean(axis=1)[:, 2] > MIDDLE[2] - 7.4]),
    }[fault]
    deep = np.linalg.norm(CENTRES - MIDDLE, axis=-1) < 7.3 if fault == "holed" else slice(None)
    np.testing.assert_array_equal(solid(faulty)[deep], solid((vertices, triangles))[deep])


def test_overlapping_parts_are_their_union_and_a_cavity_stays_free():
    first, second = shapes.box((3, 3, 3), (14, 14, 14)), shapes.box((8, 8, 8), (20, 20, 20))
    np.testing.assert_array_equal(solid(shapes.joined(first, second)), solid(first) | solid(second))
    vertices, triangles = cavity = shapes.box((6, 6, 6), (11, 11, 11))
    np.testing.assert_array_equal(
        solid(shapes.joined(first, (vertices, triangles[:, ::-1]))), solid(first) & ~solid(cavity)
    )


@given(st.integers(0, 999), st.sampled_from([0, 0.1]))
def test_a_thin_wall_divides_the_grid(seed, thickness):
    wall = shapes.box((-60, -60, 0), (60, 60, thickness))
    mesh = turned(wall if thickness else (wall[0], wall[1][[4, 10]]), seed)
    labels, _ = ndimage.label(~solid(mesh))
    above = (CENTRES - MIDDLE) @ Rotation.random(random_state=seed).apply([0, 0, 1]) > 0
    assert not (set(labels[above].ravel()) & set(labels[~above].ravel())) - {0}


def test_bowls_and_hollow_obstacles_are_not_filled():
    vertices, triangles = ball = shapes.ball(MIDDLE, 8)
    inside = np.linalg.norm(CENTRES - MIDDLE, axis=-1) < 7
    assert not solid((vertices, triangles[: len(triangles) // 4]))[inside].any()
    assert not solid(ball, hollow=True)[inside].any() and ndimage.label(~solid(ball, hollow=True))[1] >= 2


def test_an_emitter_has_its_volume_and_a_tiny_one_still_emits():
    def voxel_count(radius):
        vertices, triangles = shapes.ball(MIDDLE, radius)
        return voxelize_emitter(vertices.astype(np.float32), triangles.astype(np.int32), SHAPE).mask.sum()

    assert voxel_count(8) / 8 == pytest.approx(4 / 3 * np.pi * 8**3, rel=0.03)
    assert 1 <= voxel_count(0.01) <= 8

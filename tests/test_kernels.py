"""The fluid's kernels, each against a naive twin."""

import itertools

import numpy as np
import pytest
import scenes
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from twins import NEIGHBOURS, random_cells

from tailrace.fluid import emission, surface
from tailrace.fluid.bodies import Domain
from tailrace.fluid.particles import Particles
from tailrace.fluid.scenery import Scenery
from tailrace.fluid.voxelize import Voxels
from tailrace.kernels import cells as cell_kernels
from tailrace.kernels import particles as particle_kernels
from tailrace.kernels import projection, smoke
from tailrace.kernels import surface as surface_kernels
from tailrace.kernels.cells import AIR, FLUID, SOLID
from tailrace.kernels.launch import Spans
from tailrace.kernels.maxima import largest_magnitudes
from tailrace.training import shapes
from tailrace.training.baked import body

SHAPE = (9, 37, 8)
INSIDE = (slice(1, -1),) * 3
FACES = Spans.box((1, 1, 1), SHAPE)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def walled(shares=(0.7, 0.15, 0.15)):
    return np.pad(random_cells(1, np.subtract(SHAPE, 2), shares), 1, constant_values=SOLID)


def scattered(count=3000):
    particles = Particles(SHAPE)
    position, velocity, ids = particles.grow(count)
    position[:] = np.random.default_rng(0).uniform(1.001, np.subtract(SHAPE, 1.001), (count, 3))
    velocity[:], ids[:] = noise(count, 3), np.arange(count)
    particles.sort()
    return particles


def sample(velocity, points):
    components = []
    for axis in range(3):
        along = np.arange(3) == axis
        nodes = np.clip(points - 0.5 * ~along, 1, np.subtract(SHAPE, 2) + along)
        components.append(ndimage.map_coordinates(velocity[axis], nodes.T, order=1))
    return np.stack(components, axis=1)


def splat(nodes, amounts):
    grid = np.zeros(SHAPE)
    for corner in itertools.product((0, 1), repeat=3):
        node = np.floor(nodes).astype(int) + corner
        np.add.at(grid, tuple(node.T), amounts * (1 - np.abs(nodes - node)).prod(axis=1))
    return grid


def filtered(grid, taps):
    return ndimage.convolve(grid.astype(float), np.einsum("i,j,k", taps, taps, taps), mode="constant")


@given(st.integers(1, 70), st.floats(0, 1), st.integers(0, 99))
def test_spans_cover_a_mask_once_and_stay_off_the_ghosts(height, share, seed):
    mask = np.pad(np.random.default_rng(seed).random((4, 3, height)) < share**3, 1)
    covered, spans = np.zeros(mask.shape, int), cell_kernels.spans_of(mask)
    for i, j, start, stop in spans.table:
        covered[i, j, start:stop] += 1
    assert covered.max() <= 1 and covered[mask].all() and covered[INSIDE].sum() == covered.sum() == spans.count


def test_outline_and_largest_magnitudes():
    mask = np.zeros(SHAPE, bool)
    mask[2:4, 5:30, 3:6] = True
    assert cell_kernels.outline_of(mask) == cell_kernels.Outline([2, 5, 3], [4, 30, 6], [75, 6, 50])
    values = noise(*SHAPE)
    np.testing.assert_equal(
        largest_magnitudes(values, -values, np.float32([1, np.nan, np.inf])), [abs(values).max()] * 2 + [np.nan]
    )


def test_marking_fluid_and_the_spans_round_it():
    particles, cells, columns = scattered(12), walled((0, 0.8, 0.2)), SHAPE[0] * SHAPE[1]
    held = np.zeros(SHAPE, bool)
    held[tuple(particles.position.astype(int).T)] = True
    expected = np.where(held & (cells == AIR), FLUID, cells)
    extents, spans = np.zeros(2 * columns + 1, np.int32), np.empty((3, columns, 4), np.int32)
    particle_kernels.mark_fluid(particles.count, particles.position, particles.velocity, cells, extents)
    *_, speed = particle_kernels.span_columns(columns, extents, SHAPE, spans)
    np.testing.assert_array_equal(cells, expected)
    assert speed == pytest.approx(np.linalg.norm(particles.velocity, axis=1).max(), abs=1 / 16)

    near = ndimage.binary_dilation(held, np.ones((7, 7, 7)))
    for table, mask, first in zip(spans, (held, near, near), (0, 0, 1), strict=True):
        between = np.maximum.accumulate(mask, 2) & np.maximum.accumulate(mask[..., ::-1], 2)[..., ::-1]
        covered = [(i, j, k) for i, j, start, stop in table for k in range(start, stop)]
        assert covered == [tuple(cell) for cell in np.argwhere(between) if min(cell) >= first]


def test_seeding_puts_one_particle_near_the_middle_of_each_voxel():
    chosen, particles = noise(8, 10, 12) > 0, Particles(SHAPE)
    emission.replace(particles, Voxels((2, 3, 1), chosen, 2), (0, 0, 0), np.full(SHAPE, AIR, np.uint8))
    jitter = particles.position - (2, 3, 1) - (np.argwhere(chosen) + 0.5) / 2
    assert np.abs(jitter).max() <= 0.1001 and particles.ids.tolist() == list(range(chosen.sum()))
    np.testing.assert_allclose(np.cov(jitter.T) / (0.2**2 / 12), np.eye(3), atol=0.15)


def test_dilate():
    mask, out = walled((0.05, 0.95, 0)) == FLUID, np.zeros(SHAPE, bool)
    cell_kernels.dilate(Spans.inside(SHAPE), mask, out)
    np.testing.assert_array_equal(out[INSIDE], ndimage.binary_dilation(mask, np.ones((3, 3, 3)))[INSIDE])


def test_the_sort_is_stable_and_drops_removed_particles():
    particles = scattered()
    particles.position[:] = particles.position[::-1].copy()
    particles.position[::7, 0] = particle_kernels.GONE
    before = [array[particles.position[:, 0] > 0] for array in (particles.position, particles.velocity, particles.ids)]
    order = np.lexsort(before[0][:, 1::-1].astype(int).T)
    particles.sort()
    np.testing.assert_equal([particles.position, particles.velocity, particles.ids], [array[order] for array in before])


def test_particles_to_grid():
    particles = scattered()
    momentum, mass, counts = (np.zeros((channels, *SHAPE), np.float32) for channels in (3, 3, 1))
    particles.order.deposit(particle_kernels.splat_momentum, (particles.position, particles.velocity), momentum, mass)
    particles.order.deposit(particle_kernels.splat_count, (particles.position,), counts)
    np.testing.assert_allclose(counts[0], splat(particles.position - 0.5, 1), atol=1e-4)
    for axis in range(3):
        nodes = particles.position - 0.5 * (np.arange(3) != axis)
        np.testing.assert_allclose(mass[axis], splat(nodes, 1), atol=1e-4)
        np.testing.assert_allclose(momentum[axis], splat(nodes, particles.velocity[:, axis]), atol=1e-4)


def test_ranges_that_run_together_never_share_a_node():
    particles = scattered()
    for ranges in particles.order.separate_ranges():
        reach = np.zeros((len(ranges), *SHAPE[:2]), bool)
        for own, (start, stop) in zip(reach, ranges, strict=True):
            own[tuple(particles.position[start:stop, :2].astype(int).T)] = True
        assert ndimage.binary_dilation(reach, np.ones((1, 3, 3))).sum(axis=0).max() == 1


def test_grid_to_particles_and_advection():
    particles, velocity = scattered(), noise(3, *SHAPE)
    start, expected = particles.position.copy(), 0.9 * particles.velocity + sample(velocity, particles.position)
    particle_kernels.add_sampled(particles.count, particles.position, velocity, 0.9, particles.velocity)
    np.testing.assert_allclose(particles.velocity, expected, atol=5e-3)

    terrain, expected = walled((0, 1, 0)), start + 0.2 * sample(velocity, start + 0.1 * sample(velocity, start))
    particle_kernels.advect(particles.count, velocity, 0.2, terrain, terrain, particles.position)
    free = ((expected > 1) & (expected < np.subtract(SHAPE, 1))).all(axis=1)
    np.testing.assert_allclose(particles.position[free], expected[free], atol=2e-3)
    assert not free.all() and (terrain[tuple(particles.position.astype(int).T)] == AIR).all()


def test_no_particle_leaves_its_compartment_however_fast():
    terrain, particles = walled((0, 0.35, 0.65)), scattered()
    labels = ndimage.label(terrain == AIR)[0]
    before = labels[tuple(particles.position.astype(int).T)]
    particle_kernels.advect(particles.count, 9 * noise(3, *SHAPE), 1.0, terrain, terrain, particles.position)
    np.testing.assert_array_equal(labels[tuple(particles.position[before > 0].astype(int).T)], before[before > 0])


def test_divergence_gradient_and_extrapolation():
    cells, velocity, motion = walled((0.2, 0.7, 0.1)), noise(3, *SHAPE), noise(3, *SHAPE, seed=1)
    pressure = noise(*SHAPE, seed=2) * (cells == FLUID)
    bounded, expected, known = velocity.copy(), np.zeros_like(velocity), np.zeros(velocity.shape, bool)
    for axis in range(3):
        lower = np.roll(cells, 1, axis)
        bounded[axis] = np.where(
            cells == SOLID, motion[axis], np.where(lower == SOLID, np.roll(motion[axis], 1, axis), velocity[axis])
        )
        known[axis] = (cells == FLUID) | (lower == FLUID)
        gradient = (pressure - np.roll(pressure, 1, axis)) * (cells != SOLID) * (lower != SOLID)
        expected[axis] = (bounded[axis] - gradient) * known[axis]

    rhs = np.zeros(SHAPE, np.float32)
    projection.convergence(Spans.inside(SHAPE), cells, velocity, motion, rhs)
    inflow = sum(bounded[axis] - np.roll(bounded[axis], -1, axis) for axis in range(3))
    np.testing.assert_allclose(rhs[cells == FLUID], inflow[cells == FLUID], atol=1e-5)

    depth = np.full(velocity.shape, projection.UNKNOWN, np.uint8)
    for axis in range(3):
        projection.subtract_gradient(FACES, axis, cells, pressure, motion, False, velocity, depth)
        projection.extrapolate(FACES, axis, 1, velocity, depth)
        for face in itertools.product(*(range(1, size - 1) for size in SHAPE)):
            around = [tuple(np.add(face, offset)) for offset in NEIGHBOURS]
            values = [expected[axis][other] for other in around if known[axis][other]]
            wanted = expected[axis][face] if known[axis][face] or not values else np.mean(values)
            assert velocity[axis][face] == pytest.approx(wanted, abs=1e-5)


def test_crowding_and_the_surface_field():
    cells, counts = walled((0.88, 0.02, 0.1)), 8 + 2 * noise(1, *SHAPE)
    density = counts[0] / np.maximum(8 * filtered(cells != SOLID, [1 / 8, 3 / 4, 1 / 8]), 1)
    near_air, out = filtered(cells == AIR, [1, 1, 1]) > 0, np.zeros(SHAPE, np.float32)
    particle_kernels.crowding(Spans.inside(SHAPE), cells, counts, out)
    excess = np.sign(density - 1) * np.maximum(np.abs(density - 1) - 0.03, 0)
    np.testing.assert_allclose(out[INSIDE], np.clip(excess, np.where(near_air, 0, -0.5), 1)[INSIDE], atol=1e-5)

    filled = np.where(near_air, np.minimum(density, 1.1), 1) * (cells != SOLID)
    bulk = filtered(filled, [0.5, 1, 0.5]) / np.maximum(filtered(cells != SOLID, [0.5, 1, 0.5]), 0.1)
    np.testing.assert_allclose(surface.bulk(cells, counts)[0][INSIDE], bulk[INSIDE], atol=1e-5)


def test_blobs():
    particles = scattered(40)
    field = np.zeros(2 * np.subtract(SHAPE, 2) + 2, np.float32)
    particles.order.deposit(
        surface_kernels.add_blobs, (particles.position, np.zeros((1, *SHAPE), np.float32), (1, 1, 1)), field[None]
    )
    places = np.stack(np.indices(field.shape), axis=-1) / 2 + 0.75
    expected = sum(
        0.95 * np.maximum(1 - ((places - centre) ** 2).sum(axis=-1), 0) ** 2 for centre in particles.position
    )
    np.testing.assert_allclose(field, expected, atol=1e-4)


def test_limited_maccormack():
    velocity, field, terrain = noise(3, *SHAPE), noise(1, *SHAPE, seed=1), np.full(SHAPE, AIR, np.uint8)
    paths, carried, out = (np.zeros((channels, *SHAPE), np.float32) for channels in (8, 1, 1))
    cells = Spans.inside(SHAPE)
    smoke.trace(cells, velocity, terrain, np.zeros(SHAPE, bool), np.ones_like(field), 3.0, 0.2, paths)
    smoke.carry(cells, smoke.CENTRED, paths, field, carried)
    smoke.correct(cells, smoke.CENTRED, paths, field, carried, 0.5, out)

    centres = np.argwhere(np.pad(np.ones(np.subtract(SHAPE, 2)), 1)) + 0.5
    back, forth = (
        centres + dt * sample(velocity, centres + dt / 2 * sample(velocity, centres)) - 0.5 for dt in (-0.2, 0.2)
    )
    first = np.pad(ndimage.map_coordinates(field[0], back.T, order=1).reshape(np.subtract(SHAPE, 2)), 1)
    second = first[INSIDE].ravel() + (field[0][INSIDE].ravel() - ndimage.map_coordinates(first, forth.T, order=1)) / 2
    corners = [field[0][tuple((back.astype(int) + corner).T)] for corner in itertools.product((0, 1), repeat=3)]
    wrong = (
        np.abs(out[0][INSIDE].ravel() - 0.5 * np.clip(second, np.min(corners, axis=0), np.max(corners, axis=0))) > 5e-3
    )
    assert not wrong[(np.abs(back - back.round()) > 2e-3).all(axis=1)].any()


def test_buoyancy_and_confinement():
    velocity, fields, gravity = noise(3, *SHAPE), noise(2, *SHAPE, seed=1), (1.0, 2.0, -9.0)
    spin, acceleration = np.zeros((4, *SHAPE), np.float32), np.zeros((3, *SHAPE), np.float32)
    smoke.curl(Spans.inside(SHAPE), velocity, np.zeros(SHAPE, np.uint8), spin)
    smoke.forces(Spans.inside(SHAPE), spin, 3.0, fields, 0.1, 0.4, gravity, acceleration)

    slopes = [np.gradient((velocity[axis] + np.roll(velocity[axis], -1, axis)) / 2) for axis in range(3)]
    curl = np.stack([slopes[b][a] - slopes[a][b] for a, b in ((1, 2), (2, 0), (0, 1))])
    towards = np.stack(np.gradient(np.linalg.norm(curl, axis=0)))
    expected = 3 * np.cross(towards / np.linalg.norm(towards, axis=0), curl, axis=0)
    expected += (0.1 * fields[0] - 0.4 * fields[1]) * np.reshape(gravity, (3, 1, 1, 1))
    np.testing.assert_allclose(acceleration[:, 3:-3, 3:-3, 3:-3], expected[:, 3:-3, 3:-3, 3:-3], atol=1e-3)


def test_a_smoke_emitter_fills_its_share_of_each_open_cell():
    random = np.random.default_rng(0)
    mask, terrain = random.random((6, 4, 8)) < 0.6, random_cells(1, (6, 6, 6), (0, 0.8, 0.2))
    fields, velocity = random.random((2, 6, 6, 6), np.float32), random.standard_normal((3, 6, 6, 6), np.float32)
    share = np.zeros((6, 6, 6))
    share[2:5, 1:3, 1:5] = mask.reshape(3, 2, 2, 2, 4, 2).mean(axis=(1, 3, 5))
    share *= terrain == AIR
    expected_fields = [np.maximum(fields[0], share), np.where(2 * share > fields[1], -2 * share, fields[1])]
    expected_velocity = [
        wind + (velocity[axis] - wind) * (1 - share) * (1 - np.roll(share, 1, axis))
        for axis, wind in enumerate((3, 0, -1))
    ]
    emitter = mask, (2, 1, 1), terrain, (1.0, -2.0), True, (3.0, 0.0, -1.0)
    smoke.emit_smoke(Spans.inside((4, 3, 5), 0), *emitter, fields, velocity)
    np.testing.assert_allclose(fields, expected_fields, atol=1e-6)
    np.testing.assert_allclose(velocity, expected_velocity, atol=1e-6)


def test_a_spinning_obstacles_cells_get_its_velocity():
    mesh, spin = shapes.box((4, 4, 4), (16, 16, 16)), np.array([0.01, 0.02, -0.03])
    scenery = Scenery(Domain((20, 20, 20), scenes.CLOSED, (0, 0, 0)))
    scenery.begin_frame([body("OBSTACLE", mesh, travel=np.cross(spin, mesh[0]))], 0.5)
    for cell, on_face in (((5, 9, 12), (4, 8.5, 11.5)), ((7, 11, 16), (6.5, 10.5, 16))):
        np.testing.assert_allclose(scenery.motion[:, *cell], np.cross(spin, on_face) / 0.5, atol=1e-4)

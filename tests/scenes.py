"""Small simulations with no Blender, in cells and seconds."""

from tailrace.fluid.bodies import Domain
from tailrace.fluid.liquid import Liquid, LiquidSettings
from tailrace.fluid.simulation import Stepping
from tailrace.fluid.smoke import Smoke, SmokeSettings
from tailrace.solver.pressure import PressureSolver

FRAME = 1 / 24
CLOSED = (False,) * 6


def _started(kind, settings, bodies, cells, open_sides, gravity):
    simulation = kind(Domain(cells, open_sides, gravity), Stepping(3, 24, 1e-6), PressureSolver(None), settings)
    simulation.scenery.begin_frame(bodies, FRAME)
    simulation.start()
    return simulation


def liquid(bodies, cells=(24, 24, 24), open_sides=CLOSED, gravity=(0, 0, -200), flip_ratio=0.99):
    return _started(Liquid, LiquidSettings(flip_ratio), bodies, cells, open_sides, gravity)


def smoke(bodies, cells=(24, 24, 24), open_sides=CLOSED, gravity=(0, 0, -200), **changes):
    settings = {"buoyancy": 0.25, "weight": 0, "vorticity": 0, "dissipation": 0, "cooling": 0} | changes
    return _started(Smoke, SmokeSettings(**settings), bodies, cells, open_sides, gravity)


def run(simulation, bodies, frames):
    """`bodies` is a list, or gives one for each frame."""
    for frame in range(frames):
        assert all(
            solve.converged for solve in simulation.advance(bodies(frame) if callable(bodies) else bodies, FRAME)
        )
    return simulation

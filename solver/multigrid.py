"""Classical matrix-free multigrid: the baseline, and the rescue when a learned preconditioner fails."""

import math

from .plan import Plan


def chebyshev_weights(sweeps: int, lowest: float) -> list[float]:
    """The Jacobi weights that best damp the eigenvalues of A / D from `lowest` to 2."""
    middle, radius = 1 + lowest / 2, 1 - lowest / 2
    return [1 / (middle + radius * math.cos(math.pi * (n + 0.5) / sweeps)) for n in range(sweeps)]


def plan(sweeps: int, visits: int, lowest: float, gain: float = 2.0, distance: float = 0.5) -> Plan:
    weights = tuple(chebyshev_weights(sweeps, lowest))
    return Plan(weights, weights, visits, 1.0, gain, distance)


PLANS = (plan(2, 1, 0.33), plan(2, 1, 0.33), plan(4, 2, 0.25), plan(4, 1, 0.25))

"""Our solvers and their peers, behind one signature. Each counts all of its per-system set-up."""

import functools
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyamg

from ..kernels.language import Array
from ..solver import solve
from .measure import Measurement, Reference, timed

TOLERANCE = 1e-6


def ours(
    preconditioner: str, reference: Reference, rhs: Array, n_ortho: int = 2, model: Path | None = None
) -> Measurement:
    """The public `solve`, with its input checks and all its allocation."""
    repeats = 1 if preconditioner == "none" else 2 if rhs.size > 2**23 else 5
    result, seconds, peak = timed(
        lambda: solve(reference.cells, rhs, TOLERANCE, n_ortho, preconditioner, model), repeats
    )
    return Measurement(
        seconds, result.iterations, reference.residual(result.pressure[reference.fluid]), peak, result.residuals
    )


def _pyamg(reference: Reference, _rhs: Array) -> Measurement:
    """Smoothed aggregation with CG. Building the sparse matrix is not counted."""
    norms: list[float] = []

    def run() -> Array:
        hierarchy = pyamg.smoothed_aggregation_solver(reference.matrix)
        x: Array = hierarchy.solve(reference.b, tol=TOLERANCE, accel="cg", maxiter=200, residuals=norms)
        return x

    x, seconds, peak = timed(run, 1)
    return Measurement(seconds, len(norms) - 1, reference.residual(x), peak, [norm / norms[0] for norm in norms])


def _mantaflow(method: str, reference: Reference, _rhs: Array) -> Measurement:
    """In a process of its own, as it cannot be unloaded safely."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "system.npz"), cells=reference.cells, b=reference.on_grid(reference.b))
        command = [sys.executable, "-P", "-m", f"{__package__}.mantaflow", folder, method]
        log = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        seconds, peak = json.loads(Path(folder, "result.json").read_text())
        residual = reference.residual(np.load(Path(folder, "pressure.npy"))[reference.fluid])
    iterations = re.findall(r"Iterations:\s*(\d+)", log)
    return Measurement(seconds, int(iterations[-1]) if iterations else 0, residual, peak, [])


SOLVERS: dict[str, Callable[[Reference, Array], Measurement]] = {
    "vcycle": functools.partial(ours, "vcycle"),
    "multigrid": functools.partial(ours, "multigrid"),
    "network": functools.partial(ours, "network"),
    "CG": functools.partial(ours, "none", n_ortho=1),
    "PyAMG": _pyamg,
    "Mantaflow MG": functools.partial(_mantaflow, "multigrid"),
    "Mantaflow IC": functools.partial(_mantaflow, "cholesky"),
}

"""No kernel may drift into being CPU-only."""

import collections
import importlib
import pkgutil

import numpy as np
import pytest
import scenes

from tailrace import kernels
from tailrace.kernels.launch import Kernel
from tailrace.solver import solve
from tailrace.solver.pressure import PressureSolver
from tailrace.training import shapes
from tailrace.training.baked import body
from tailrace.training.generated import generate

cuda_source = pytest.importorskip(
    "cuda_source", reason="CuPy has no wheels for this system", exc_type=ModuleNotFoundError
)

MODULES = [
    importlib.import_module(f"{kernels.__name__}.{module.name}") for module in pkgutil.iter_modules(kernels.__path__)
]
KERNELS = {
    value.function.__name__: value for module in MODULES for value in vars(module).values() if isinstance(value, Kernel)
}


def use_everything():
    problem = generate(np.random.default_rng(0), (12, 12, 12), "wave", sub_cell=True)
    for preconditioner in ("network", "vcycle", "multigrid", "none"):
        solve(problem.cells, problem.rhs, preconditioner=preconditioner)
    PressureSolver(None).prepare(problem.cells, problem.sub_cell)
    bodies = [
        body("INFLOW", shapes.box((2, 2, 2), (9, 9, 9))),
        body("OBSTACLE", shapes.ball((14, 12, 8), 4), travel=(1, 0, 0)),
    ]
    scenes.run(scenes.liquid(bodies), bodies, 1).surface()
    scenes.run(scenes.smoke(bodies), bodies, 1).volume(np.ones(3))


@pytest.fixture(scope="module")
def signatures():
    """The argument types that the product really passes to each kernel."""
    seen, launch = collections.defaultdict(set), Kernel.__call__

    def record(kernel, extent, *arguments):
        seen[kernel].add(tuple(map(cuda_source.type_of, arguments)))
        return launch(kernel, extent, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "__call__", record)
        use_everything()
    return seen


@pytest.mark.parametrize("name", KERNELS)
def test_the_kernel_transpiles(signatures, name):
    assert signatures[KERNELS[name]], "use_everything() must launch every kernel"
    for argument_types in signatures[KERNELS[name]]:
        code = cuda_source.transpile(KERNELS[name], argument_types)
        assert "__global__" in code and f" {name}_" in code


def test_a_cpu_only_kernel_is_caught():
    def body(n, values):
        values[n] = values.sum()

    with pytest.raises(AttributeError, match="sum"):
        cuda_source.transpile(Kernel(body, 1, 0, 1), (cuda_source.type_of(np.zeros(3)),))

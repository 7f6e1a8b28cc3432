"""The learned V-cycle.

The finest level, where the time goes, smooths with one image-dependent convolution before the coarse
correction and one after. The coarser levels use Jacobi sweeps, which consult the matrix and so respect
thin walls. The kernels, the sweeps' weights and the transfers between levels are all learned together.
"""

import functools
from collections.abc import Callable

from ..kernels import levels, smoothing
from ..kernels.language import Array
from .cycle import Jacobi, Plan, Smoother
from .model import Model
from .system import Matrix
from .workspace import Workspace


class _Convolutions:
    def __init__(self, blocks: Array, cells: Array, workspace: Workspace, matrix: Matrix) -> None:
        self._blocks, self._matrix = blocks, matrix
        self._nearby = workspace.zeros("nearby", matrix.shape, "uint16")
        smoothing.describe_windows(matrix.spans, cells, matrix.unknowns, self._nearby)

    def from_zero(self, b: Array, x: Array, scratch: Array) -> None:
        levels.divide(self._matrix.spans, self._matrix.diagonal, b, 1.0, scratch)
        smoothing.smooth(self._matrix.spans, self._nearby, self._blocks[0], scratch, False, x)

    def improve(self, b: Array, x: Array, scratch: Array) -> None:
        matrix = self._matrix
        levels.jacobi(matrix.spans, matrix.diagonal, matrix.faces, b, x, 0.0, 1.0, scratch)
        smoothing.smooth(matrix.spans, self._nearby, self._blocks[1], scratch, True, x)


def plans(model: Model, cells: Array, workspace: Workspace) -> list[Plan]:
    schedule = model.vcycle_schedule.astype(int).tolist()
    smoothers: list[Callable[[Matrix], Smoother]] = [
        functools.partial(_Convolutions, model.vcycle_convolutions[0], cells, workspace)
    ]
    for (sweeps, _), weights in zip(schedule[1:], model.vcycle_sweeps[1:], strict=True):
        smoothers.append(functools.partial(Jacobi, *weights[:, :sweeps].tolist()))
    by_level = zip(smoothers, schedule, model.vcycle_transfers.tolist(), strict=True)
    return [Plan(smoother, visits, *transfers) for smoother, (_, visits), transfers in by_level]

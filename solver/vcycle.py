"""The learned V-cycle: the paper's image-dependent convolutions as the smoothers of a multigrid cycle."""

from ..kernels import levels
from ..kernels.language import Array
from .convolution import Convolutions
from .cycle import Cycle
from .image import Image
from .model import Model, at_level
from .system import Matrix
from .workspace import Workspace

VISITS = (1, 2, 1)  # coarse corrections made on each level; deeper levels use the last entry


class VCycle(Cycle):
    def __init__(self, model: Model, matrix: Matrix, image: Image, workspace: Workspace, level: int = 0) -> None:
        correction, gain, distance = at_level(model.vcycle_transfers, level).tolist()
        super().__init__(matrix, workspace, level, correction, at_level(VISITS, level))
        if not self.is_coarsest:
            blocks = at_level(model.vcycle_convolutions, level)
            self._convolutions = Convolutions(blocks, image, matrix.unknowns, matrix.spans)
            self.coarser = VCycle(model, self.coarse_matrix(gain, distance), image.pooled(), workspace, level + 1)

    def smooth_from_zero(self, b: Array, x: Array) -> None:
        levels.divide(self.matrix.spans, self.matrix.diagonal, b, 1.0, self.scratch)
        self._convolutions.apply(0, self.scratch, x)

    def smooth(self, b: Array, x: Array) -> None:
        matrix = self.matrix
        levels.jacobi(matrix.spans, matrix.diagonal, matrix.faces, b, x, 0.0, 1.0, self.scratch)
        self._convolutions.apply(1, self.scratch, x, add=True)

"""The two learned preconditioners in PyTorch. `bind` gives the linear map for one system."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from ..kernels.language import Array
from ..solver.model import Model, at_level
from ..solver.network import COARSEST_CELLS
from ..solver.symmetry import AFFINE_INDEX, AFFINE_SIZE, CONVOLUTION_SIZE
from ..solver.vcycle import VISITS
from .blocks import INSIDE, Convolution, Matrix, Windows, pool, pool_image, upsample, with_ghosts

LinearMap = Callable[[Tensor], Tensor]
_LEVELS = 4  # that have weights of their own


class Weights(nn.Module):
    """`start + pace * parameter`: the pace lets one learning rate suit numbers of different sizes."""

    start: Tensor
    pace: Tensor

    def __init__(self, start: Tensor, pace: Tensor) -> None:
        super().__init__()
        self.register_buffer("start", start)
        self.register_buffer("pace", pace)
        self.change = nn.Parameter(torch.zeros_like(start))

    def forward(self) -> Tensor:
        return self.start + self.pace * self.change


def _blocks(taps: list[list[float]], paces: list[float], levels: int) -> Weights:
    """Convolution blocks that begin by ignoring the image."""
    start = torch.zeros(levels, len(taps), CONVOLUTION_SIZE)
    start[..., :4] = torch.tensor(taps)
    pace = torch.full((CONVOLUTION_SIZE,), 0.1)
    pace[:4] = torch.tensor([1, 0.3, 0.15, 0.15])
    return Weights(start, torch.tensor(paces)[:, None] * pace)


class Learned(nn.Module):
    """A preconditioner whose `Weights` are named as in the model file, after its `name`."""

    name: str

    def bind(self, image: Tensor, matrix: Matrix) -> LinearMap:
        raise NotImplementedError

    def export(self) -> dict[str, Array]:
        return {f"{self.name}_{key}": weights().detach().cpu().numpy() for key, weights in self.named_children()}

    def start_from(self, model: Model) -> None:
        """Begin at a model's weights. Levels that it lacks begin as its deepest."""
        for key, weights in self.named_children():
            assert isinstance(weights, Weights)
            stored = getattr(model, f"{self.name}_{key}")
            for level, start in enumerate(weights.start):
                start.copy_(torch.from_numpy(at_level(stored, level)))


class Network(Learned):
    """The paper's Algorithm 2. It begins near multigrid: a smoother, then a blur, with a gain of 4 a level."""

    name = "network"

    def __init__(self, depth: int = 0) -> None:
        super().__init__()
        self.depth = depth
        smoother, blur = [0.19, 0.022, 0.004, 0.001], [1.3, 0.65, 0.32, 0.16]
        self.convolutions = _blocks([smoother, blur], [0.06, 0.8], _LEVELS)
        self.coarsest = _blocks([smoother], [0.1], 1)
        start = torch.zeros(_LEVELS, 2, AFFINE_SIZE)
        start[..., 0] = 1
        self.affines = Weights(start, torch.full((AFFINE_SIZE,), 0.2))

    def bind(self, image: Tensor, matrix: Matrix) -> LinearMap:
        level = self._level(image, matrix.unknowns, 0)
        return lambda r: level(r) * matrix.unknowns

    def _level(self, image: Tensor, support: Tensor, level: int) -> LinearMap:
        near = with_ghosts(torch.max_pool3d(support[None].float(), 3, 1)[0]) > 0
        windows = Windows(image, near)
        if max(support.shape) - 2 <= COARSEST_CELLS or level + 1 == self.depth:
            return Convolution(self.coarsest()[0, 0], windows)

        first, second = (Convolution(block, windows) for block in at_level(self.convolutions(), level))
        affines = at_level(self.affines(), level)
        c1, c2 = affines[:, 0] + (affines[:, AFFINE_INDEX] * _window_means(image)).sum((1, 2)) / 27
        coarser = self._level(pool_image(image), pool(near.float()) > 0, level + 1)

        def apply(r: Tensor) -> Tensor:
            x1 = first(r)
            return c1 * x1 + c2 * second(upsample(coarser(pool(x1)), r.shape, "trilinear"))

        return apply


def _window_means(image: Tensor) -> Tensor:
    """(air or solid, 27): the mean over all cells of the image at each offset of their windows."""
    for axis in (1, 2, 3):
        size = image.shape[axis] - 2
        image = torch.cat([image.narrow(axis, offset, size).mean(axis, True) for offset in range(3)], axis)
    return image.flatten(1)


class VCycle(Learned):
    """As `solver.vcycle`. It begins as multigrid with a few Jacobi sweeps."""

    name = "vcycle"

    def __init__(self) -> None:
        super().__init__()
        smoother = [1.05, 0.12, 0.02, 0.005]
        self.convolutions = _blocks([smoother, smoother], [0.4, 0.4], _LEVELS)
        self.transfers = Weights(torch.tensor([1.0, 2.0, 0.5]).log().repeat(_LEVELS, 1), torch.tensor([0.2, 0.5, 0.5]))

    def export(self) -> dict[str, Array]:
        return {**super().export(), "vcycle_transfers": self.transfers().exp().detach().cpu().numpy()}

    def start_from(self, model: Model) -> None:
        super().start_from(model)
        self.transfers.start.clamp_(min=1e-3).log_()

    def bind(self, image: Tensor, matrix: Matrix, level: int = 0) -> LinearMap:
        if matrix.unknowns[INSIDE].numel() == 1:
            return lambda b: b * matrix.inverse

        windows = Windows(image, matrix.unknowns)
        first, second = (Convolution(block, windows) for block in at_level(self.convolutions(), level))
        correction, gain, distance = at_level(self.transfers(), level).exp()
        coarser = self.bind(pool_image(image), matrix.coarsened(gain, distance), level + 1)

        def apply(b: Tensor) -> Tensor:
            x = first(b * matrix.inverse)
            for _ in range(at_level(VISITS, level)):
                coarse = correction * coarser(4 * pool(b - matrix(x)))
                x = x + upsample(coarse, b.shape, "nearest") * windows.wanted
                x = x + second((b - matrix(x)) * matrix.inverse)
            return x

        return apply

"""Memory that one system after another reuses."""

import math
from collections.abc import Hashable

import numpy as np
from numpy.typing import DTypeLike

from ..kernels import device
from ..kernels.language import Array
from ..kernels.launch import Spans
from ..kernels.poisson import clear


class Workspace:
    """Named buffers that grow as needed. Asking for a name again takes the last array of that name back."""

    def __init__(self) -> None:
        self._buffers: dict[Hashable, tuple[Array, Array, Spans | None]] = {}

    @property
    def nbytes(self) -> int:
        return sum(buffer.nbytes for buffer, _, _ in self._buffers.values())

    def zeros(
        self, name: Hashable, shape: tuple[int, ...], spans: Spans | None = None, dtype: DTypeLike = np.float32
    ) -> Array:
        """Giving `spans` is a promise to leave all other cells zero. Clearing then costs only as much as they hold."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        buffer, last, written = self._buffers.pop(name, (None, None, None))
        if buffer is None or last is None or buffer.size < size:
            # A moving liquid's bounds creep outwards, so a buffer that grew once gets room to grow again.
            room = size if buffer is None else size + size // 4
            del buffer, last
            buffer = device.zeros(room, np.uint8)
        elif written is None:
            last.fill(0)
        else:
            for grid in last.reshape(-1, *last.shape[-3:]):
                clear(written, grid)
        array = buffer[:size].view(dtype).reshape(shape)
        self._buffers[name] = buffer, array, spans
        return array

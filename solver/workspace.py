"""Memory that one system after another reuses."""

import math
from collections.abc import Hashable

import numpy as np
from numpy.typing import DTypeLike

from ..kernels.language import Array
from ..kernels.poisson import clear


class Workspace:
    """Named buffers that grow as needed. Asking for a name again takes the last array of that name back."""

    def __init__(self) -> None:
        self._buffers: dict[Hashable, Array] = {}

    def zeros(self, name: Hashable, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
        size = math.prod(shape)
        words = -(-size * np.dtype(dtype).itemsize // 8)
        buffer = self._buffers.get(name)
        if buffer is None or buffer.size < words:
            # A moving liquid's bounds creep outwards, so a buffer that grew once gets room to grow again.
            buffer = self._buffers[name] = np.zeros(words if buffer is None else words + words // 4, np.int64)
        else:
            clear(words, buffer)
        return buffer.view(dtype)[:size].reshape(shape)

"""Binds a kernel to `cupyx.jit`, which turns it into CUDA C++ with no need of a GPU."""

import functools
import inspect
import linecache
import types
import warnings

import cupy
import numpy as np
from cupyx import jit
from cupyx.jit import _compile, _cuda_typerules, _cuda_types

from tailrace.kernels import language

_INTRINSICS = {
    language.floor: cupy.floor,
    language.sqrt: cupy.sqrt,
    language.atomic_add: jit.atomic_add,
    language.atomic_max: jit.atomic_max,
}


@functools.cache
def _bind(function):
    names = {"abs": cupy.absolute}
    for name in set(function.__code__.co_names) & set(function.__globals__):
        value = function.__globals__[name]
        names[name] = _bind(value) if getattr(value, "is_inline", False) else _INTRINSICS.get(value, value)
    return jit.rawkernel(device=True)(types.FunctionType(function.__code__, {"__name__": function.__module__, **names}))


def type_of(value):
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return _cuda_types.CArray(value.dtype, value.ndim, True, True)
    return _cuda_typerules.get_ctype_from_scalar("cuda", value)


def transpile(kernel, argument_types):
    """The CUDA source of a launch that calls the kernel."""
    arguments = ", ".join(list(inspect.signature(kernel.function).parameters)[kernel.indices :])
    source = f"def entry(_n, {arguments}):\n    _body({'_n, ' * kernel.indices}{arguments})\n"
    filename = f"<{kernel.function.__name__}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    scope = {"_body": _bind(kernel.function)}
    exec(compile(source, filename, "exec"), scope)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Decorator .* may not supported")
        types_ = (_cuda_types.int32, *argument_types)
        return _compile.transpile(scope["entry"], ['extern "C"', "__global__"], "cuda", types_, _cuda_types.void).code

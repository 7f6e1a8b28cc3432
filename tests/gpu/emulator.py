"""Compiles CUDA source for the host with g++, and launches it as `cupy.RawKernel` would."""

import ctypes
import functools
import hashlib
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
_BUILD = tempfile.TemporaryDirectory(prefix="tailrace-emulator-")


def _library(source, *options, mode=ctypes.DEFAULT_MODE):
    path = Path(_BUILD.name, hashlib.sha256(source.encode()).hexdigest() + ".so")
    command = [
        "g++",
        "-std=c++17",
        "-O1",
        "-shared",
        "-fPIC",
        "-fno-strict-aliasing",
        *options,
        "-x",
        "c++",
        "-",
        "-o",
        path,
    ]
    built = subprocess.run(command, input=source, text=True, capture_output=True)
    assert built.returncode == 0, built.stderr[:4000]
    return ctypes.CDLL(str(path), mode)


@functools.cache
def _threads():
    library = _library(
        (HERE / "threads.cpp").read_text(), "-U_FORTIFY_SOURCE", "-fcf-protection=none", mode=ctypes.RTLD_GLOBAL
    )
    library.launch.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint]
    library.launch.restype = ctypes.c_char_p
    return library


@functools.cache
def _kernel(code, name):
    _threads()
    library = _library(
        f"{code}\nEXPORT({name})\n",
        "-include",
        str(HERE / "host.h"),
        "-fno-math-errno",
        "-nostdlib",
        "-Werror=return-type",
    )
    codes = (ctypes.c_int * 512)()
    return library, codes[: library.parameters(codes)]


def launch(code, name, grid, block, arguments):
    """Arguments are host arrays and NumPy scalars, whose types must be exactly the kernel's."""
    library, expected = _kernel(code, name)
    (blocks,), (threads,) = grid, block
    assert 0 < blocks < 2**31 and 0 < threads <= 1024 and threads % 32 == 0 and 8 * len(arguments) <= 4096
    slots, codes = np.zeros(len(arguments), np.int64), []
    for n, value in enumerate(arguments):
        is_array = isinstance(value, np.ndarray)
        codes.append(value.dtype.itemsize + 100 * (value.dtype.kind == "f") + 200 * is_array)
        assert not is_array or value.flags.c_contiguous
        slots[n] = value.ctypes.data if is_array else np.frombuffer(value.tobytes().ljust(8, b"\0"), np.int64)[0]
    assert codes == expected, f"{name} is passed the wrong types"
    if fault := _threads().launch(ctypes.cast(library.thread, ctypes.c_void_p), slots.ctypes.data, blocks, threads):
        raise RuntimeError(f"{name}: {fault.decode()}")

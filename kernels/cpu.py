"""The CPU device: turns a kernel into a threaded, vectorised Numba loop that is cached on disk."""

import ast
import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.compiler import Compiler

from . import cpu_intrinsics, language, pairs
from .cpu_crew import Crew
from .language import Array, Definition, Extent, Form, as_argument

# Sums may be reordered, so that they vectorise, but NaN and infinity keep their meaning.
_INTERNAL = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_INTRINSICS = {
    function: getattr(cpu_intrinsics, function.__name__)
    for function in (language.atomic_add, language.atomic_max, language.atomic_min, pairs.pair_at, pairs.splat_pair)
}
_BLOCKS = 256  # fixed, so that sums are taken in the same order on any number of threads
_LIGHT_WORK = 12_000  # cells of a plain stencil: below this, waking threads costs more than it saves

_LOOPS = {
    Form.CELL: """
def run(block, blocks, totals, spans, {arguments}):
    {share_shape}
    count = spans.shape[0]
    for span in range(block * count // blocks, (block + 1) * count // blocks):
        i = intp(spans[span, 0])
        j = intp(spans[span, 1])
        {begin}
        for k in range(intp(spans[span, 2]), intp(spans[span, 3])):
            {results}body(i, j, k, {arguments}); {add}
        {end}
""",
    Form.ITEM: """
def run(block, blocks, totals, count, {arguments}):
    {begin}
    for item in range(block * count // blocks, (block + 1) * count // blocks):
        {results}body(item, {arguments}); {add}
    {end}
""",
    Form.DEPOSIT: """
def run(block, blocks, totals, ranges, {arguments}):
    count = ranges.shape[0]
    for n in range(block * count // blocks, (block + 1) * count // blocks):
        for particle in range(ranges[n, 0], ranges[n, 1]):
            body(particle, {arguments})
""",
    Form.STAGED: """
def run(block, blocks, totals, boxes, {arguments}):
    for stage in range(boxes.shape[0]):
        for i in range(intp(boxes[stage, 0]), intp(boxes[stage, 1])):
            for j in range(1, intp(boxes[stage, 2])):
                for k in range(1, intp(boxes[stage, 3])):
                    body(i, j, k, stage, {arguments})
""",
}
_LAUNCH = """
def launch(lead, board, blocks, totals, extent, {arguments}):
    fan_out(lead, board, blocks, (blocks, totals, extent, {arguments}))
"""

_threads = numba.config.NUMBA_NUM_THREADS


@functools.cache
def _crew() -> Crew:
    return Crew(_threads)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_crew.cache_clear)  # threads do not survive a fork


def set_threads(count: int) -> None:
    """Run kernels on `count` threads, or on all that there are if it is 0."""
    global _threads
    available = numba.config.NUMBA_NUM_THREADS
    _threads = min(count or available, available)
    if _crew.cache_info().currsize:
        _crew().dismiss()
        _crew.cache_clear()


class _DistinctArrays(Compiler):
    """Promises LLVM that array arguments do not overlap, so that rows vectorise with no run-time checks."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


class _AsOnCuda(ast.NodeTransformer):
    """Gives the source CUDA's meaning: float32 literals, and indices that do not wrap round."""

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return _cast("_float32", node) if isinstance(node.value, float) else node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.slice, ast.Tuple):
            node.slice.elts = [_cast("_unsigned", index) for index in node.slice.elts]
        elif not isinstance(node.slice, ast.Constant):
            node.slice = _cast("_unsigned", node.slice)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        # Numba would compile the callee again for each distinct integer literal.
        self.generic_visit(node)
        node.args = [_cast("_signed", value) if _is_integer(value) else value for value in node.args]
        return node


def _is_integer(node: ast.expr) -> bool:
    if isinstance(node, ast.UnaryOp):
        return _is_integer(node.operand)
    return isinstance(node, ast.Constant) and type(node.value) is int


def _cast(name: str, value: ast.expr) -> ast.expr:
    return ast.copy_location(ast.Call(ast.Name(name, ast.Load()), [value], []), value)


def _define(source: str | ast.Module, filename: str, name: str, digest: str, names: dict[str, Any]) -> Any:
    """Run the definition of the function `name`, and put `digest` in the name that Numba caches it by."""
    scope = {"__name__": __name__, **names}
    exec(compile(source, filename, "exec"), scope)
    function = scope[name]
    function.__qualname__ = f"{name}_{digest}"
    return function


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


@functools.cache
def _device_digest() -> str:
    return _digest(*(Path(file).read_text(encoding="utf-8") for file in (__file__, cpu_intrinsics.__file__)))


def _globals_of(function: Callable[..., Any]) -> dict[str, Any]:
    return {name: function.__globals__[name] for name in function.__code__.co_names if name in function.__globals__}


@functools.cache
def _digest_of(function: Callable[..., Any]) -> str:
    """Of all the code that a function depends on. It does without the source, which is slow to parse."""
    code = function.__code__
    used = (_digest_of(value) if inspect.isfunction(value) else repr(value) for value in _globals_of(function).values())
    return _digest(_device_digest(), code.co_code.hex(), repr((code.co_consts, code.co_names, code.co_argcount)), *used)


@functools.cache
def _bind(function: Callable[..., Any]) -> Any:
    """The function as Numba takes it."""
    if function in _INTRINSICS:
        return _INTRINSICS[function]
    lines, first_line = inspect.getsourcelines(function)
    names: dict[str, Any] = {"_float32": np.float32, "_unsigned": np.uintp, "_signed": np.intp}
    for name, value in _globals_of(function).items():
        names[name] = (
            _bind(value) if inspect.isfunction(value) else np.float32(value) if type(value) is float else value
        )

    tree = ast.increment_lineno(ast.parse("".join(lines)), first_line - 1)
    definition = tree.body[0]
    assert isinstance(definition, ast.FunctionDef)
    definition.decorator_list, definition.returns = [], None
    for argument in definition.args.args:
        argument.annotation = None
    tree = ast.fix_missing_locations(_AsOnCuda().visit(tree))
    plain = _define(tree, function.__code__.co_filename, function.__name__, _digest_of(function), names)
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_INTERNAL)(plain)


@functools.cache
def dispatcher(kernel: Definition) -> Any:
    """The kernel's Numba function. It compiles, or loads from the cache, on its first call."""
    function = kernel.function
    digest = f"{function.__name__}_{_digest(_digest_of(function), repr((kernel.form, kernel.sums, kernel.one_grid)))}"
    parameters = [f"a{n}" for n in range(function.__code__.co_argcount - len(kernel.form.value.split(",")))]
    names = {"fan_out": cpu_intrinsics.fan_out(functools.cache(lambda: _loop(kernel, parameters, digest)))}
    launch = _define(_LAUNCH.format(arguments=", ".join(parameters)), __file__, "launch", digest, names)
    return numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True)(launch)


def _loop(kernel: Definition, parameters: list[str], digest: str) -> Any:
    """The Numba function that runs one block."""
    body, arguments = _bind(kernel.function), ", ".join(parameters)
    each = range(kernel.sums)
    loop = _LOOPS[kernel.form].format(
        arguments=arguments,
        share_shape="; ".join(f"{name} = shaped_as({name}, a0)" for name in parameters[1:] if kernel.one_grid),
        begin="; ".join(f"sum{n} = zero" for n in each),
        results=", ".join(f"value{n}" for n in each) + " = " * bool(kernel.sums),
        add="; ".join(f"sum{n} += value{n}" for n in each),
        end="; ".join(f"totals[block, {n}] += sum{n}" for n in each),
    )
    zero = np.float32(0) if kernel.form is Form.CELL else np.float64(0)  # a row's sum may be float32; a block's not
    run = _define(
        loop,
        __file__,
        "run",
        digest,
        {"body": body, "intp": np.intp, "zero": zero, "shaped_as": cpu_intrinsics.shaped_as},
    )
    return numba.njit(pipeline_class=_DistinctArrays, no_cpython_wrapper=True, **_INTERNAL)(run)


class Cpu:
    name = "CPU"
    small_cells = 1500
    arrays = np

    def download(self, array: Array) -> Array:
        return array

    def release_memory(self) -> None:
        """NumPy keeps no pool."""

    def launch(self, kernel: Definition, extent: Extent, arguments: tuple[Any, ...], totals: Array | None) -> None:
        threaded = extent.count * kernel.cost > _LIGHT_WORK
        over, count = (extent.count,) * 2 if extent.table is None else (extent.table, len(extent.table))
        blocks = min(count, _BLOCKS if threaded else 1)
        by_block = np.zeros((blocks, kernel.sums))
        _crew().run(dispatcher(kernel), threaded, blocks, by_block, over, *map(as_argument, arguments))
        if totals is not None:
            np.add.reduce(by_block, out=totals)

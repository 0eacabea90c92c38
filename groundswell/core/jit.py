"""The one way to compile a kernel."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise. Unlike fastmath=True it keeps isnan and isinf truthful.
_VECTOR_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(
    *, vector_math: bool = False, callees: Sequence[str] = (), **options: Any
) -> Callable[[Function], Function]:
    """Compile with numba, cached on disk where a cache folder can be written.

    Numba's cache misses an edit to a callee in another file, so `callees` lists such files.
    """
    options = {"error_model": "numpy", "fastmath": _VECTOR_MATH if vector_math else False, **options}

    def compile_lazily(function: Function) -> Function:
        try:
            compiled = numba.njit(cache=True, **options)(function)
        except RuntimeError:
            return cast(Function, numba.njit(**options)(function))
        with suppress(AttributeError, OSError):
            index = compiled._cache._cache_file
            index._source_stamp = (index._source_stamp, *(os.stat(path).st_mtime for path in callees))  # noqa: PTH116
        return cast(Function, compiled)

    return compile_lazily


def bind(compiled: Any, *fixed: Any, examples: Sequence[Any]) -> Callable[..., Any]:
    """A kernel with its first arguments given, whose others must always be typed as `examples` are.

    It skips numba's look at each argument's type, which for one trace costs as much as the work.
    """
    if numba.config.DISABLE_JIT:
        return partial(compiled, *fixed)
    types = tuple(map(numba.typeof, (*fixed, *examples)))
    known = compiled.overloads.get(types)  # `compile` would wait for any other thread that is compiling
    return partial(known.entry_point if known else compiled.compile(types), *fixed)

"""The one way to compile a kernel."""

import os
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from groundswell.core.callees import link_when_called

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise. Unlike fastmath=True it keeps isnan and isinf truthful.
_VECTOR_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(
    *, vector_math: bool = False, callees: Sequence[str] = (), **options: Any
) -> Callable[[Function], Function]:
    """Compile with numba, cached on disk where a cache folder can be written.

    Numba's cache misses an edit to a callee in another file, so `callees` lists such files.
    """
    options = {
        "error_model": "numpy",
        "fastmath": _VECTOR_MATH if vector_math else False,
        "no_cfunc_wrapper": True,
        **options,
    }

    def compile_lazily(function: Function) -> Function:
        try:
            compiled = numba.njit(cache=True, **options)(function)
        except RuntimeError:
            compiled = numba.njit(**options)(function)
        with suppress(AttributeError, OSError):
            index = compiled._cache._cache_file
            index._source_stamp = (index._source_stamp, *(os.stat(path).st_mtime for path in callees))  # noqa: PTH116
        link_when_called(compiled)
        return cast(Function, compiled)

    return compile_lazily


def bind(compiled: Any, *fixed: Any, examples: Sequence[Any]) -> Callable[..., Any]:
    """A kernel with its first arguments given, whose others must always be typed as `examples` are.

    It skips numba's look at each argument's type, which for one trace costs as much as the work. Nothing is
    compiled before the first call, so a job can be made, and its settings checked, at once.
    """
    bound: Any = partial(compiled, *fixed)
    facts = vars(bound)
    facts.update(kernel=compiled, examples=tuple(examples))
    if numba.config.DISABLE_JIT:
        return cast(Callable[..., Any], bound)
    types, alive = tuple(map(numba.typeof, (*fixed, *examples))), weakref.ref(bound)

    def compile_and_call(*arguments: Any) -> Any:
        entry_point = compiled.compile(types)
        cast(Any, alive()).__setstate__((entry_point, fixed, {}, facts))
        return entry_point(*arguments)

    known = compiled.overloads.get(types)  # `compile` would wait for any other thread that is compiling
    bound.__setstate__((known.entry_point if known else compile_and_call, fixed, {}, facts))
    return cast(Callable[..., Any], bound)


@cache
def cache_folder() -> str | None:
    """One of the folders that compiled kernels are kept in, or None if there is nowhere to write."""
    folder: str | None = getattr(getattr(kernel()(lambda: None), "stats", None), "cache_path", None)
    return folder


class NotCompiled(BaseException):
    """It is no Exception, so that no handler on its way out takes it for a fault."""


class _Refusal(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.threads: set[int] = set()

    def on_start(self, _: object) -> None:
        if threading.get_ident() in self.threads:
            raise NotCompiled

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _refusal := _Refusal())


@contextmanager
def loading_only() -> Iterator[None]:
    """On this thread, a kernel that is not in the cache raises NotCompiled."""
    _refusal.threads.add(threading.get_ident())
    try:
        yield
    finally:
        _refusal.threads.discard(threading.get_ident())

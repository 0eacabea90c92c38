"""Compiles a kernel that another kernel calls for linking only.

Numba gives every function a Python wrapper and machine code, and optimises it again in each caller. A callee
needs none of that, which is half of all compiling. This leans on numba's insides, so a release that it has
not been tried with compiles in the ordinary way.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler, registry, types
from numba.core.types.misc import unliteral

_TRIED_UP_TO = (0, 68)


class _Unplaced(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """The outermost kernel's passes cover it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ForLinking(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = state.flags.no_cfunc_wrapper = True
        state.library = _Unplaced(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)._replace(entry_point=object())
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class _Callee(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile it again for each constant that it is called with."""
        return super().get_call_template([unliteral(kind) for kind in args], kws)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class _Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    @property
    def _numba_type_(self) -> Any:
        """What a kernel that names this one gets to call."""
        if "_callee" not in vars(self):
            self._callee = _Callee(self.py_func, {}, dict(self.targetoptions), _ForLinking)
        return types.Dispatcher(self._callee)


def link_when_called(compiled: Any) -> None:
    if type(compiled) is registry.CPUDispatcher and numba.version_info.short <= _TRIED_UP_TO:
        compiled.__class__ = _Kernel

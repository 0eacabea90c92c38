"""A run of float32 values that a kernel keeps in vector registers, which no plain loop can ask for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 64  # LLVM splits it into as many registers as the processor needs
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_built_in: Callable[[Any], Any] = intrinsic


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = cgutils.create_struct_proxy(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _is_row(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (
        types.float32,
        1,
        "C",
    )


@_built_in
def zeros(_: Any) -> Any:
    return _Lanes()(), lambda *_: _VECTOR(None)


@_built_in
def plus_scaled(_: Any, sums: Any, factor: Any, row: Any, first: Any) -> Any:
    """sums + factor * row[first : first + WIDTH], with no check of the bounds."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = builder.load(_address(context, builder, row, *args[2:]), align=4)
        product = builder.fmul(_repeated(builder, args[1], _VECTOR), values, flags=("contract",))
        return builder.fadd(args[0], product, flags=("contract",))

    return (sums(sums, types.float32, row, types.intp), emit) if _is_row(row) else None


@_built_in
def add_into(_: Any, sums: Any, skipped: Any, row: Any, first: Any) -> Any:
    """row[first + skipped : first + WIDTH] += sums[skipped:], with no check of the bounds."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        address = _address(context, builder, row, *args[2:])
        wanted = builder.icmp_signed(
            ">=", _INDICES(list(range(WIDTH))), _repeated(builder, args[1], _INDICES)
        )
        added = builder.select(wanted, args[0], _VECTOR(None))
        builder.store(builder.fadd(builder.load(address, align=4), added), address, align=4)

    return (types.none(sums, types.int32, row, types.intp), emit) if _is_row(row) else None
